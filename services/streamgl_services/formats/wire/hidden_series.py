"""Finds the field that tells series apart in records, where its name does not show it.

One record cannot tell ``"pump": "p1"`` from ``"recipe": "p1"``. Several can: pumps report side by
side, so their records come closer together than those of any one pump, while a recipe's do not.
"""

import math
from dataclasses import dataclass, field
from typing import Any

from streamgl_services.cells.sensor_names import name_of
from streamgl_services.formats.vocabulary import STATE, VALUES, key_matches, plain_key
from streamgl_services.formats.wire.cache import BoundedCache
from streamgl_services.formats.wire.records import MAX_NAME_LENGTH, Point

MEMORY_KEY = "series fields"
_CROWDED = 0.6  # of a series' step; two that report in turn are at most half a step apart
_PROOF = 6.0  # crowded records; each other record takes back a quarter of one
_STEP_GROWTH = 1.01  # lets one freak short step be forgotten
_ESTABLISHED = 256  # records alone, after which a series keeps its name, and so its baseline
_MOST_LABELS = 2000  # a field with more values is new in every record
_MOST_FIELDS = 4  # that are watched in one record, and that are learned for one network


@dataclass(slots=True)
class _Turns:
    """How the values of one field follow each other, in the records of what seems one series."""

    newest: dict[str, int] = field(default_factory=dict)  # each value's last stamp
    label: str = ""
    other: float = -math.inf  # the stamp of the last record with another value
    step: float = math.inf  # the shortest between two records with one value
    alone: int = 0
    score: float = 0.0

    def proves_series(self, label: str, stamp: int) -> bool:
        if label != self.label:
            self.other, self.label = self.newest.get(self.label, -math.inf), label
        gap = stamp - self.newest.get(label, stamp)
        self.newest[label] = stamp - min(gap, 0)
        self.alone += len(self.newest) == 1
        if gap <= 0:  # a new value, a coarse stamp or a replay
            self.score = 0.0
            return False
        self.step = min(self.step * _STEP_GROWTH, gap)
        # A counter that starts again takes turns too, so numbers must share their stamps.
        reach = 0 if label.isdigit() else _CROWDED * self.step
        crowded = stamp - self.other <= reach and gap < 2 * self.step
        self.score = self.score + 1 if crowded else max(self.score - 0.25, 0.0)
        return self.score >= _PROOF


class HiddenSeries:
    """``memory[network]`` lists ``[field, since, exempt]`` for each field that was found.

    The field goes into the names of readings after the stamp ``since``, so a replay names the
    earlier ones as before. The value ``exempt``, if there is one, stays out of the names.
    """

    def __init__(self, memory: dict[str, dict[str, Any]], notes: list[str]) -> None:
        self._memory, self._notes = memory, notes
        self._turns: BoundedCache[_Turns] = BoundedCache()

    def rename(self, point: Point, network: str, stamp: int) -> None:
        found = self._memory.get(network, {}).get(MEMORY_KEY, [])
        known = [key for key, _, _ in found]
        spare = [key for key in point.spare if key not in known and not key_matches(STATE, key)]
        waiting = False
        for key, since, exempt in found:
            waiting |= stamp <= since
            if key in point.spare and stamp > since:
                _put_in_name(point, key, exempt)
        for key in spare[:_MOST_FIELDS] if not waiting and len(found) < _MOST_FIELDS else ():
            series = (network, key, point.device, next(iter(point.fields)), *point.tags.values())
            if (turns := self._turns.get(series)) is None:
                self._turns.keep(series, turns := _Turns(), series * 20)
            if len(turns.newest) < _MOST_LABELS and turns.proves_series(_label(point, key), stamp):
                exempt = next(iter(turns.newest)) if turns.alone >= _ESTABLISHED else None
                since = max(turns.newest.values())
                self._memory.setdefault(network, {})[MEMORY_KEY] = [*found, [key, since, exempt]]
                self._notes.append(
                    f"Network {network!r}: {key!r} tells series apart, and goes into their names."
                )
                return


def from_the_start(memory: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """For a second reading of the same records: the fields that were found name them all."""
    return {
        network: {MEMORY_KEY: [[key, -math.inf, None] for key, _, _ in learned[MEMORY_KEY]]}
        for network, learned in memory.items()
        if MEMORY_KEY in learned
    }


def _label(point: Point, key: str) -> str:
    return name_of(point.labels[key])[: MAX_NAME_LENGTH + 1]


def _put_in_name(point: Point, key: str, exempt: str | None) -> None:
    """Name the series as a table with this column would."""
    point.fields.pop(key, None)
    point.unused = {name: reason for name, reason in point.unused.items() if name != key}
    if (label := _label(point, key)) in ("", exempt):
        return
    if len(point.fields) == 1 and plain_key(name := next(iter(point.fields))) in VALUES:
        point.fields = {label: point.fields[name]}
    else:
        point.device = f"{point.device}.{label}" if point.device else label
