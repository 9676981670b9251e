"""The test behind `sensor.diverged`, over all groups of a network."""

from dataclasses import replace
from functools import partial

import numpy as np

from streamgl.arrays import Floats, Mask, ParallelMap
from streamgl.config import MonitorConfig, Sizes
from streamgl.detect import summaries
from streamgl.detect.sensors import drift
from streamgl.detect.sensors.contamination import lone_episodes, without_episodes
from streamgl.detect.sensors.control_charts import (
    AGE,
    BLAME,
    CAUSE,
    CLEAR,
    FOLLOWED,
    LAYERS,
    LONG,
    SCORE,
    UNREST,
    Statistic,
    fresh_state,
)
from streamgl.detect.sensors.protocol import DIVERGED, Episode, SensorResult, SensorTest, Wording
from streamgl.detect.sensors.regression import RegressionBlock
from streamgl.detect.sensors.regressors import plan_groups
from streamgl.parallel import each
from streamgl.state.sensor_test_records import ChartRecord, DivergenceRecord

LEANS = 1.5  # a residual that grows by this without some sensors was calibrated with them
DISTURBED = 0.8  # a score that is too close to its limit to be left as it is
DRIFT_CLEAR = 0.9  # a followed level is smooth, so it needs less hysteresis than other scores
SETTLED = 1.25  # residual RMS; a fault that hovers about the limit stays above this
_DRIFT_CAUSE = Statistic.DRIFT + 1


