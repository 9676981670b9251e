"""Context sensors that go where the baseline never saw them: a new set point, a first start."""

import numpy as np

from streamgl.config import matches
from streamgl.detect.learning.learner import Learner

MARGIN = 0.25  # A regression extends about this share of a sensor's known range beyond it.


def moved_context(learner: Learner, row: int) -> str | None:
    """A context sensor that left its known range in the window up to this row, if any did."""
    store, baseline, window = learner.store, learner.learned, learner.sizes.window
    for name in store.names if learner.config.context else ():
        if not matches(name, learner.config.context):
            continue
        column = store.rows([name], row + 1 - 2 * window, row + 1)[:, 0]
        before, since = column[:-window], column[-window:]
        if np.isnan(before).all():
            continue
        low, high = np.nanmin(before), np.nanmax(before)
        # A sensor that is being relearned has already moved, so its habits hold the new value.
        if (place := baseline.places.get(name)) is not None and store.sensors[
            name
        ].refit_at is None:
            ends = np.array([baseline.habits.low[place], baseline.habits.high[place]])
            ends = baseline.lineup.centre[place] + baseline.lineup.unit[place] * ends
            low, high = min(low, ends[0]), max(high, ends[1])
        beyond = np.abs(since - (low + high) / 2) > (0.5 + MARGIN) * (high - low)
        if (beyond[:-1] & beyond[1:]).any():  # One such reading may be a glitch.
            return name
    return None
