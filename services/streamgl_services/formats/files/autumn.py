"""Keeps the two passes through the hour that daylight saving repeats from being sorted into one.

The stamps stay as they were written. The grid sees them step back, as it does on a topic.
"""

from collections.abc import Iterator

import numpy as np

from streamgl.arrays import Mask
from streamgl.readings import Readings
from streamgl.resample.repeated_hour import HOUR, LEAST_STEP_BACK, is_repeated_somewhere
from streamgl_services.formats.batches import END, concatenate, take

_AUTUMN_MONTHS = (3, 4, 10, 11)  # in either hemisphere


class AutumnHours:
    """Holds the readings of each hour that some zone repeats, in the order of the file."""

    def __init__(self, newest_first: bool) -> None:
        self._way = -1 if newest_first else 1
        # By hour, and then by network and table.
        self._held: dict[int, dict[tuple[str, ...], list[Readings]]] = {}

    @property
    def earliest(self) -> int:
        return min(self._held) * HOUR if self._held else END

    def hold_back(self, network: str, readings: Readings) -> Readings:
        """Return the readings of all other hours."""
        hours = readings.stamps // HOUR
        found = np.unique(hours) if readings.timed else hours[:0]
        months = found.astype("M8[h]").astype("M8[M]").astype(np.int64) % 12 + 1
        # Clocks change in the night to a Sunday. Asking every zone about each hour would be slow.
        likely = found[np.isin(months, _AUTUMN_MONTHS) & ((found - 70) % 168 < 7)]
        repeated = list(filter(is_repeated_somewhere, likely.tolist()))
        table = (network, *(readings.sensors if readings.columns is None else ()))
        for hour in repeated:
            pieces = self._held.setdefault(hour, {}).setdefault(table, [])
            pieces.append(take(readings, hours == hour))
        return take(readings, ~np.isin(hours, repeated)) if repeated else readings

    def passes(self, horizon: int) -> Iterator[tuple[int, list[tuple[str, Readings]]]]:
        """Each pass through the hours that end by ``horizon``, with the time at which it ends."""
        while self._held and (end := self.earliest + HOUR) <= horizon:
            first, second = [], []
            for (network, *_), pieces in self._held.pop(min(self._held)).items():
                readings, way = concatenate(pieces), self._way
                later = _second_pass(take(readings, slice(None, None, way)))[::way]
                first.append((network, take(readings, ~later)))
                second.append((network, take(readings, later)))
            yield from ((end, first), (end, second))


def _second_pass(readings: Readings) -> Mask:
    """The rows after a series' one step back, if they go over the same minutes again."""
    later, differs = np.zeros(len(readings.stamps), bool), False
    series = np.zeros(len(later), np.int64) if readings.columns is None else readings.columns
    order = np.argsort(series, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(series[order])) + 1):
        stamps, values = readings.stamps[rows], readings.values[rows]
        if len(back := np.flatnonzero(np.diff(stamps) <= -LEAST_STEP_BACK) + 1) != 1:
            continue
        before = np.arange(len(rows)) < back[0]
        overlap = (stamps >= stamps[back[0]]) & (stamps <= min(stamps[back[0] - 1], stamps[-1]))
        first, second = values[overlap & before], values[overlap & ~before]
        later[rows[~before]] = 2 * len(second) >= len(first)  # or it is one row out of place
        # Exports that were joined may overlap too, but they repeat their values.
        differs |= not np.array_equal(first, second, equal_nan=True)
    return later & differs
