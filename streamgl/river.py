"""The monitor as an anomaly detector for river."""

import math
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from streamgl.config import MonitorConfig
from streamgl.events import Event
from streamgl.pipeline import Pipeline
from streamgl.readings import Readings

try:
    from river.base import AnomalyDetector
except ImportError:  # river 0.22 has it elsewhere
    from river.anomaly.base import AnomalyDetector  # type: ignore[import-not-found, no-redef]


class DependencyDetector(AnomalyDetector):
    """Scores how far features have stopped moving together as they did in the baseline.

    Each call of ``learn_one`` is the next sample. Features may come and go: an absent or
    non-numeric one is a missing reading, and a new one joins once it has history. A score of 1 is
    the alert threshold. Scores are 0 until the baseline is learned. Let it learn every sample,
    anomalous ones too: it keeps those out of its baseline, and needs them to see a fault end.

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
        The events that the latest ``learn_one`` gave rise to.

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

    def learn_one(self, x: dict[Hashable, Any]) -> None:
        row = _readings_in(x)
        values = np.array([list(row.values())], dtype=float)
        readings = Readings(tuple(row), np.array([self._samples]), values, timed=False)
        self._samples += 1
        self.events = self._pipeline.update(readings).events + self._pipeline.flush().events

    def score_one(self, x: dict[Hashable, Any]) -> float:
        return self._pipeline.preview(_readings_in(x))


def _readings_in(features: Mapping[Hashable, Any]) -> dict[str, float]:
    row = {}
    for key, value in features.items():
        with suppress(TypeError, ValueError, OverflowError):
            if not isinstance(value, str) and math.isfinite(value):
                row[str(key)] = float(value)
    return row
