"""A network's first readings, kept until they settle its grid."""

from dataclasses import replace

import numpy as np

from streamgl.arrays import Floats, Ints, State
from streamgl.config import MonitorConfig
from streamgl.errors import InputError
from streamgl.stream.backlog import Backlog
from streamgl.stream.layout import ENOUGH_STAMPS, FAR_SAMPLES, Layout, settle
from streamgl.stream.tables import NEVER

MAX_OPENING = 2_000_000  # readings; the grid is then settled on what there is
LOOK_GROWTH = 1.3  # looks come at fixed counts of readings, so batches do not show in the result


class Opening:
    def __init__(self, config: MonitorConfig, timed: bool) -> None:
        self._config = config
        self.timed = timed
        self.backlog = Backlog()
        self.count = 0
        self._next_look = ENOUGH_STAMPS
        self._first_blank = NEVER

    def add(self, stamps: Ints, slots: Ints, values: Floats) -> Layout | None:
        present = (slots >= 0) & np.isfinite(values)
        if not self.timed and self.count == 0:
            leading = stamps[: present.argmax()] if present.any() else stamps
            self._first_blank = int(leading.min(initial=self._first_blank))
        kept = stamps[present], slots[present], values[present]
        self.count = self.backlog.append(self.count, *kept)
        while self._next_look <= self.count:
            count, self._next_look = self._next_look, int(self._next_look * LOOK_GROWTH)
            if layout := self._look(count, force=count >= MAX_OPENING):
                return layout
            if count >= MAX_OPENING:
                raise InputError(
                    f"The time stamps did not move in {count:,} readings. "
                    "Check the source's clock, or name the right field with --time-field."
                )
        return None

    def finish(self) -> Layout | None:
        return self._look(self.count, force=True)

    def _look(self, count: int, *, force: bool) -> Layout | None:
        stamps, slots, values = self.backlog.head(count)
        if not force and np.bincount(slots).max() < ENOUGH_STAMPS // 4:
            return None
        layout = settle(stamps, slots, values, self._config, timed=self.timed, force=force)
        if layout and 0 < layout.first - self._first_blank <= FAR_SAMPLES:
            return replace(layout, first=self._first_blank)  # a table's rows keep their numbers
        return layout

    def to_state(self) -> State:
        return {
            "timed": self.timed,
            "next_look": self._next_look,
            "first_blank": self._first_blank,
            "readings": self.backlog.to_state(self.count),
        }

    @classmethod
    def from_state(cls, state: State, config: MonitorConfig) -> "Opening":
        opening = cls(config, state["timed"])
        opening._next_look, opening._first_blank = state["next_look"], state["first_blank"]
        opening.count = opening.backlog.restore(state["readings"])
        return opening
