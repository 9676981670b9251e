"""The results of all sensor tests for some samples, combined."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from streamgl.arrays import Floats, Mask
from streamgl.detect.alerts.scope import AlertScope
from streamgl.detect.sensors.protocol import DEAD, SensorResult


@dataclass(frozen=True)
class SensorScores:
    """Samples from ``start`` on, which is row ``row`` of the history. Arrays are (n, p)."""

    scope: AlertScope
    start: int
    row: int
    values: Floats
    muted: Mask
    results: tuple[SensorResult, ...]

    @property
    def last_sample(self) -> int:
        return self.start + len(self.values) - 1

    @cached_property
    def scores(self) -> Floats:
        """The highest of any test."""
        return reduce(np.maximum, (result.scores for result in self.results))

    @cached_property
    def blame(self) -> Floats:
        """The highest of any test."""
        blames = (result.blame for result in self.results if result.blame is not None)
        return reduce(np.fmax, blames, np.zeros(self.values.shape))

    @property
    def expected(self) -> Floats:
        """From the last test that has a value."""
        expected = np.full(self.values.shape, np.nan)
        for result in self.results:
            if result.expected is not None:
                np.copyto(expected, result.expected, where=~np.isnan(result.expected))
        return expected

    def leading(self, t: int, sensor: int) -> SensorResult:
        """The first result that finds the sensor dead, or else the other one that scores most."""
        for result in self.results:
            if result.kind in DEAD and result.scores[t, sensor] >= 1:
                return result
        others = (result for result in self.results if result.kind not in DEAD)
        return max(others, key=lambda result: result.scores[t, sensor])

    def found_last(self, *kinds: str) -> Mask:
        """The sensors (p,) for which a test of these kinds scores 1 in the last sample."""
        found = np.zeros(len(self.scope.names), dtype=bool)
        for result in self.results:
            if result.kind in kinds:
                found |= result.scores[-1] >= 1
        return found
