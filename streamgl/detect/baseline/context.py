"""Context sensors that go where the baseline never saw them: a new set point, a first start."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats
from streamgl.detect.baseline.sensor_store import RecentRows
from streamgl.detect.sensors.moments import repaired
from streamgl.state.pipeline_records import ContextRecord, MoveRecord

CONTEXT_MARGIN = 0.25  # of its known range; a regression extends about that far


@dataclass
class Move:
    row: int
    adopted: bool = False


class ContextWatch:
    """Changes that follow such a move raise no alert, and are adopted at the end of the hop."""

    def __init__(self) -> None:
        self._ranges: dict[str, list[float]] = {}  # the lowest and highest value known of each
        self._moves: dict[str, Move] = {}  # when each last left its range
        self._explained: dict[str, str] = {}  # changed sensors, and the context sensor that moved

    def update(self, history: RecentRows, rows: int) -> None:
        """Look at the history's last ``rows``."""
        start = max(history.end - rows - 1, history.first)
        for name, (low, high) in self._ranges.items():
            if name in history.names and name not in self._moves:
                column = history.rows([name], start)[:, 0]
                margin = CONTEXT_MARGIN * (high - low)
                beyond = (column < low - margin) | (column > high + margin)
                if (twice := beyond[:-1] & beyond[1:]).any():  # once is a glitch
                    self._moves[name] = Move(start + int(twice.argmax()))

    def explain(self, names: Sequence[str], row: int, within: int) -> bool:
        """Put a change at ``row`` down to a move in the ``within`` rows before, if there is one."""
        for mover, move in sorted(self._moves.items()):
            if 0 < row - move.row <= within:
                move.adopted = True
                self._explained.update(dict.fromkeys(names, mover))
                return True
        return False

    @property
    def explained(self) -> Collection[str]:
        return self._explained.keys()

    def take_explained(self) -> dict[str, str]:
        explained, self._explained = self._explained, {}
        return explained

    def review(self, history: RecentRows, names: list[str], lasting: int) -> None:
        """Learn the ranges of new context sensors, and of those that moved ``lasting`` rows ago."""
        self._ranges = {name: self._ranges[name] for name in names if name in self._ranges}
        self._moves = {name: self._moves[name] for name in names if name in self._moves}
        for name in names:
            move = self._moves.get(name)
            if name in self._ranges and not (move and history.end - move.row > lasting):
                continue
            column = history.rows([name], move.row if move else 0)
            if not np.isnan(column).all():
                # If other sensors were relearned after the move, the old range no longer holds.
                known = self._ranges.get(name, []) if move and not move.adopted else []
                self._ranges[name] = _range(np.append(repaired(column)[0], known))
            self._moves.pop(name, None)

    def to_record(self) -> ContextRecord:
        moves = {name: MoveRecord(move.row, move.adopted) for name, move in self._moves.items()}
        return ContextRecord(dict(self._ranges), moves, dict(self._explained))

    def restore(self, record: ContextRecord) -> None:
        self._ranges, self._explained = dict(record.ranges), dict(record.explained_by_context)
        self._moves = {name: Move(move.row, move.adopted) for name, move in record.moves.items()}


def _range(values: Floats) -> list[float]:
    return [float(values.min()), float(values.max())]
