"""The sensors that a grid knows: their slots in its table, and their order in its rows."""

import re
from collections.abc import Callable

import numpy as np

from streamgl.arrays import Floats, Ints
from streamgl.config import MonitorConfig, matches
from streamgl.resample.dtypes import GATE, HOLD, INFER, NO_HOLD, SENSOR, new_sensors
from streamgl.state.grid_records import SensorTableRecord

IGNORED, UNKNOWN = -1, -2  # in place of a slot
MAX_REMEMBERED = 20_000  # names whose slot or exclusion is cached

_DIGITS = re.compile(r"([0-9]+)")


def natural_order(name: str) -> tuple[list[tuple[int, str]], str]:
    """Sort ``s2`` before ``s10``."""
    parts = _DIGITS.split(name)
    return [(len(part) if index % 2 else 0, part) for index, part in enumerate(parts)], name


class SensorIndex:
    def __init__(self, config: MonitorConfig) -> None:
        self._config = config
        self.names: list[str] = []  # by slot
        self.table = new_sensors(0)
        self.columns: tuple[str, ...] = ()
        self._slots: dict[str, int] = {}
        self._last_names: tuple[str, ...] | None = None  # batches mostly repeat their names
        self._last_slots: Ints = np.empty(0, np.int64)

    def enrol(
        self, names: tuple[str, ...], columns: Ints, values: Floats, capacity: Callable[[], int]
    ) -> tuple[Ints, bool]:
        """Each reading's slot, adding new names, and whether the index filled before the end.

        If it did, the slots end just before the first reading whose name found no room.
        """
        if names == self._last_names:
            return self._last_slots[columns], False
        slots, end = np.array(self._look_up(names), np.int64), len(columns)
        unknown = np.flatnonzero((slots[columns] == UNKNOWN) & np.isfinite(values))
        if len(unknown):
            firsts = np.full(len(names), end)
            np.minimum.at(firsts, columns[unknown], unknown)
            firsts = np.sort(firsts[firsts < end])
            room = max(capacity() - len(self.names), 0)
            end = int(firsts[room]) if len(firsts) > room else end
            self._add(list(dict.fromkeys(names[c] for c in np.sort(columns[firsts[:room]]))))
            slots = np.array(self._look_up(names), np.int64)
        self._last_names, self._last_slots = None if UNKNOWN in slots else names, slots
        return slots[columns[:end]], end < len(columns)

    def _look_up(self, names: tuple[str, ...]) -> list[int]:
        try:
            return [self._slots[name] for name in names]
        except KeyError:
            pass
        if len(self._slots) > len(self.names) + MAX_REMEMBERED:
            self._reindex()
        for name in names:
            if name not in self._slots:
                self._slots[name] = UNKNOWN if self._config.selects(name) else IGNORED
        return [self._slots[name] for name in names]

    def _add(self, names: list[str]) -> None:
        self._slots.update({name: len(self.names) + index for index, name in enumerate(names)})
        self.names += names
        added = new_sensors(len(names))
        added["policy"] = [self._policy(name) for name in names]
        self.table = np.concatenate([self.table, added])

    def assign_columns(self, row: int) -> None:
        """Give a column to each sensor that joins by this row."""
        due = np.flatnonzero((self.table["column"] < 0) & (self.table["join"] <= row)).tolist()
        due.sort(key=lambda slot: natural_order(self.names[slot]))
        self.table["column"][due] = len(self.columns) + np.arange(len(due))
        self.columns += tuple(self.names[slot] for slot in due)

    def remove(self, slots: Ints) -> Ints:
        """Returns the new slot of each old one, IGNORED for those removed."""
        keep = np.ones(len(self.names), dtype=bool)
        keep[slots] = False
        self.names = [name for name, kept in zip(self.names, keep, strict=True) if kept]
        self.table = self.table[keep]
        self._reindex()
        return np.where(keep, np.cumsum(keep) - 1, IGNORED)

    def _reindex(self) -> None:
        self._last_names = None
        self._slots = {name: slot for slot, name in enumerate(self.names)}
        column = self.table["column"]
        joined = np.flatnonzero(column >= 0)
        joined = joined[np.argsort(column[joined])]
        column[joined] = np.arange(len(joined))
        self.columns = tuple(self.names[slot] for slot in joined)

    def _policy(self, name: str) -> int:
        if matches(name, self._config.no_hold):
            return NO_HOLD
        if matches(name, self._config.hold):
            return HOLD
        return GATE if self._config.is_gate(name) else INFER

    def to_record(self) -> SensorTableRecord:
        return SensorTableRecord(
            **{field: self.table[field].copy() for field in SENSOR.names or ()}
        )

    @classmethod
    def from_record(
        cls, names: list[str], record: SensorTableRecord, config: MonitorConfig
    ) -> "SensorIndex":
        index = cls(config)
        index.names, index.table = list(names), new_sensors(len(names))
        for field in SENSOR.names or ():
            index.table[field] = getattr(record, field)
        index.table["policy"] = [index._policy(name) for name in names]
        index._reindex()
        return index
