"""What a table's header and first rows show: where its time is, and what each column holds."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from streamgl.errors import InputError
from streamgl_services.cells.column_names import (
    COUNTER,
    TIME,
    Kind,
    kind_of,
    name_matches,
    name_words,
)
from streamgl_services.cells.numbers import SWITCHES, is_missing
from streamgl_services.cells.quality_flags import is_good, plain_flag
from streamgl_services.cells.time_counts import may_be_serial_dates
from streamgl_services.formats import vocabulary as words
from streamgl_services.formats.files.blocks import Header
from streamgl_services.formats.files.description import Findings
from streamgl_services.formats.files.timestamps.candidates import stamps_in
from streamgl_services.formats.files.timestamps.row_times import TimeColumns, floats
from streamgl_services.formats.files.timestamps.time_columns import TimeSearch, Timing
from streamgl_services.formats.roles import Evidence, Holds, Roles, assign_roles, listed_fields
from streamgl_services.formats.wire.naming import TEMPLATE_WORDS, Namer
from streamgl_services.settings.input import InputOptions
from streamgl_services.text.display import shown

_STEADY = 0.9  # of a counter's steps are one; the rest are gaps and restarts
_KEY_REACH = 5  # a device's number that has no usual name stands among the first columns
_MOST_FLAGS, _MOST = 20, 0.8
_SURELY_COUNTS = re.compile(r"|#|id|rn|recno|idx|seq|(?:row|rec|record|entry|unnamed|index l).*")
_NUMBERS_A_THING = re.compile(
    r"site|station|device|mote|node|(?:.* )?id|.+(?:id| no| nr|number|code)"
)
_WHOLE = re.compile(r"""[="']*[0-9]+(?:\.0)?"?""")
_TELLS_QUALITY = re.compile(r"good|bad|uncertain|^(?:in)?valid$|^192$|^ok$")
_INFLUX_OWN = ("result", "table", "_start", "_stop")


@dataclass(frozen=True)
class Layout:
    """One table, or one of several that stand side by side with a time column each.

    ``given`` are the columns that options name as parts of a series' name, and ``candidates``
    those that may turn out to be. ``fields`` are all but those of the time and the network.
    """

    header: Header
    options: InputOptions
    clock: TimeColumns | None
    counter: int | None
    network: int | None
    labels: dict[str, int]
    given: tuple[int, ...]
    fields: dict[int, Holds]
    candidates: tuple[int, ...] = ()

    @property
    def key_columns(self) -> frozenset[int]:
        """The columns that hold a row's time, network and series."""
        time = self.clock.columns if self.clock else () if self.counter is None else (self.counter,)
        return frozenset((*time, *self.given, *self.candidates))

    def roles(self, names: Sequence[int] = (), not_names: Collection[int] = ()) -> Roles:
        """Assign the roles, given the columns that the rows show to name a series or not to."""
        headings = self.header.names
        unfit = (k for k in self.fields if k in not_names or not self.is_a_name_by_its_cells(k))
        evidence = Evidence([headings[k] for k in names], {headings[k] for k in unfit}, self._flags)
        fields = {headings[k]: holds for k, holds in self.fields.items()}
        return assign_roles(
            fields, self.options, [headings[k] for k in self.labels.values()], evidence
        )

    def is_a_name_by_its_cells(self, column: int) -> bool:
        """Whole numbers under a heading such as "machine" or "sensor" may well be readings."""
        numbered = name_matches(_NUMBERS_A_THING, self.header.written[column])
        holds = self.fields[column]
        return holds is Holds.TEXT or (holds is Holds.WHOLE and numbered)

    def _flags(self, name: str, word: str | None, of_one_reading: bool) -> bool:
        """Judged by most cells, since loggers put rows about themselves among the readings."""
        column = self.header.places[name]
        if word is None and self.header.written[column]:
            return False
        cells = Counter(plain_flag(cell) for cell in self.header.sample[column] if cell)
        most = _MOST * cells.total()
        if word is None:
            return cells["good"] + cells["bad"] + cells["uncertain"] >= most > 0
        if sum(count for _, count in cells.most_common(_MOST_FLAGS)) < most:
            return False
        if word.endswith(("good", "valid", "validity")):
            return sum(cells[flag] for flag in ("true", "false", "1", "0", "valid")) >= most > 0
        good = sum(count for cell, count in cells.items() if is_good(cell, word))
        mostly_good = of_one_reading and good >= most > 0 and not words.STATUS.fullmatch(word)
        return mostly_good or any(map(_TELLS_QUALITY.search, cells))


def layouts_of(
    header: Header, options: InputOptions, name: str, findings: Findings
) -> list[Layout]:
    panels = [range(len(header.names))] if options.time_field else _panels(header)
    if len(panels) > 1:
        findings.note(f"{len(panels)} tables stand side by side, each with its own times.")
    return [_layout(header, panel, options, name, findings) for panel in panels]


def _panels(header: Header) -> list[range]:
    """Historians export each tag with a time column of its own."""
    size, stamps = len(header.names), [stamps_in(cells) for cells in header.sample]
    starts = [k for k, found in enumerate(stamps) if found and found[0].days]
    timely = (k for k in range(size) if name_matches(TIME, header.written[k]))
    starts = starts or [k for k in timely if may_be_serial_dates(header.sample[k])]
    widths = set(np.diff(starts).tolist())
    if len(widths) != 1 or starts[0] > 1 or starts[-1] == size - 1:
        return [range(size)]
    # With no reading between two times, they are the start and the end of one row.
    width = widths.pop()
    if width == 1 or all(stamps[starts[0] : starts[1]]):
        return [range(size)]
    headings = {name_words(header.written[k]).rstrip(" 0123456789").split(" ")[-1] for k in starts}
    if len(headings) > 1 and not all(name_matches(TIME, header.written[k]) for k in starts):
        return [range(size)]
    if starts[0] == 1 and size == width * len(starts):  # each starts with the tag's name
        starts = [k - 1 for k in starts]
    return [range(k, size if k == starts[-1] else k + width) for k in starts]


def _layout(
    header: Header, columns: range, options: InputOptions, name: str, findings: Findings
) -> Layout:
    names = header.names
    named = {}
    for role in ("time", "network", "sensor", "value", "quality"):
        listed = listed_fields(getattr(options, f"{role}_field"), names)
        named[role] = [_find(header, field, f"--{role}-field", name) for field in listed]
    # From here on, the options spell the columns exactly as the header does.
    spelled: Any = {
        f"{role}_field": ",".join(names[k] for k in own) for role, own in named.items() if own
    }
    used = sorted(Namer(options).labels - (set(TEMPLATE_WORDS) - set(names)))
    labels = {label: _find(header, label, "--sensor-name", name) for label in used}
    given = tuple(dict.fromkeys((*named["network"], *named["sensor"], *labels.values())))
    claimed = {*given, *named["value"], *named["quality"]}

    free = [k for k in columns if k not in claimed]
    if "_time" in names and ("_start" in names or "table" in names):
        free = [k for k in free if names[k] not in _INFLUX_OWN and header.written[k]]
    timing = TimeSearch(header, named["time"] or free, bool(named["time"]), findings).timing()
    clock, aside = timing.clock, _other_times(header, timing, named["time"], free, name, findings)
    kept = claimed | set(free).difference(aside, clock.columns if clock else ())
    fields = {k: _holds(header.sample[k]) for k in sorted(kept) if k not in named["network"]}

    numeric = [k for k in fields if fields[k] is not Holds.TEXT and k not in claimed]
    keyed = bool(given) or any(fields[k] is Holds.TEXT or is_identifier(names[k]) for k in fields)
    may_repeat = columns[0] if keyed and clock is None else None
    counters = [k for k in numeric if _counts_rows(header, k, k == columns[0], k == may_repeat)]
    if timing.numbering is not None:
        counters.insert(0, timing.numbering)
    elif counters == numeric and not named["value"]:
        counters = []
    for column, reason in (aside | dict.fromkeys(counters, "it numbers the rows")).items():
        findings.set_aside(names[column], reason)
        fields.pop(column, None)
    counter, network = (
        next(iter(() if clock else counters), None),
        next(iter(named["network"]), None),
    )
    layout = Layout(
        header, replace(options, **spelled), clock, counter, network, labels, given, fields
    )
    return replace(layout, candidates=_candidates(layout, columns[0]))


def is_identifier(name: str) -> bool:
    return name_matches(_NUMBERS_A_THING, name) or name_matches(words.IDENTIFIER, name)


def _candidates(layout: Layout, first: int) -> tuple[int, ...]:
    """Flags and the value are never part of a name, and a unit only if nothing else will do."""
    header, roles, found = layout.header, layout.roles(), []
    never = {rating.field for rating in roles.ratings} | set(roles.values)
    for column, holds in layout.fields.items():
        name, cells = header.names[column], header.sample[column]
        if name in never or column in layout.given or name_matches(words.REMARK, name):
            continue
        near = is_identifier(name) or column - first < _KEY_REACH
        numbers = holds is Holds.WHOLE and near and sum(map(bool, cells)) * 2 > len(cells)
        if holds is Holds.TEXT or (numbers and len(layout.fields) > 1):
            found.append(column)
    return tuple(sorted(found, key=lambda k: name_matches(words.DESCRIPTION, header.names[k])))


def _find(header: Header, field: str, flag: str, name: str) -> int:
    for same in (str, str.casefold):
        if found := [k for k, own in enumerate(header.names) if same(own) == same(field.strip())]:
            return found[0]
    near = get_close_matches(field, header.names[:2000], 1) or header.names[:8]
    raise InputError(
        f"{flag} names {shown(field)}, but {name} has no such column. "
        f"It has {', '.join(map(shown, near))}."
    )


def _other_times(
    header: Header, timing: Timing, named: list[int], free: list[int], name: str, findings: Findings
) -> dict[int, str]:
    """The columns that tell a time, but not the rows' own. Warn of a time that cannot be read."""
    own = timing.clock.columns if timing.clock else ()
    others = [
        k for k in free if k not in own and (k in timing.others or stamps_in(header.sample[k]))
    ]
    aside = dict.fromkeys(others, "it holds dates or times, not readings")
    untimed = timing.clock is None and timing.numbering is None
    if not (untimed or timing.lacks_time_of_day):
        return aside
    timely = (k for k in free if k not in (*own, *aside) and name_matches(TIME, header.names[k]))
    unread = [k for k in timely if _holds(header.sample[k]) is Holds.TEXT]
    for column in (named if named and untimed else unread)[:1]:
        cell = next(filter(None, header.sample[column]), "")
        cause = f"{shown(header.names[column])} holds {shown(cell)}, which is not read as a time"
        remedy = "Write times as 2026-03-01 10:15:00"
        if named and untimed:
            raise InputError(f"{name}: {cause}. {remedy}, or change --time-field.")
        outcome = "rows count as consecutive samples" if untimed else "only the date is used"
        findings.warn(f"{cause}, so {outcome}. {remedy}.")
    return aside | dict.fromkeys(unread, "its times cannot be read")


def _counts_rows(header: Header, column: int, is_first: bool, may_repeat: bool) -> bool:
    """Both the name and the values must say so: "reading", "index" and "NO" are sensors too."""
    name = header.written[column]
    if not (name_matches(COUNTER, name) if name else is_first):
        return False
    values = floats(header.sample[column])
    values = values[np.isfinite(values)]
    if not len(values) or np.any(values % 1):
        return False
    steps = np.diff(values)
    if max(np.sum(steps == 1), np.sum(steps == -1)) >= _STEADY * len(steps):
        return True
    if name_matches(_SURELY_COUNTS, name) and any(header.written):
        return len(np.unique(values)) >= _STEADY * len(values)
    # With one device a row, the number of the sample repeats or, shuffled, jumps about.
    return may_repeat and bool(name) and not is_identifier(name)


def _holds(cells: Sequence[str]) -> Holds:
    filled = [cell for cell in cells if not is_missing(cell)]
    kinds = [kind_of(cell) for cell in filled if cell.lower() not in SWITCHES]
    if kinds.count(Kind.NUMBER) * 2 < len(kinds) and len(kinds) * 10 > len(filled):
        return Holds.TEXT
    if not kinds:
        return Holds.SWITCH if filled else Holds.NOTHING
    return Holds.WHOLE if all(map(_WHOLE.fullmatch, filled)) else Holds.NUMBER