class DivergenceTest(SensorTest):
    """``budget`` is false alerts a sensor and sample. A sensor in no group scores zero."""

    name = "divergence"

    def __init__(self, config: MonitorConfig, parallel_map: ParallelMap) -> None:
        self.budget = 1.0
        self.groups: list[RegressionBlock] = []
        self.parallel_map, self._follow = parallel_map, config.follow_drift

    def set_budget(self, budget: float) -> None:
        self.budget = budget
        for group in self.groups:
            group.limits = group.tails.limits(budget)

    def learn(self, values: Floats, targets: Mask, usable: Mask, margin: float) -> list[Episode]:
        follow = self._follow
        groups, residuals = _learned(values, targets, usable, follow, self.parallel_map)
        if episodes := lone_episodes(residuals):
            last = values[-1]
            healthy = without_episodes(values, episodes)
            groups, _ = _learned(healthy, targets, usable, follow, self.parallel_map)
            for group in groups:
                group.memory[0] = group.standardised(last[None])[0]
        for group in self.groups:
            group.targets = group.targets & ~targets[group.members]
        self.groups = [group for group in self.groups if group.targets.any()] + groups
        self._widen(targets, margin)
        return episodes

    def _widen(self, sensors: Mask, factor: float) -> None:
        """Raise the limits of sensors until they are next learned."""
        for group in self.groups:
            margin = np.where(sensors[group.members] & group.targets, factor, group.tails.margin)
            group.tails = replace(group.tails, margin=margin)
        self.set_budget(self.budget)

    def update(self, values: Floats, muted: Mask) -> tuple[SensorResult, ...]:
        layers, expected = self._layers(values, ~muted & self._follow)
        result = SensorResult(
            test=self,
            kind=DIVERGED,
            scores=layers[SCORE],
            ages=np.maximum(layers[AGE], 2),
            clear_levels=np.where(np.abs(layers[CAUSE]) == _DRIFT_CAUSE, DRIFT_CLEAR, CLEAR),
            unsettled=layers[UNREST] >= SETTLED,
            expected=expected,
            blame=layers[BLAME],
            causes=layers[CAUSE],
        )
        return (result,)

    def summary(self, result: SensorResult, t: int, sensor: int, wording: Wording) -> str:
        assert result.causes is not None
        assert result.expected is not None
        return _sentence(wording, result.causes[t, sensor], result.expected[t, sensor])

    def _layers(self, values: Floats, follow: Mask) -> tuple[Floats, Floats]:
        """Return the scoring layers (LAYERS, n, p) and the expected values (n, p)."""
        size = values.shape[1]
        if len(self.groups) == 1 and self.groups[0].targets.sum() == size:
            return self.groups[0].update(values, follow)
        layers, expected = np.zeros((LAYERS, *values.shape)), np.full(values.shape, np.nan)
        results = each(
            lambda group: group.update(values, follow), self.groups, size, self.parallel_map
        )
        for group, (own_layers, own_expected) in zip(self.groups, results, strict=True):
            scored = group.members[group.targets]
            layers[:, :, scored] = own_layers[:, :, group.targets]
            expected[:, scored] = own_expected[:, group.targets]
        return layers, expected

    def is_fitted(self, sensor: int) -> bool:
        return any(sensor in group.members[group.targets] for group in self.groups)

    def peek(self, row: Floats) -> Floats:
        """The scores that one more row would get. Nothing changes."""
        saved = [(g.memory.copy(), g.repeats.copy(), g.chart_state.copy()) for g in self.groups]
        layers, _ = self._layers(row[None], np.zeros((1, len(row)), dtype=bool))
        for group, before in zip(self.groups, saved, strict=True):
            group.memory, group.repeats, group.chart_state = before
        return np.asarray(layers[SCORE, 0])

    def end_hop(self, values: Floats, healthy: Mask) -> None:
        """Note the followed levels for `score_without`, so that batches do not matter to it."""
        for group in self.groups:
            group.levels = group.chart_state[FOLLOWED].copy()

    def score_without(
        self, result: SensorResult, t: int, sensor: int, culprits: Mask, recent: Floats
    ) -> float:
        assert result.causes is not None
        slow = abs(result.causes[t, sensor]) == _DRIFT_CAUSE
        recent = recent if slow else recent[-LONG - 1 :]
        for group in self.groups:
            place = np.flatnonzero((group.members == sensor) & group.targets)
            if len(place) and culprits[group.members].any():
                sudden, drifted = group.rescored(np.where(culprits, np.nan, recent))
                return float(drifted[place[0]] if slow else sudden[-1, place[0]])
        return np.inf

    def release(self, changed: Mask, recent: Floats, kept: Mask) -> Mask:
        """Forget the changed sensors, and any but the ``kept`` that cannot stand without them.

        Returns all that were forgotten.
        """
        changed = changed.copy()
        while True:
            reduced = []
            leaning = np.zeros_like(changed)
            for group in self.groups:
                stays = ~changed[group.members]
                if stays.all():
                    reduced.append(group)
                elif (stays & group.targets).any():
                    smaller = group.of_sensors(stays)
                    smaller.limits = smaller.tails.limits(self.budget)
                    # Their windows hold what the changed sensors did to them.
                    emptied = fresh_state(len(smaller.members), smaller.chart_state)
                    smaller.chart_state = np.where(
                        kept[smaller.members], smaller.chart_state, emptied
                    )
                    reduced.append(smaller)
                    weak = _leaning(group, smaller, stays, recent) & smaller.targets
                    leaning[smaller.members[weak]] = True
            if not (leaning & ~kept).any():
                self.groups = reduced
                return changed
            changed |= leaning & ~kept

    def remove(self, kept: Mask) -> None:
        """Close the gaps that released sensors leave in the network's order."""
        for group in self.groups:
            group.members = (np.cumsum(kept) - 1)[group.members]

    def partial_fit(self, values: Floats, healthy: Mask, sizes: Sizes) -> Mask:
        """Learn from a quiet stretch. Returns the sensors that proved fit to learn from."""
        fit, most = healthy.copy(), drift.MEMORY_BASELINES * sizes.baseline
        partial_fit = partial(drift.partial_fit, values=values, healthy=healthy, most=most)
        results = each(partial_fit, self.groups, len(healthy), self.parallel_map)
        for group, left_out in zip(self.groups, results, strict=True):
            fit[group.members[left_out & group.targets]] = False
        return fit

    def restart(self) -> None:
        for group in self.groups:
            group.restart()

    def memory_bytes(self) -> int:
        return sum(
            3 * group.precision.nbytes + 2 * group.chart_state.nbytes for group in self.groups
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


def _sentence(wording: Wording, cause: float, expected: float) -> str:
    name, reading = wording.label, wording.reading
    statistic, up = Statistic(int(abs(cause)) - 1), cause > 0
    reference = summaries.listed(wording.neighbours[:2]) or "its own past"
    if statistic in (Statistic.SHORT_RMS, Statistic.LONG_RMS):
        return f"{name} is erratic and no longer agrees with {reference}"
    if statistic == Statistic.STEP:
        return f"{name} jumped {'up' if up else 'down'} by far more than its usual steps"
    if statistic == Statistic.SPIKES:
        return f"{name} keeps spiking, which it did not use to do"
    if statistic == Statistic.DRIFT:
        return f"{name} has slowly drifted {'up' if up else 'down'} against {reference}"
    sentence = f"{name} reads {'higher' if up else 'lower'} than {reference} would suggest"
    if reading > expected if up else reading < expected:
        digits = next((n for n in range(4, 12) if f"{reading:.{n}g}" != f"{expected:.{n}g}"), 12)
        sentence += f" ({reading:.{digits}g}, expected {expected:.{digits}g})"
    return sentence


def _learned(
    values: Floats, targets: Mask, usable: Mask, follow: bool, parallel_map: ParallelMap
) -> tuple[list[RegressionBlock], Floats]:
    groups, residuals = [], np.zeros(values.shape)
    plans = plan_groups(values, targets, usable)
    learned = each(
        lambda p: RegressionBlock.learn(values, *p, follow=follow),
        plans,
        len(targets),
        parallel_map,
    )
    for (members, scored), (group, own) in zip(plans, learned, strict=True):
        groups.append(group)
        residuals[:, members[scored]] = own[:, scored]
    return groups, residuals


def _leaning(whole: RegressionBlock, part: RegressionBlock, stays: Mask, recent: Floats) -> Mask:
    before = whole.precision.diagonal()[: len(stays)][stays]
    weak = before > LEANS**2 * part.precision.diagonal()[: len(before)]
    if len(recent) > 1:
        sudden, drifted = part.rescored(recent)
        weak |= np.maximum(sudden.max(axis=0), drifted) > DISTURBED
    return np.asarray(weak)
