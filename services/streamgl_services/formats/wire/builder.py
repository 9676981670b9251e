"""One network's readings from a batch of records, gathered in their order of arrival."""

from collections.abc import Iterable

import numpy as np

from streamgl.readings import Readings
from streamgl_services.cells.sensor_names import tidied
from streamgl_services.formats.batches import between
from streamgl_services.settings.input import InputOptions


class ReadingsBuilder:
    __slots__ = ("_last_columns", "_last_names", "columns", "sensors", "stamps", "timed", "values")

    def __init__(self, timed: bool) -> None:
        self.timed = timed
        self.sensors: dict[str, int] = {}
        self.stamps: list[int] = []
        self.columns: list[int] = []
        self.values: list[float | None] = []
        self._last_names: list[str] = []
        self._last_columns: list[int] = []

    def knows(self, names: list[str]) -> bool:
        return names == self._last_names

    def add(self, stamp: int, names: list[str], values: Iterable[float | None]) -> None:
        if names != self._last_names:
            sensors = self.sensors
            self._last_names = names
            if len(names) == 1:  # one reading a record is common; skip the loop
                self._last_columns = [sensors.setdefault(names[0], len(sensors))]
            else:
                self._last_columns = [sensors.setdefault(name, len(sensors)) for name in names]
        self.columns += self._last_columns
        self.stamps += [stamp] * len(names)
        self.values += values

    def readings(self, options: InputOptions, missing: list[float]) -> Readings:
        stamps = np.array(self.stamps, np.int64)
        columns = np.array(self.columns, np.int64)
        values = np.array(self.values, np.float64)
        sensors = tuple(self.sensors)
        if (tidy := tuple(map(tidied, sensors))) != sensors:
            places = {name: place for place, name in enumerate(dict.fromkeys(tidy))}
            sensors, columns = tuple(places), np.array([places[name] for name in tidy])[columns]
        if missing:
            values[np.isin(values, missing)] = np.nan
        readings = Readings(sensors, stamps, values, self.timed, columns)
        return between(readings, options.start_ns, options.until_ns)
