"""Context sensors that go where the baseline never saw them: a new set point, a first start."""

from dataclasses import dataclass, field

import numpy as np

from streamgl.arrays import Floats
from streamgl.detect.baseline.sensor_store import SensorStore
from streamgl.detect.sensors.moments import repaired
from streamgl.state.pipeline_records import ContextRecord, MoveRecord

CONTEXT_MARGIN = 0.25  # of its known range; a regression extends about that far


@dataclass
class Move:
    row: int
    adopted: bool = False


@dataclass
class ContextWatch:
    """``ranges`` holds what is known of each context sensor; ``moves``, when it last left that."""

    ranges: dict[str, list[float]] = field(default_factory=dict)
    moves: dict[str, Move] = field(default_factory=dict)
    explained: dict[str, str] = field(default_factory=dict)

    def update(self, store: SensorStore, rows: int) -> None:
        """Look at the history's last ``rows``."""
        start = max(store.history.end - rows - 1, store.history.first)
        for name, (low, high) in self.ranges.items():
            if name in store.sensors and name not in self.moves:
                column = store.rows([name], start)[:, 0]
                margin = CONTEXT_MARGIN * (high - low)
                beyond = (column < low - margin) | (column > high + margin)
                if (twice := beyond[:-1] & beyond[1:]).any():  # once is a glitch
                    self.moves[name] = Move(start + int(twice.argmax()))

    def explaining(self, row: int, within: int) -> str | None:
        """The sensor whose move accounts for a change noticed at ``row``."""
        for name, move in sorted(self.moves.items()):
            if 0 < row - move.row <= within:
                move.adopted = True
                return name
        return None

    def review(self, store: SensorStore, names: list[str], lasting: int) -> None:
        """Learn the ranges of new context sensors, and of those that moved ``lasting`` rows ago."""
        self.ranges = {name: self.ranges[name] for name in names if name in self.ranges}
        self.moves = {name: self.moves[name] for name in names if name in self.moves}
        for name in names:
            move = self.moves.get(name)
            if name in self.ranges and not (move and store.history.end - move.row > lasting):
                continue
            column = store.rows([name], move.row if move else 0)
            if not np.isnan(column).all():
                # Others were relearned in the new state, so for them the old one is news again.
                known = self.ranges.get(name, []) if move and not move.adopted else []
                self.ranges[name] = _range(np.append(repaired(column)[0], known))
            self.moves.pop(name, None)

    def to_record(self) -> ContextRecord:
        moves = {name: MoveRecord(move.row, move.adopted) for name, move in self.moves.items()}
        return ContextRecord(dict(self.ranges), moves, dict(self.explained))

    @classmethod
    def from_record(cls, record: ContextRecord) -> "ContextWatch":
        moves = {name: Move(move.row, move.adopted) for name, move in record.moves.items()}
        return cls(dict(record.ranges), moves, dict(record.explained_by_context))


def _range(values: Floats) -> list[float]:
    return [float(values.min()), float(values.max())]
