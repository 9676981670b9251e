"""Runs one network's readings through the grid, and keeps each sensor's totals."""

import numpy as np

from streamgl.config import MonitorConfig, Sizes, sizes_for_short_file
from streamgl.errors import InputError
from streamgl.readings import Readings, Samples
from streamgl.resample.grid import TimeGrid
from streamgl_services.inspection.results import NetworkSummary, SensorSummary
from streamgl_services.text.display import counted

_SHRINK = 2.0**-64  # exact, and keeps the sum of any finite readings finite
_COUNT, _SUM, _LOW, _HIGH = range(4)
_NO_READINGS = (0.0, 0.0, np.inf, -np.inf)


class NetworkTotals:
    def __init__(self, name: str, config: MonitorConfig) -> None:
        self._name, self._config = name, config
        self._grid = TimeGrid(config)
        self._refusal: str | None = None
        self._slots: dict[str, int] = {}
        self._totals = np.empty((0, len(_NO_READINGS)))
        self._span: list[int] = []
        self.samples = 0

    def add(self, readings: Readings) -> None:
        if readings.timed and len(readings.stamps):
            ends = [*self._span, int(readings.stamps.min()), int(readings.stamps.max())]
            self._span = [min(ends), max(ends)]
        self._total(readings)
        if self._refusal is None:
            try:
                self._count(self._grid.push(readings))
            except InputError as error:
                self._refusal = str(error)

    def finish(self) -> None:
        if self._refusal is None:
            self._count(self._grid.flush())

    def summary(self, file_length: int | None) -> NetworkSummary:
        """``file_length`` is the samples of a file that ends; a short one gets smaller sizes."""
        health = self._grid.health()
        sensors = []
        for name, (count, total, low, high) in zip(self._slots, self._totals.tolist(), strict=True):
            if count:
                mean, selected = (
                    min(max(total / count / _SHRINK, low), high),
                    self._config.selects(name),
                )
                sensors.append(
                    SensorSummary(name, int(count), mean, low, high, selected, health.get(name))
                )
        sizes, warnings = self._sizes(file_length)
        if sum(sensor.selected and sensor.low < sensor.high for sensor in sensors) < 2:
            warnings.append("Fewer than two selected sensors vary, so there is no edge to watch.")
        start, end = self._span or (None, None)
        return NetworkSummary(
            *(self._name, start, end, self._grid.period_ns, self.samples, tuple(sensors)),
            *(
                self._config,
                sizes,
                dict(self._grid.dropped),
                tuple(self._grid.notes),
                tuple(warnings),
            ),
        )

    def _count(self, blocks: list[Samples]) -> None:
        self.samples += sum(len(block.values) for block in blocks)

    def _total(self, readings: Readings) -> None:
        slots = np.array(
            [self._slots.setdefault(n, len(self._slots)) for n in readings.sensors], int
        )
        if new := len(self._slots) - len(self._totals):
            self._totals = np.vstack([self._totals, np.tile(_NO_READINGS, (new, 1))])
        finite = np.isfinite(readings.values)
        columns = np.nonzero(finite)[1] if readings.columns is None else readings.columns[finite]
        owners, values, size = slots[columns], readings.values[finite], len(self._slots)
        self._totals[:, _COUNT] += np.bincount(owners, minlength=size)
        self._totals[:, _SUM] += np.bincount(owners, values * _SHRINK, size)
        np.minimum.at(self._totals[:, _LOW], owners, values)
        np.maximum.at(self._totals[:, _HIGH], owners, values)

    def _sizes(self, file_length: int | None) -> tuple[Sizes | None, list[str]]:
        if self._refusal:
            return None, [self._refusal]
        config, warnings = self._config, []
        try:
            if file_length and (config.window, config.hop, config.baseline) == (None, None, None):
                config = sizes_for_short_file(config, file_length) or config
            sizes = config.sizes(self._grid.period_ns)
        except InputError as error:
            return None, [str(error)]
        if file_length is not None and self.samples <= sizes.baseline:
            warnings.append(
                f"With {counted(self.samples, 'sample')} the baseline of {sizes.baseline:,} "
                "does not fill, so a run tests nothing unless it has --baseline-from."
            )
        return sizes, warnings
