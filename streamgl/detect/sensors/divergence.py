"""Finds sudden faults: a reading that its own last value and the other sensors do not explain."""

from dataclasses import replace

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, ParallelMap
from streamgl.config import MonitorConfig, Sizes
from streamgl.detect import summaries
from streamgl.detect.sensors.control_charts import (
    AGE,
    BLAME,
    CAUSE,
    CLEAR,
    DEVIATION,
    LAYERS,
    SCORE,
    Statistic,
)
from streamgl.detect.sensors.protocol import DIVERGED, Finding, SensorResult, SensorTest, Wording
from streamgl.detect.sensors.regression import RegressionBlock
from streamgl.detect.sensors.regressors import plan_groups
from streamgl.parallel import each
from streamgl.state.sensor_test_records import ChartRecord, DivergenceRecord

MEMORY_BASELINES = 8  # what was learned fades over this many baselines


class DivergenceTest(SensorTest):
    """``budget`` is false alerts a sensor and sample. A sensor in no group scores zero.

    Angles are in none, since a regression cannot follow them round.
    """

    name = "divergence"

    def __init__(self, config: MonitorConfig, parallel_map: ParallelMap) -> None:
        self.budget = 1.0
        self.groups: list[RegressionBlock] = []
        self.parallel_map, self._follow = parallel_map, config.follow_drift
        self._circular: Mask = np.zeros(0, bool)
        self._last_row: Floats = np.zeros((LAYERS, 0))

    def set_budget(self, budget: float) -> None:
        self.budget = budget
        for group in self.groups:
            group.limits = group.tails.limits(budget)

    def learn(
        self, values: Floats, targets: Mask, usable: Mask, neighbours: Ints, margin: float
    ) -> None:
        def learned(plan: tuple[Ints, Mask]) -> RegressionBlock:
            return RegressionBlock.learn(values, *plan, follow=self._follow)

        plans = plan_groups(values, targets & ~self._circular, usable & ~self._circular)
        groups = list(each(learned, plans, len(targets), self.parallel_map))
        for group in self.groups:
            group.targets = group.targets & ~targets[group.members]
        self.groups = [group for group in self.groups if group.targets.any()] + groups
        self._widen(targets, margin)

    def _widen(self, sensors: Mask, factor: float) -> None:
        """Raise the limits of sensors until they are next learned."""
        for group in self.groups:
            margin = np.where(sensors[group.members] & group.targets, factor, group.tails.margin)
            group.tails = replace(group.tails, margin=margin)
        self.set_budget(self.budget)

    def update(self, values: Floats, muted: Mask, faulty: Mask) -> tuple[SensorResult, ...]:
        layers, expected = self._layers(values, ~muted & self._follow, faulty)
        self._last_row, scores = layers[:, -1], layers[SCORE]
        holds = scores >= CLEAR
        sizes, blame = layers[DEVIATION], layers[BLAME]
        return (SensorResult(self, DIVERGED, scores, holds, sizes, expected, blame),)

    def undo(self) -> None:
        for group in self.groups:
            group.undo()

    def culprit(self, sensor: int, suspects: Mask, recent: Floats) -> int:
        """A neighbour that is dragged along can reach its limit just before the failed sensor."""
        blame, scores = self._last_row[[BLAME, SCORE]]
        rivals = suspects & (scores >= CLEAR) & (blame > blame[sensor])
        return int(np.argmax(blame * rivals)) if rivals.any() else sensor

    def describe(self, result: SensorResult, sensor: int, wording: Wording) -> Finding:
        age, cause, size = self._last_row[[AGE, CAUSE, DEVIATION], sensor]
        return Finding(max(int(age), 2), _sentence(wording, cause, size))

    def _layers(self, values: Floats, follow: Mask, faulty: Mask) -> tuple[Floats, Floats]:
        """Return the scoring layers (LAYERS, n, p) and the expected values (n, p)."""
        size = values.shape[1]
        if len(self.groups) == 1 and self.groups[0].targets.sum() == size:
            return self.groups[0].update(values, follow, faulty)
        layers, expected = np.zeros((LAYERS, *values.shape)), np.full(values.shape, np.nan)
        results = each(
            lambda group: group.update(values, follow, faulty), self.groups, size, self.parallel_map
        )
        for group, (own_layers, own_expected) in zip(self.groups, results, strict=True):
            scored = group.members[group.targets]
            layers[:, :, scored] = own_layers[:, :, group.targets]
            expected[:, scored] = own_expected[:, group.targets]
        return layers, expected

    def is_fitted(self, sensor: int) -> bool:
        scored = (sensor in group.members[group.targets] for group in self.groups)
        return bool(self._circular[sensor]) or any(scored)

    def add(self, circular: Mask) -> None:
        self._circular = np.append(self._circular, circular)

    def release(self, changed: Mask) -> None:
        """The others keep their model, with the changed sensors marginalised."""
        staying = [(group, ~changed[group.members]) for group in self.groups]
        self.groups = [
            group if stays.all() else group.of_sensors(stays)
            for group, stays in staying
            if (stays & group.targets).any()
        ]
        self.set_budget(self.budget)

    def remove(self, kept: Mask) -> None:
        """Close the gaps that released sensors leave in the network's order."""
        self._circular = self._circular[kept]
        for group in self.groups:
            group.members = (np.cumsum(kept) - 1)[group.members]

    def partial_fit(self, values: Floats, healthy: Mask, neighbours: Ints, sizes: Sizes) -> None:
        def fit(group: RegressionBlock) -> None:
            group.partial_fit(values, healthy, MEMORY_BASELINES * sizes.baseline)

        list(each(fit, self.groups, len(healthy), self.parallel_map))

    def restart(self) -> None:
        for group in self.groups:
            group.restart()

    def memory_bytes(self) -> int:
        return sum(
            3 * group.precision.nbytes + 2 * group.charts.state.nbytes for group in self.groups
        )

    def to_record(self) -> DivergenceRecord:
        return DivergenceRecord(self.budget, [group.to_record() for group in self.groups])

    def running_record(self) -> list[ChartRecord]:
        return [group.running_record() for group in self.groups]

    def restore(self, record: DivergenceRecord, running: list[ChartRecord] | None) -> None:
        self.groups = [
            RegressionBlock.from_record(block, running[index] if running else None)
            for index, block in enumerate(record.blocks)
        ]
        self.set_budget(record.budget)


def _sentence(wording: Wording, cause: float, size: float) -> str:
    name, statistic, up = wording.label, Statistic(int(abs(cause)) - 1), cause > 0
    reference, by = (
        summaries.listed(wording.neighbours[:2]) or "its own past",
        summaries.figure(size),
    )
    if statistic in (Statistic.SHORT_RMS, Statistic.LONG_RMS):
        return f"{name} is erratic and no longer agrees with {reference}, by up to {by}"
    if statistic == Statistic.STEP:
        return f"{name} jumped {'up' if up else 'down'} by {by}, far more than its usual steps"
    if statistic == Statistic.SPIKES:
        return f"{name} keeps spiking, by up to {by}"
    return f"{name} reads up to {by} {'higher' if up else 'lower'} than {reference} would suggest"
