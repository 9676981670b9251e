"""Day first or month first: settled by the rows, or else by the user."""

import re
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from itertools import pairwise
from statistics import median

import numpy as np

from streamgl.errors import InputError
from streamgl_services.cells.dates import DAY, ORDERS, Days, parse_stamp
from streamgl_services.formats.files.blocks import Block
from streamgl_services.formats.files.description import Findings
from streamgl_services.formats.files.timestamps.row_times import RowTimeReader, TimeColumns
from streamgl_services.text.display import shown

Seen = Mapping[Days, str]  # each date, and where it first stands

_SPOKEN = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_STATED = re.compile(r"(?i)\b(?:(dd?[-./]mm?)|mm?[-./]dd?)[-./]yy")  # as in Date (MM/DD/YYYY)
_REGULAR = 4  # the longest gap in usual steps that is still regular: a long weekend
_CLEARLY = 3  # how many times longer the longest gap must be in every other order
_ENOUGH_DATES = 3  # to tell a year that stands first from one that stands last


def is_settled(seen: Seen) -> bool:
    return len(seen) >= _ENOUGH_DATES and not {"dmy", "mdy"} <= set(_possible(seen))


def dates_in(block: Block, clock: TimeColumns) -> dict[Days, str]:
    """The dates that depend on the order of day and month."""
    found: dict[Days, str] = {}
    cells, codes, _ = clock.hours(block) if clock.text else ([], block.lines[:0], None)
    rows = np.unique(codes, return_index=True)[1]
    for row, cell in sorted(zip(rows.tolist(), cells, strict=True)):
        days = stamp.days if (stamp := parse_stamp(cell)) else None
        if days and len(set(days[:3])) > 1 and days not in found:
            found[days] = f"{block.place(row)}: {shown(clock.spelling(block, row))}"
    return found


def of_tables(blocks: Iterable[tuple[Block, TimeColumns]], name: str, findings: Findings) -> str:
    """Read on until the dates settle it, or the file ends."""
    seen: dict[Days, str] = {}
    subdaily, stated = False, None
    for block, clock in blocks:
        seen, header = dates_in(block, clock) | seen, block.header
        headings = " ".join(f"{header.written[k]} {header.remarks[k]}" for k in clock.columns)
        if not stated and (found := _STATED.search(headings)):
            stated = "dmy" if found[1] else "mdy"
        times = RowTimeReader().read(clock, block, "dmy")
        subdaily |= len(np.unique(times.ns[times.valid] % DAY)) > 1
        if is_settled(seen):
            break
    if not seen:
        return "dmy"
    findings.settled["date_order"] = order = settle(seen, stated, subdaily, name, findings)
    return order


def settle(seen: Seen, stated: str | None, subdaily: bool, name: str, findings: Findings) -> str:
    """``subdaily`` says that a day has several stamps, so that the next is likely a day later."""
    possible = _possible(seen)
    if not possible:
        first, second = (_first_impossible(seen, order) for order in ("dmy", "mdy"))
        raise InputError(
            f"{name} spells its dates in two orders. The day is not first in {first}, and the "
            f"month is not first in {second}. Export it again with one order."
        )
    gaps = {order: _longest_gap(_read(seen, order), subdaily) for order in possible}
    best = min(possible, key=gaps.__getitem__)
    rivals = [order for order in possible if order != best]
    if best == "ymd" and rivals and gaps[best] * _CLEARLY > min(gaps[order] for order in rivals):
        best = min(rivals, key=gaps.__getitem__)
    # Two digits of a year stand first so rarely that the rows must show it.
    rivals = [order for order in possible if order not in (best, "ymd")]
    rivals = [order for order in rivals if _read(seen, order) != _read(seen, best)]
    if not rivals:
        other = _first_impossible(seen, "mdy" if best == "dmy" else "dmy")
        if other or best == "ymd":
            findings.note(f"Dates are {_SPOKEN[best]}" + (f", as in {other}." if other else "."))
        return best
    if gaps[best] <= _REGULAR and all(gaps[o] >= _CLEARLY * gaps[best] for o in rivals):
        findings.note(f"Dates are {_SPOKEN[best]}: no other order gives a regular series.")
        return best
    if stated in possible:
        findings.note(f"Dates are {_SPOKEN[stated]}, as the header says.")
        return stated
    if all(days.dotted for days in seen) and "dmy" in possible:
        findings.note("Dates with dots are read day first; else pass --date-order mdy.")
        return "dmy"
    days = next((days for days in seen if days.dmy != days.mdy), next(iter(seen)))
    either = " or ".join(_spoken(day) for day in dict.fromkeys(days[:2]) if day is not None)
    raise InputError(
        f"{name}, {seen[days]} could be {either}, and no other row settles it. "
        "Pass --date-order dmy or mdy."
    )


def check(seen: Seen, order: str, name: str) -> None:
    """Refuse a date that exists only in the other order: its neighbours may be misread too."""
    other = "mdy" if order == "dmy" else "dmy"
    for days, place in seen.items():
        if getattr(days, order) is None and getattr(days, other) is not None:
            raise InputError(
                f"{name}, {place} is no date when read {_SPOKEN[order]}, as the file is. Pass "
                f"--date-order {other} if all dates are {_SPOKEN[other]}, or else mend that row."
            )


def _possible(seen: Seen) -> list[str]:
    # A date that is wrong both ways, such as 31/02/24, is a damaged cell and no evidence.
    sound = [days for days in seen if days.dmy is not None or days.mdy is not None] or list(seen)
    return [o for o in ORDERS if all(getattr(days, o) is not None for days in sound)]


def _first_impossible(seen: Seen, order: str) -> str | None:
    return next((place for days, place in seen.items() if getattr(days, order) is None), None)


def _read(seen: Iterable[Days], order: str) -> list[int]:
    return [day for days in seen if (day := getattr(days, order)) is not None]


def _longest_gap(days: Iterable[int], subdaily: bool) -> float:
    steps = [later - earlier for earlier, later in pairwise(sorted(set(days)))]
    return max(steps) / (1 if subdaily else median(steps)) if steps else 1.0


def _spoken(day: int) -> str:
    when = date(1970, 1, 1) + timedelta(days=day)
    return f"{when.day} {when:%B}"
