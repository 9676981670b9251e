"""The sensors that a grid knows: their slots in its table, and their order in its rows."""

import re

import numpy as np

from streamgl.arrays import Ints
from streamgl.config import MonitorConfig, matches
from streamgl.resample.dtypes import HOLD, INFER, NO_HOLD, SENSOR, new_sensors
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

    def look_up(self, names: tuple[str, ...]) -> list[int]:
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

    def add(self, names: list[str]) -> None:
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
        self._slots = {name: slot for slot, name in enumerate(self.names)}
        column = self.table["column"]
        joined = np.flatnonzero(column >= 0)
        joined = joined[np.argsort(column[joined])]
        column[joined] = np.arange(len(joined))
        self.columns = tuple(self.names[slot] for slot in joined)

    def _policy(self, name: str) -> int:
        if matches(name, self._config.no_hold):
            return NO_HOLD
        return HOLD if matches(name, self._config.hold) else INFER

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
