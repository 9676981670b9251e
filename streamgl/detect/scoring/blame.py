"""Which sensor failed, and since when.

A fault shows in every sensor that relies on the failed one. So the latest rows are scored again
with each suspect left out in turn. The culprit is the one without which the others fit best.
"""

from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Ints, Mask
from streamgl.detect.learning.baseline import Baseline
from streamgl.detect.models import LEVEL, STEP
from streamgl.detect.scoring.limits import NOISE
from streamgl.detect.scoring.score import Running, Scored, score

MOST_SUSPECTS = 5
BEFORE = 64  # So many rows before the onset show what was usual just then.
LOUD = 1.0  # A sensor whose errors have grown by less than this takes no part in the fault.
SHARE = 0.1
FLOOR = NOISE / 2
OWN = 0.1
TIED = 1.5  # A suspect that explains the fault within this much of the best cannot be ruled out.
LEVEL_ROWS = 16.0  # A level's errors are slow, so they count once in so many rows.


@dataclass(frozen=True)
class Verdict:
    """``suspects`` are the likeliest first, and the first ``tied`` of them cannot be told apart."""

    suspects: list[int]
    tied: int
    is_clear: bool = True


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


def onset_of(scaled: Floats, span: int) -> int:
    """The row from which these scaled residuals have been large, by a backward CUSUM."""
    squares = np.minimum(scaled**2, 16.0)
    known = squares[~np.isnan(squares)]
    level = max(0.8, 0.35 * known[-span:].mean()) if len(known) else 1.0
    return len(squares) - 1 - int(np.nan_to_num(squares - level)[::-1].cumsum().argmax())


def blame(replay: Replay, sensor: int, onset: int) -> Verdict:
    """``sensor`` has passed a limit. ``onset`` is a row of the replay."""
    relies = replay.baseline.relies_on
    group = np.flatnonzero((relies[sensor] | relies[:, sensor]) & replay.trusted)
    if not len(group):
        return Verdict([sensor], 1)
    group = np.append(sensor, group)
    surprise = _surprise(replay.scored(group), onset)
    rank = surprise[group] + 1e9 * (group == sensor)
    suspects = group[np.argsort(-rank, kind="stable")][
        : min(MOST_SUSPECTS, (rank >= max(LOUD, SHARE * surprise[sensor])).sum())
    ]
    if len(suspects) == 1:
        return Verdict([sensor], 1)
    left = np.array([_surprise(replay.scored(suspects, k), onset)[suspects] for k in suspects])
    np.fill_diagonal(left, 0)
    misfits = left.sum(axis=1) - OWN * surprise[suspects]
    order = np.argsort(misfits, kind="stable")
    return Verdict(
        suspects[order].tolist(),
        int((misfits <= misfits.min() + TIED).sum()),
        bool(misfits.min() < 0.5 * misfits[0] - TIED),
    )


def _surprise(scored: Scored, onset: int) -> Floats:
    """How much less likely each sensor's errors have become since the onset, as a log."""
    total = np.zeros(scored.residuals.shape[2])
    for model, slowness in ((LEVEL, LEVEL_ROWS), (STEP, 1.0)):
        scaled = scored.residuals[model] / scored.scales[model]
        before, after = scaled[max(onset - BEFORE, 0) : onset], scaled[onset:]
        centre = _mean(before[-16:]) if model == LEVEL else 0.0
        usual = np.maximum(np.sqrt(_mean(np.minimum((before - centre) ** 2, 4))), FLOOR)
        # Student's distribution with 4 degrees of freedom allows for heavy tails.
        terms = 2.5 * np.log1p(((after - centre) / usual) ** 2 / 4) - 0.5
        counts = np.arange(1, len(after) + 1)[:, None]
        sums = np.nan_to_num(terms).cumsum(axis=0) / np.sqrt(counts * np.minimum(counts, slowness))
        total += sums.max(axis=0, initial=0.0)
    return total


def _mean(values: Floats) -> Floats:
    return np.asarray(np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1))
