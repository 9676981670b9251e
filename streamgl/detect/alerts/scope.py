"""What the two judges share: who is watched, what is muted, and what a context sensor excuses."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from streamgl.arrays import Floats, Ints, Mask
from streamgl.config import Mute
from streamgl.detect.alerts.lifecycle import Alerts
from streamgl.detect.baseline.context import ContextWatch
from streamgl.detect.baseline.learner import BaselineLearner
from streamgl.detect.model import Model


@dataclass
class AlertScope:
    """Made anew whenever the model's sensors change. Arrays follow ``model.names``.

    ``excused`` maps sensors that await adoption to the context sensor that moved them.
    """

    model: Model
    baseline: BaselineLearner
    alerts: Alerts
    context: ContextWatch
    excused: dict[str, str]
    alerting: Mask
    index: dict[str, int] = field(init=False)
    columns: Ints = field(init=False)

    def __post_init__(self) -> None:
        self.index = {name: index for index, name in enumerate(self.model.names)}
        self.columns = self.baseline.store.columns(self.model.names)

    def rows(self, start: int, stop: int) -> Floats:
        return self.baseline.store.history.rows(start, stop, self.columns)

    def muted(self, mutes: Sequence[Mute], start: int, rows: int, grace: int) -> Mask:
        if not mutes:
            return np.zeros((rows, len(self.columns)), dtype=bool)
        return self.alerts.time_axis.muted(mutes, self.model.names, start, rows, grace)

    def excuse(self, names: Sequence[str], row: int, within: int) -> bool:
        """Whether a context sensor's move in the last ``within`` rows accounts for a change."""
        mover = self.context.explaining(row, within)
        if mover is not None:
            self.excused.update(dict.fromkeys(names, mover))
        return mover is not None
