"""Which sensor failed, and since when.

A fault shows in every sensor that relies on the failed one. So the latest rows are scored again
with each suspect left out in turn. The culprit is the one without which the others fit best,
and whose own readings look most like a fault.
"""

from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Ints, Mask
from streamgl.detect.learning.baseline import Baseline
from streamgl.detect.models import LEVEL, STEP
from streamgl.detect.prepare.features import VALUE
from streamgl.detect.scoring.charts import USUAL_SIZE
from streamgl.detect.scoring.limits import NOISE
from streamgl.detect.scoring.score import Running, Scored, score

MOST_SUSPECTS = 5
BEFORE = 64  # So many rows before the onset show what was usual just then.
LOUD = 1.0  # A sensor whose errors have grown by less than this takes no part in the fault.
SHARE = 0.1  # Nor does one whose errors have grown by less than this share of the alerting one's.
# The weights of the evidence, in log odds. They are a logistic fit to 449 faults that were planted
# in real recordings. The first two count against a suspect without which the others still misfit.
LEFT, LEFT_LEVELS, OWN_SIGNS = 2.0, 0.6, np.array([1.25, 0.8, 1.1])
TIED = 1.4  # A suspect within so many log odds of the likeliest cannot be ruled out.
PRIOR_ROWS = 8  # The past is taken to begin with so many healthy rows.
LEVEL_ROWS = 16.0  # A level's errors are slow, so they count once in so many rows.


@dataclass(frozen=True)
class Verdict:
    """``suspects`` are the likeliest first. Each is ``behind`` the first by so many log odds."""

    suspects: list[int]
    behind: list[float]

    @property
    def tied(self) -> int:
        """So many of the first suspects cannot be told apart."""
        return sum(odds <= TIED for odds in self.behind)


@dataclass(frozen=True)
class Replay:
    """The latest rows, to be scored afresh."""

    baseline: Baseline
    values: Floats
    hours: Floats
    trusted: Mask

    def scored(self, sensors: Ints, without: int | None = None) -> Scored:
        trusted = self.trusted & (self.baseline.everyone != without)
        running = Running.empty(len(trusted))
        return score(self.baseline, running, self.values, self.hours, trusted, sensors)[0]


def onset_of(scored: Scored, sensor: int, within: int) -> int:
    """The row, among the last so many, at which the sensor's errors most likely became larger.

    Their sizes are taken to be exponential, with one mean before that row and another from it on.
    """
    sizes = np.abs(scored.residuals / scored.scales)[[LEVEL, STEP], :, sensor].clip(max=30) + 0.05
    counts, sums = (
        own[:, ::-1].cumsum(axis=1)[:, ::-1] for own in (sizes > 0, np.nan_to_num(sizes))
    )
    earlier = counts[:, :1] - counts + PRIOR_ROWS
    before = (sums[:, :1] - sums + PRIOR_ROWS * USUAL_SIZE) / earlier
    after = np.maximum(sums / np.maximum(counts, 1), before)
    overall = (earlier * before + counts * after) / (earlier + counts)
    gains = (earlier * np.log(overall / before) + counts * np.log(overall / after)).sum(axis=0)
    return len(gains) - 1 - int(gains[::-1][:within].argmax())


def blame(replay: Replay, sensor: int, onset: int) -> Verdict:
    """``sensor`` has passed a limit. ``onset`` is a row of the replay."""
    relies = replay.baseline.relies_on
    group = np.flatnonzero((relies[sensor] | relies[:, sensor]) & replay.trusted)
    if not len(group):
        return Verdict([sensor], [0.0])
    group = np.append(sensor, group)
    scored = replay.scored(group)
    surprise = _surprise(scored, onset).sum(axis=0)
    rank = surprise[group] + 1e9 * (group == sensor)
    count = min(MOST_SUSPECTS, (rank >= max(LOUD, SHARE * surprise[sensor])).sum())
    if count == 1:
        return Verdict([sensor], [0.0])
    suspects = group[np.argsort(-rank, kind="stable")[:count]]
    odds = _own_signs(scored, onset)[suspects]
    for k, suspect in enumerate(suspects):
        others = np.delete(suspects, k)
        left = _surprise(replay.scored(others, suspect), onset)[:, others]
        odds[k] -= LEFT * np.log1p(left.sum()) + LEFT_LEVELS * np.log1p(left[LEVEL]).sum()
    order = np.argsort(-odds, kind="stable")
    return Verdict(suspects[order].tolist(), (odds.max() - odds[order]).tolist())


def _own_signs(scored: Scored, onset: int) -> Floats:
    """The log odds that each sensor's own readings give: large errors, a jump, and a new range."""
    habits, values = scored.rows.habits, scored.rows.features[:, :, VALUE]
    errors = _mean(np.abs(scored.residuals[LEVEL, onset:] / scored.scales[LEVEL, onset:]))
    steps = np.nan_to_num(np.abs(np.diff(values[max(onset - 3, 0) : onset + 3], axis=0)))
    jump = steps.max(axis=0, initial=0.0) / (habits.step + 1e-6)
    beyond = np.maximum(habits.low - values[onset:], values[onset:] - habits.high).clip(0)
    signs = np.log([errors + 0.05, 1 + jump, 1 + 10 * _mean(beyond) / habits.spread])
    return np.asarray(OWN_SIGNS @ signs)


def _surprise(scored: Scored, onset: int) -> Floats:
    """How much less likely the errors of level and step have become since the onset, as logs."""
    surprise = np.zeros((2, scored.residuals.shape[2]))
    for model, slowness in ((LEVEL, LEVEL_ROWS), (STEP, 1.0)):
        scaled = scored.residuals[model] / scored.scales[model]
        before, after = scaled[max(onset - BEFORE, 0) : onset], scaled[onset:]
        centre = _mean(before[-16:]) if model == LEVEL else 0.0
        usual = np.maximum(np.sqrt(_mean(np.minimum((before - centre) ** 2, 4))), NOISE / 2)
        # Student's distribution with 4 degrees of freedom allows for heavy tails.
        terms = 2.5 * np.log1p(((after - centre) / usual) ** 2 / 4) - 0.5
        counts = np.arange(1, len(after) + 1)[:, None]
        sums = np.nan_to_num(terms).cumsum(axis=0) / np.sqrt(counts * np.minimum(counts, slowness))
        surprise[model] = sums.max(axis=0, initial=0.0)
    return surprise


def _mean(values: Floats) -> Floats:
    return np.asarray(np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1))
