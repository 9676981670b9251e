"""A pass's readings, expected values and scores, as whole tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Ints
from streamgl.status import Trace


@dataclass(frozen=True, eq=False)
class Series:
    """The tables are (len(samples), len(sensors)), with NaN where there is no value."""

    sensors: tuple[str, ...]
    samples: Ints
    values: Floats
    expected: Floats
    scores: Floats

    @classmethod
    def of(cls, traces: Sequence[Trace], sensors: Sequence[str]) -> "Series":
        ranges = (trace.start + np.arange(len(trace.values)) for trace in traces)
        samples = np.concatenate([np.zeros(0, np.int64), *ranges])
        tables = np.full((3, len(samples), len(sensors)), np.nan)
        places, row = {name: place for place, name in enumerate(sensors)}, 0
        for trace in traces:
            kept = [column for column, name in enumerate(trace.sensors) if name in places]
            columns = [places[trace.sensors[column]] for column in kept]
            for table, part in zip(
                tables, (trace.values, trace.expected, trace.scores), strict=True
            ):
                table[row : row + len(part), columns] = part[:, kept]
            row += len(trace.values)
        return cls(tuple(sensors), samples, *tables)

    def readings(self, sensor: str) -> Floats:
        return self.values[:, self.sensors.index(sensor)]

    def rows(self, start: int, end: int) -> slice:
        """Those of the samples from ``start`` to ``end``, both included."""
        return slice(*np.searchsorted(self.samples, [start, end + 1]).tolist())

    def peak_scores(self, start: int, end: int) -> dict[str, float]:
        """Each sensor's highest score in these samples, the highest first."""
        peaks = np.fmax.reduce(self.scores[self.rows(start, end)], axis=0, initial=0.0)
        return {self.sensors[k]: float(peaks[k]) for k in np.argsort(-peaks, kind="stable")}
