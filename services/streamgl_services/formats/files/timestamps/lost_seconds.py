"""Rows whose stamps have lost their seconds are spread over their minute."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from streamgl.arrays import Ints
from streamgl.readings import Readings
from streamgl_services.cells.dates import DAY, HOUR, MINUTE, SECOND
from streamgl_services.formats.batches import Batches, concatenate, take
from streamgl_services.formats.files.blocks import Header

_SPANS = {SECOND: "second", MINUTE: "minute", HOUR: "hour", DAY: "day"}
_CROWDED = 0.3  # of rows share the stamp before them; fewer are duplicates, which the grid merges
_DIFFERENT = 0.1  # of those must disagree with that row: copies and part rows are one sample


@dataclass(frozen=True)
class SharedStamps:
    """As a rule ``rows`` rows share each stamp, which is cut to a multiple of ``span``."""

    span: int
    rows: int

    def sentence(self) -> str:
        return (
            f"The time stamps are cut to the {_SPANS[self.span]}, and about {self.rows:,} rows "
            f"share each. Those rows are spread evenly over their {_SPANS[self.span]}, in order. "
            "If they are different devices, name the column that says which with --sensor-field."
        )


def find_shared_stamps(
    stamps: Ints, header: Header, time: Sequence[int], measures: Sequence[int]
) -> SharedStamps | None:
    """Judge a wide table by its first ``stamps``, in the order of the file."""
    steps = np.abs(np.diff(stamps))
    if not steps.any() or np.mean(steps == 0) < _CROWDED:
        return None
    span = int(np.sort(steps[steps > 0])[(np.count_nonzero(steps) - 1) // 2])
    if span not in _SPANS or np.any(stamps % min(span, MINUTE)):
        return None
    times = list(zip(*(header.sample[column] for column in time), strict=True))
    rows = list(zip(*(header.sample[column] for column in measures), strict=True))
    disagree = [
        any(a and b and a != b for a, b in zip(rows[k - 1], rows[k], strict=True))
        for k in range(1, len(rows))
        if times[k] == times[k - 1]
    ]
    if not disagree or np.mean(disagree) < _DIFFERENT:
        return None
    runs = np.diff(np.flatnonzero(np.r_[True, steps > 0, True]))
    return SharedStamps(span, int(np.median(runs[1:-1]) if len(runs) > 2 else runs.max()))


def spread(batches: Batches, shared: SharedStamps) -> Batches:
    """Takes one network's wide readings in time order, and holds back the last stamp's rows."""
    network, held, started = "", list[Readings](), False
    for network, new in batches:
        readings, held = concatenate([*held, new]), []
        if readings.columns is not None:  # merged with another table: rows can no longer be told
            yield network, readings
            continue
        last = _run_starts(readings.stamps)[-1]
        held = [take(readings, slice(last, None))]
        if last:
            yield network, _spread(take(readings, slice(last)), shared, not started, False)
            started = True
    yield from ((network, _spread(readings, shared, False, True)) for readings in held)


def _spread(readings: Readings, shared: SharedStamps, opens: bool, closes: bool) -> Readings:
    first = _run_starts(readings.stamps)
    slots = (counts := np.diff(first, append=len(readings.stamps))).copy()
    # A recording opens and closes within a minute: those rows keep the usual pace.
    if opens or closes:
        slots[0] = max(counts[0], shared.rows)
        first[0] -= (slots[0] - counts[0]) * opens
    place = np.arange(len(readings.stamps)) - first.repeat(counts)
    shift = np.rint(place * (shared.span / slots.repeat(counts))).astype(np.int64)
    return replace(readings, stamps=readings.stamps + shift)


def _run_starts(stamps: Ints) -> Ints:
    return np.flatnonzero(np.r_[True, stamps[1:] != stamps[:-1]])
