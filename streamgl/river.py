"""The monitor as an anomaly detector for river."""

import inspect
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from river.base import AnomalyDetector, AnomalyFilter

from streamgl.config import MonitorConfig
from streamgl.events import Event
from streamgl.pipeline import Pipeline
from streamgl.readings import Readings

FILTER_DEPTH = 6  # calls from a filter's `learn_one` to `score_one`, with a pipeline between them


class DependencyDetector(AnomalyDetector):
    """Scores how far features have stopped moving together as they did in the baseline.

    Each call of ``learn_one`` is the next sample. Features may come and go: an absent or
    non-numeric one is a missing reading, and a new one joins once it has history. A score of 1 is
    the alert threshold. Scores are 0 until the baseline is learned. Let it learn every sample,
    anomalous ones too: it keeps those out of its baseline, and needs them to see a fault begin and
    end. So it also takes the samples that an anomaly filter around it withholds.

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
        score = self._pipeline.preview(_readings_in(x))
        if (
            (asking := _learning_filter())
            and asking.protect_anomaly_detector
            and asking.classify(score)
        ):
            self.learn_one(x)
        return score


def _learning_filter() -> AnomalyFilter | None:
    """The filter that is asking for a score to decide whether a sample is learned, if one is.

    river tells a detector neither that it is wrapped nor that a sample was withheld, and any other
    scoring must change nothing. So only the caller can tell the two apart.
    """
    frame = inspect.currentframe()
    for _ in range(FILTER_DEPTH):
        if frame is None or (frame := frame.f_back) is None:
            break
        if frame.f_code.co_name == "learn_one":
            caller = frame.f_locals.get("self")
            # To isinstance, a pipeline passes for its last step.
            return caller if AnomalyFilter in type(caller).__mro__ else None
    return None


def _readings_in(features: Mapping[Hashable, Any]) -> dict[str, float]:
    row = {}
    for key, value in features.items():
        try:
            if not isinstance(value, str) and math.isfinite(value):
                row[str(key)] = float(value)
        except (TypeError, ValueError, OverflowError):
            continue
    return row
