"""From rows to scores: features, similar past states, each model's residuals, and their charts."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import astuple

from streamgl.arrays import Floats, Ints, Mask
from streamgl.detect.learning.baseline import Baseline
from streamgl.detect.models import MODELS
from streamgl.detect.models.protocol import Rows
from streamgl.detect.prepare.features import empty_filters, smooth
from streamgl.detect.scoring import states
from streamgl.detect.scoring.charts import STATISTICS, chart, empty_charts
from streamgl.state.stored import Value


class Running(Value, frozen=True):
    """What scoring carries from row to row. Each array has a row for every sensor.

    ``models`` is (p, models, any). ``peaks`` are those of the stretch under way.
    """

    filters: Floats
    models: Floats
    charts: Floats
    peaks: Floats

    @classmethod
    def empty(cls, size: int) -> "Running":
        count, width = len(MODELS), max(model.width for model in MODELS)
        models, peaks = np.zeros((size, count, width)), np.zeros((size, count, STATISTICS))
        return cls(empty_filters(size), models, empty_charts(size, count), peaks)


class Scored(NamedTuple):
    """``residuals``, ``scales`` and each of the charts' ``layers`` are (models, n, p)."""

    rows: Rows
    residuals: Floats
    scales: Floats
    layers: Floats


def score(
    baseline: Baseline,
    running: Running,
    values: Floats,
    hours: Floats,
    trusted: Mask,
    sensors: Ints | None = None,
) -> tuple[Scored, Running]:
    """Score rows (n, p), or only some ``sensors`` in them. Only the ``trusted`` serve as peers.

    The state that was given stays as it is, so rows can be taken back by keeping it.
    """
    lineup, habits = baseline.lineup, baseline.habits
    sensors = baseline.everyone if sensors is None else sensors
    after = Running(*map(np.ndarray.copy, astuple(running)))
    features = smooth(values, lineup.centre, lineup.unit, trusted[None], after.filters)
    usual = states.locate(features, hours, trusted, sensors, *baseline.states.lookup)
    moves, speaks, novelty = usual[0], usual[1], usual[2]
    fresh = states.freshness(
        features, moves, speaks, trusted, habits.low, habits.high, habits.rests
    )
    rows = Rows(features, fresh[0], fresh[1], moves, speaks, fresh[2], novelty, habits, sensors)

    residuals, scales = np.ones((2, len(MODELS), *values.shape))
    scales[baseline.charted] = usual[3:]
    for k, model in enumerate(MODELS):
        residuals[k] = model.step(baseline.parameters[k], after.models[:, k], rows, scales[k])
    layers = chart(residuals, scales, baseline.charted, baseline.limits, after.charts, after.peaks)
    return Scored(rows, residuals, scales, layers), after


class Scorer:
    """Calls `score`, but a row that comes just as it was previewed is not scored twice."""

    def __init__(self) -> None:
        self._previewed: tuple[Baseline, list[bytes], tuple[Scored, Running]] | None = None

    def preview(self, baseline: Baseline, running: Running, *rows: np.ndarray) -> Scored:
        result = score(baseline, running, *rows)
        self._previewed = baseline, _contents(running, rows), result
        return result[0]

    def score(
        self, baseline: Baseline, running: Running, *rows: np.ndarray
    ) -> tuple[Scored, Running]:
        previewed, self._previewed = self._previewed, None
        if previewed and previewed[0] is baseline and previewed[1] == _contents(running, rows):
            return previewed[2]
        return score(baseline, running, *rows)


def _contents(running: Running, rows: tuple[np.ndarray, ...]) -> list[bytes]:
    """The running state is changed in place, so only its contents show that it is the same."""
    return list(map(np.ndarray.tobytes, astuple(running) + rows))
