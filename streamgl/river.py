"""The monitor as an anomaly detector for river."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from river.base import AnomalyDetector

from streamgl.config import MonitorConfig
from streamgl.events import Event
from streamgl.pipeline import Pipeline
from streamgl.readings import Readings


class DependencyDetector(AnomalyDetector):
    """Scores how far features have stopped moving together as they did in the baseline.

    Each call of ``learn_one`` is the next sample. Features may come and go: an absent or
    non-numeric one is a missing reading, and a new one joins once it has history. A score of 1 is
    the alert threshold. Scores are 0 until the baseline is learned. Let it learn every sample,
    anomalous ones too: it keeps those out of its baseline, and needs them to see a fault begin and
    end.

    An anomaly filter scores each sample, and withholds the high ones from ``learn_one``. So while
    samples are scored before they are learned, one that scored high and was then passed over
    is learned when the next is scored. Any other scoring changes nothing.

    Parameters
    ----------
    window
        Samples in the stretch that is compared with the baseline.
    hop
        Samples by which the window moves. By default an eighth of it.
    baseline
        Samples from which normal is learned. By default eight windows.
    false_alarm_every
        Mean number of samples between false incidents. By default 1,000 hops.
    adopt_after
        Samples after which a lasting change becomes normal. By default it never does.
    follow_drift
        Whether the baseline goes on learning from quiet stretches.
    context
        Globs of the features that explain others and never alert.

    Attributes
    ----------
    events
        The events that the latest sample gave rise to, and a withheld one before it.

    Examples
    --------
    >>> import random
    >>> from streamgl.river import DependencyDetector
    >>> model = DependencyDetector(window=64)
    >>> rng = random.Random(0)
    >>> for _ in range(600):
    ...     flow = rng.gauss(0, 1)
    ...     model.learn_one({"flow": flow, "current": flow + rng.gauss(0, 0.1)})
    >>> model.score_one({"flow": 1.0, "current": 1.0}) < model.score_one({"flow": 1, "current": -1})
    True
    """

    def __init__(
        self,
        window: int = 512,
        hop: int | None = None,
        baseline: int | None = None,
        false_alarm_every: int | None = None,
        adopt_after: int | None = None,
        follow_drift: bool = True,
        context: Sequence[str] | None = None,
    ) -> None:
        self.window = window
        self.hop = hop
        self.baseline = baseline
        self.false_alarm_every = false_alarm_every
        self.adopt_after = adopt_after
        self.follow_drift = follow_drift
        self.context = context
        self.events: list[Event] = []
        self._caught_up: list[Event] = []
        config = MonitorConfig(
            window=window,
            hop=hop,
            baseline=baseline,
            false_alarm_every=false_alarm_every,
            adopt_after=adopt_after,
            follow_drift=follow_drift,
            context=(context,) if isinstance(context, str) else tuple(context or ()),
        )
        config.sizes(None)  # so that a bad size fails here, not at some later sample
        self._pipeline = Pipeline(config)
        self._samples = 0
        self._scored: tuple[dict[str, float], float] | None = None  # and not yet learned
        self._learned: dict[str, float] | None = None
        self._passed = math.inf  # the score of the last sample that was scored and then learned

    def learn_one(self, x: dict[Hashable, Any]) -> None:
        row, scored, self._scored = _readings_in(x), self._scored, None
        if scored and scored[0] == row:
            self._passed, earlier = scored[1], self._caught_up
        else:
            self._passed, earlier = math.inf, []
        self.events, self._caught_up = earlier + self._learn(row), []

    def score_one(self, x: dict[Hashable, Any]) -> float:
        row = _readings_in(x)
        if row == self._learned:  # a pipeline scores once more after learning
            return self._pipeline.preview(row)
        if self._scored and self._scored[0] != row:
            skipped, score = self._scored
            if score > self._passed / 2:  # a filter's threshold may move
                self.events = self._caught_up = self._learn(skipped)
            else:  # no filter would withhold it, so the caller is only scoring
                self._passed = math.inf
        elif not self._scored and self._passed < math.inf:
            self.events = []  # or a withheld sample would show those of the one before
        self._scored = row, self._pipeline.preview(row)
        return self._scored[1]

    def _learn(self, row: dict[str, float]) -> list[Event]:
        values = np.array([list(row.values())], dtype=float)
        readings = Readings(tuple(row), np.array([self._samples]), values, timed=False)
        self._samples, self._learned = self._samples + 1, row
        return self._pipeline.update(readings).events + self._pipeline.flush().events


def _readings_in(features: Mapping[Hashable, Any]) -> dict[str, float]:
    row = {}
    for key, value in features.items():
        try:
            if not isinstance(value, str) and math.isfinite(value):
                row[str(key)] = float(value)
        except (TypeError, ValueError, OverflowError):
            continue
    return row
