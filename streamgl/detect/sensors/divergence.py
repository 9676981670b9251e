"""The test behind `sensor.diverged`, over all groups of a network."""

from dataclasses import dataclass, field

import numpy as np

from streamgl.arrays import Floats, Mask, State
from streamgl.detect.sensors import drift
from streamgl.detect.sensors.episodes import Episode, lone_episodes
from streamgl.detect.sensors.group import Group
from streamgl.detect.sensors.grouping import plan_groups
from streamgl.detect.sensors.scoring import OFFSET, SCORE, VARIANCE

LEANS = 1.5  # a residual that grows by this without some sensors was calibrated with them
DISTURBED = 0.8  # a score that is too close to its limit to be left as it is


@dataclass
class DivergenceTest:
    """``budget`` is false alerts a sensor and sample. A sensor in no group scores zero."""

    budget: float
    groups: list[Group] = field(default_factory=list)

    def set_budget(self, budget: float) -> None:
        self.budget = budget
        for group in self.groups:
            group.limits = group.tails.limits(budget)

    def learn(self, values: Floats, targets: Mask, usable: Mask, *, follow: bool) -> list[Episode]:
        """Learn the targets anew from (n, p) values. Returns the faults that were left out."""
        groups, residuals = _learned(values, targets, usable, follow)
        if episodes := lone_episodes(residuals):
            last = values[-1]
            groups, _ = _learned(without_episodes(values, episodes), targets, usable, follow)
            for group in groups:
                group.memory[0] = group.standardised(last[None])[0]
        for group in self.groups:
            group.targets = group.targets & ~targets[group.members]
        self.groups = [group for group in self.groups if group.targets.any()] + groups
        self.set_budget(self.budget)
        return episodes

    def update(self, values: Floats, follow: Mask) -> tuple[Floats, Floats]:
        """Return the scoring layers (4, n, p) and the expected values (n, p)."""
        layers, expected = np.zeros((4, *values.shape)), np.full(values.shape, np.nan)
        for group in self.groups:
            own_layers, own_expected = group.update(values, follow)
            if len(self.groups) == 1 and group.targets.sum() == values.shape[1]:
                return own_layers, own_expected
            scored = group.members[group.targets]
            layers[:, :, scored] = own_layers[:, :, group.targets]
            expected[:, scored] = own_expected[:, group.targets]
        return layers, expected

    def scores(self, sensor: int) -> bool:
        return any(sensor in group.members[group.targets] for group in self.groups)

    def peek(self, row: Floats) -> Floats:
        """The scores that one more row would get. Nothing changes."""
        saved = [(group.memory.copy(), group.running.copy()) for group in self.groups]
        layers, _ = self.update(row[None], np.zeros((1, len(row)), dtype=bool))
        for group, (memory, running) in zip(self.groups, saved, strict=True):
            group.memory, group.running = memory, running
        return np.asarray(layers[SCORE, 0])

    def keep_levels(self) -> None:
        """Note the followed levels for `score_without`, so that batches do not matter to it."""
        for group in self.groups:
            group.levels = group.running[[OFFSET, VARIANCE]]

    def score_without(self, culprits: Mask, sensor: int, recent: Floats, *, slow: bool) -> float:
        """The sensor's score over the recent rows if the culprits had not been read."""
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
                    reduced.append(smaller)
                    weak = _leaning(group, smaller, stays, recent) & smaller.targets
                    leaning[smaller.members[weak]] = True
            if not (leaning & ~kept).any():
                self.groups = reduced
                return changed
            changed |= leaning & ~kept

    def renumber(self, kept: Mask) -> None:
        """Close the gaps that released sensors leave in the network's order."""
        for group in self.groups:
            group.members = (np.cumsum(kept) - 1)[group.members]

    def absorb(self, values: Floats, healthy: Mask, baseline: int) -> Mask:
        """Learn from a quiet stretch. Returns the sensors that proved fit to learn from."""
        fit = healthy.copy()
        for group in self.groups:
            left_out = drift.absorb(group, values, healthy, drift.MEMORY_BASELINES * baseline)
            fit[group.members[left_out & group.targets]] = False
        return fit

    def restart(self) -> None:
        for group in self.groups:
            group.restart()

    def memory_bytes(self) -> int:
        return sum(3 * group.precision.nbytes + 2 * group.running.nbytes for group in self.groups)

    def to_state(self) -> State:
        return {"budget": self.budget, "groups": [group.to_state() for group in self.groups]}

    @classmethod
    def from_state(cls, state: State) -> "DivergenceTest":
        test = cls(state["budget"], [Group.from_state(group) for group in state["groups"]])
        test.set_budget(test.budget)
        return test


def without_episodes(values: Floats, episodes: list[Episode]) -> Floats:
    values = values.copy()
    for episode in episodes:
        values[episode.start : episode.stop, episode.sensor] = np.nan
    return values


def _learned(
    values: Floats, targets: Mask, usable: Mask, follow: bool
) -> tuple[list[Group], Floats]:
    groups, residuals = [], np.zeros(values.shape)
    for members, scored in plan_groups(values, targets, usable):
        group, own = Group.learn(values, members, scored, follow=follow)
        groups.append(group)
        residuals[:, members[scored]] = own[:, scored]
    return groups, residuals


def _leaning(whole: Group, part: Group, stays: Mask, recent: Floats) -> Mask:
    before = whole.precision.diagonal()[: len(stays)][stays]
    weak = before > LEANS**2 * part.precision.diagonal()[: len(before)]
    if len(recent) > 1:
        sudden, drifted = part.rescored(recent)
        weak |= np.maximum(sudden.max(axis=0), drifted) > DISTURBED
    return np.asarray(weak)
