"""Gives each point its network, stamp and names, and gathers the readings in order of arrival."""

from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np

from streamgl.readings import Readings
from streamgl_services.cells.sensor_names import name_of, tidied
from streamgl_services.formats.batches import between
from streamgl_services.formats.wire.context import FormatContext
from streamgl_services.formats.wire.hidden_series import HiddenSeries
from streamgl_services.formats.wire.naming import network_name
from streamgl_services.formats.wire.records import (
    MAX_NAME_LENGTH,
    Point,
    RecordLike,
    UnreadableError,
    written_ms,
)
from streamgl_services.formats.wire.values import SpelledNumber
from streamgl_services.text.display import shown
from streamgl_services.text.times import looks_like_time

MAX_REMEMBERED = 20_000  # fields that were set aside, and networks with a note on bad quality


class _Run:
    """One network's readings, for as long as they all have times or all have sample numbers."""

    def __init__(self, network: str, timed: bool) -> None:
        self.network, self.timed = network, timed
        self.sensors: dict[str, int] = {}
        self.stamps: list[int] = []
        self.columns: list[int] = []
        self.values: list[float | None] = []
        self.last_names: list[str] = []
        self.last_columns: list[int] = []

    def readings(self, missing: list[float]) -> Readings:
        places: dict[str, int] = {}  # two spellings of a name may be one sensor
        tidy = [places.setdefault(tidied(name), len(places)) for name in self.sensors]
        values = np.array(self.values, np.float64)
        if missing:
            values[np.isin(values, missing)] = np.nan
        columns = np.array(tidy, np.int64)[self.columns]
        return Readings(tuple(places), np.array(self.stamps, np.int64), values, self.timed, columns)


class Placer:
    def __init__(self, context: FormatContext, network_of_key: Callable[[RecordLike], str]) -> None:
        self._context, self._network_of_key = context, network_of_key
        self._rows: Counter[str] = Counter()
        self._runs: list[_Run] = []
        self._open: dict[str, _Run] = {}
        self._notes: list[str] = []
        self._hidden = HiddenSeries(context.memory, self._notes)
        self._spelled = 0
        self._flagged: set[str] = set()
        self.set_aside: dict[tuple[str, str], str] = {}

    def take(self) -> tuple[list[tuple[str, Readings]], list[str]]:
        """The readings and the notes since the last call."""
        options, missing = self._context.options, self._context.values.missing_numbers
        runs, notes = self._runs, self._notes.copy()
        self._runs, self._open, self._notes[:] = [], {}, []
        ends = options.start_ns, options.until_ns
        found = ((run.network, between(run.readings(missing), *ends)) for run in runs)
        return [(network, readings) for network, readings in found if len(readings.stamps)], notes

    def add(
        self,
        network: str,
        stamp: int,
        timed: bool,
        names: list[str],
        values: Iterable[float | None],
    ) -> None:
        run = self._open.get(network)
        if run is None or run.timed is not timed:
            self._runs.append(run := _Run(network, timed))
            self._open[network] = run
        run.values += values
        if len(names) == 1:  # one reading a record is common
            run.stamps.append(stamp)
            run.columns.append(run.sensors.setdefault(names[0], len(run.sensors)))
            return
        if names != run.last_names:
            run.last_names = names
            run.last_columns = [run.sensors.setdefault(name, len(run.sensors)) for name in names]
        run.stamps += [stamp] * len(names)
        run.columns += run.last_columns

    def place(self, point: Point, record: RecordLike, numbered: dict[str, int]) -> None:
        """``numbered`` holds the sample numbers that the record's other points were given."""
        network, stamp, timed = self._network_of(point, record), point.stamp, point.timed
        if stamp is None and (written := written_ms(record)) is not None:
            stamp = written * 10**6
        elif stamp is None:
            if network not in numbered:
                numbered[network] = self._rows[network]
                self._rows[network] += 1
            stamp, timed = numbered[network], False
        if point.spare and timed:
            self._hidden.rename(point, network, stamp)
        values: list[float | None] = []
        fields, spelled = [], False
        for field, raw in point.fields.items():
            if type(value := raw) is not float:
                if (value := self._context.values.number(raw)) is None:
                    self._set_field_aside(network, point, field, None)
                    continue
                spelled = spelled or type(value) is SpelledNumber
            fields.append(field)
            values.append(value)
        for field, reason in point.unused.items():
            self._set_field_aside(network, point, field, reason)
        if point.bad_flag and network not in self._flagged and len(self._flagged) < MAX_REMEMBERED:
            self._flagged.add(network)
            self._notes.append(f"Network {network!r}: readings are missing where {point.bad_flag}.")
        if fields:
            names = self._context.namer.names(point, fields, network, stamp)
            if spelled:
                self._respell(network, names, values)
            self.add(network, stamp, timed, names, values)

    def _network_of(self, point: Point, record: RecordLike) -> str:
        if (network := point.network) is not None:
            return network_name(name_of(network) if type(network) in (str, float) else network)
        options = self._context.options
        if (
            options.network_field
            and not options.network
            and (options.ignore_keys or not record.key)
        ):
            raise UnreadableError(
                "bad_network", f"The record has no {options.network_field!r} for --network-field."
            )
        return self._network_of_key(record)

    def _respell(self, network: str, names: list[str], values: list[float | None]) -> None:
        memory = self._context.memory
        for place, (name, value) in enumerate(zip(names, values, strict=True)):
            if type(value) is SpelledNumber:
                spellings = memory.get(network, {}).get("spellings", {})
                if name not in spellings and self._spelled < MAX_REMEMBERED:
                    spellings[name], self._spelled = {}, self._spelled + 1
                    memory.setdefault(network, {})["spellings"] = spellings
                values[place] = value.for_sensor(spellings.get(name, {}))

    def _set_field_aside(self, network: str, point: Point, field: str, reason: str | None) -> None:
        owner = (point.measurement or point.device)[:MAX_NAME_LENGTH]
        name = (f"{owner}.{field}" if owner not in ("", network) else field)[:MAX_NAME_LENGTH]
        if (network, name) in self.set_aside or len(self.set_aside) >= MAX_REMEMBERED:
            return
        raw = point.labels.get(field) if reason else point.fields[field]
        if isinstance(raw, str):
            reason = reason or f"it holds text, such as {shown(raw)}"
        reason = reason or "it holds a list, an object or binary data"
        if isinstance(raw, str) and point.stamp is None and looks_like_time(raw):
            reason += "; if it is the time of the readings, pass --time-field"
        self.set_aside[network, name] = reason
        self._notes.append(f"Network {network!r}: {name!r} is set aside: {reason}.")
