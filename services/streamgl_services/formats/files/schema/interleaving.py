"""Whether a column without a telling name says which series a row belongs to, by the first rows."""

from collections.abc import Sequence

import numpy as np

from streamgl.arrays import Floats, Ints
from streamgl_services.formats.files.schema.layout import Layout
from streamgl_services.formats.files.timestamps.row_times import floats
from streamgl_services.formats.roles import Holds

_LEAST_ROWS = 4  # of each series, on average
CHANGES = 0.3  # of rows have another key than the row before; a status changes more rarely
_EVEN = 0.85  # of the gaps between a device's rows are no shorter than about the usual one
_SMOOTHER = 0.5  # steps within a series, as a share of the steps from row to row
_COUNTS = 0.6  # of a counter's steps are one; lost packets make the others longer


def takes_turns(layout: Layout, column: int) -> bool:
    """Whether its values take turns. Numbers must do so evenly, as a sensor's would not."""
    codes = _codes(layout, [column])
    if len(codes) < _LEAST_ROWS * (codes.max(initial=0) + 1):
        return False
    if np.mean(codes[1:] != codes[:-1]) < CHANGES:
        return False
    if layout.fields[column] is Holds.TEXT:
        return True
    gaps = _steps_within(codes, np.arange(len(codes), dtype=float))
    size = int(codes.max()) + 1
    return bool(np.mean(gaps > max(size / 2, 1) - (size > 2)) >= _EVEN)


def smooths(layout: Layout, column: int) -> bool:
    """Whether most readings move far less between rows with the same value in ``column``."""
    codes, votes = _codes(layout, [column]), []
    for other, holds in layout.fields.items():
        if other == column or holds is Holds.TEXT or counts_within(layout, [column], other):
            continue
        values = _values(layout, other)
        within, overall = _steps_within(codes, values), np.diff(values)
        within, overall = np.abs(within[np.isfinite(within)]), np.abs(overall[np.isfinite(overall)])
        if len(within) and overall.any():
            votes.append(within.mean() < _SMOOTHER * overall.mean())
    return bool(votes) and sum(votes) * 2 >= len(votes)


def counts_within(layout: Layout, keys: Sequence[int], column: int) -> bool:
    """Whether a column numbers the rows of each series."""
    steps = _steps_within(_codes(layout, keys), _values(layout, column))
    return len(steps) > 2 * _LEAST_ROWS and bool(np.mean(steps == 1) >= _COUNTS)


def _values(layout: Layout, column: int) -> Floats:
    values = floats(layout.header.sample[column])
    return np.where(np.abs(values) < 1e100, values, np.nan)


def _codes(layout: Layout, keys: Sequence[int]) -> Ints:
    known: dict[tuple[str, ...], int] = {}
    rows = zip(*(layout.header.sample[key] for key in keys), strict=True)
    return np.array([known.setdefault(row, len(known)) for row in rows], np.int64)


def _steps_within(codes: Ints, values: Floats) -> Floats:
    order = np.argsort(codes, kind="stable")
    steps: Floats = np.diff(values[order])[np.diff(codes[order]) == 0]
    return steps
