"""Fast paths for the commonest record of each format, when no option renames anything.

Each gives what the general path would, or None to leave the record to it.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import msgspec

from streamgl_services.formats.vocabulary import TIMES, VALUES, plain_key
from streamgl_services.formats.wire import influx, senml
from streamgl_services.formats.wire.cache import BoundedCache
from streamgl_services.formats.wire.documents import format_of
from streamgl_services.formats.wire.naming import Namer
from streamgl_services.formats.wire.record_shapes import RecordShape
from streamgl_services.formats.wire.records import (
    MAX_NAME_LENGTH,
    Point,
    RecordLike,
    UnreadableError,
)
from streamgl_services.formats.wire.values import ValueReader
from streamgl_services.settings.input import InputOptions

MAX_BYTES = 16_384  # a record this short cannot pass the limit on fields

Found = tuple[int, list[str], Iterable[float]]  # a stamp, and sensors with their values
Shortcut = Callable[[bytes, str, RecordLike], Found | None]  # takes a value, network and record


class _OneSenml(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    n: str
    v: float
    bn: str = ""
    u: str = ""
    bt: int | float = 0
    t: int | float = 0


class _OneMetric(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    name: str
    tags: dict[str, str]
    fields: dict[str, float]
    timestamp: int


_parse_metric = msgspec.json.Decoder(_OneMetric).decode
_parse_senml = msgspec.json.Decoder(tuple[_OneSenml]).decode
_parse_flat = msgspec.json.Decoder(dict[str, int | float | str]).decode


class Shortcuts:
    def __init__(
        self, values: ValueReader, namer: Namer, read_avro: Callable[[RecordLike], Any]
    ) -> None:
        self._values, self._namer, self._read_avro = values, namer, read_avro
        self._lines = influx.LineReader()
        self._series_names: BoundedCache[list[str]] = BoundedCache()
        self._json_keys: BoundedCache[tuple[str, ...]] = BoundedCache()
        self.by_format: dict[str, Shortcut] = {
            "avro": self._avro,
            "influx": self._influx,
            "json": self._json,
            "senml": self._senml,
            "telegraf": self._telegraf,
        }

    def _influx(self, data: bytes, network: str, record: RecordLike) -> Found | None:
        """One line with a time and plain numbers."""
        line = influx.PLAIN_LINE.fullmatch(data)
        if line is None:
            return None
        series, fields, time = line.groups()
        words = fields.replace(b",", b"=").split(b"=")
        if (names := self._series_names.get(key := (series, *words[::2]))) is None:
            names = self._name_line(data.decode(), network, len(words) // 2)
            self._series_names.keep(key, names, [data.decode(), *names])
        if not names or time is None:
            return None
        try:
            values = list(map(float, words[1::2]))
        except ValueError:  # an integer has a suffix
            values = [influx.field_value(word.decode()) for word in words[1::2]]
        return influx.line_stamp(int(time)), names, values

    def _name_line(self, text: str, network: str, count: int) -> list[str]:
        """No names if the line needs the general path."""
        try:
            measurement, tags, fields, _ = self._lines.read(next(influx.split_lines(text)))
        except UnreadableError:
            return []
        return self._name_metric(measurement, tags, fields, network) if len(fields) == count else []

    def _telegraf(self, data: bytes, network: str, record: RecordLike) -> Found | None:
        """One metric with a time and plain numbers."""
        try:
            metric = _parse_metric(data)
        except (msgspec.DecodeError, UnicodeDecodeError):
            return None
        name, tags, fields = metric.name, metric.tags, metric.fields
        if (names := self._series_names.get(key := (name, *tags.items(), *fields))) is None:
            names = self._name_metric(name, tags, fields, network)
            self._series_names.keep(key, names, [data.decode(), *names])
        return (self._values.time(metric.timestamp), names, fields.values()) if names else None

    def _name_metric(
        self, measurement: str, tags: dict[str, str], fields: dict[str, Any], network: str
    ) -> list[str]:
        if not (measurement and all(tags.values())) or "quality" in map(str.lower, tags):
            return []
        try:
            point = Point(fields, measurement=measurement, tags=tags)
            return self._namer.names(point, list(fields), network, 0)
        except UnreadableError:
            return []

    def _json(self, data: bytes, network: str, record: RecordLike) -> Found | None:
        try:
            return self._one_reading(_parse_flat(data))
        except (msgspec.DecodeError, UnicodeDecodeError):
            return None

    def _avro(self, data: bytes, network: str, record: RecordLike) -> Found | None:
        fields = self._read_avro(record)
        return self._one_reading(fields) if type(fields) is dict else None

    def _one_reading(self, fields: dict[str, Any]) -> Found | None:
        """An object of a time, a sensor and a value, under any of their usual keys."""
        if (keys := self._json_keys.get(shape := tuple(fields))) is None:
            self._json_keys.keep(shape, keys := _keys_of_one_reading(shape), shape)
        if not keys:
            return None
        time, name, value = fields[keys[0]], fields[keys[1]], fields[keys[2]]
        if type(name) is not str or type(value) is not float or not _is_name(name):
            return None
        # A time with no zone may depend on the record's stamp.
        is_absolute = time.endswith("Z") if type(time) is str else type(time) in (int, float)
        if not (is_absolute and math.isfinite(value)):
            return None
        return self._values.time(time), [name], (value,)

    def _senml(self, data: bytes, network: str, _: RecordLike) -> Found | None:
        """A pack of one named number, with an absolute time."""
        try:
            [record] = _parse_senml(data)
        except (msgspec.DecodeError, UnicodeDecodeError):
            return None
        name, unit = record.bn + record.n, record.u
        if not (record.n and _is_name(name)) or len(unit) > MAX_NAME_LENGTH:
            return None
        if unit and senml.names_a_device(name):
            return None
        if not max(record.bt, record.t) >= senml.ABSOLUTE_FROM or min(record.bt, record.t) < 0:
            return None
        stamp = senml.pack_stamp(record.bt, record.t, None)
        if stamp is None:
            return None
        if unit:
            self._namer.claim_unit(network, name, unit, stamp)
        return stamp, [name], (record.v,)


def _is_name(name: str) -> bool:
    return len(name) <= MAX_NAME_LENGTH and bool(name.strip())


def _keys_of_one_reading(keys: Sequence[str]) -> tuple[str, ...]:
    """The keys of the time, the sensor and the value, if the object has these alone."""
    example = {key: 1.5 if plain_key(key) in (*VALUES, "v") else "a" for key in keys}
    times = [key for key in keys if plain_key(key) in TIMES]
    if len(keys) != 3 or len(times) != 1 or format_of(example) not in ("json", "native"):
        return ()
    _, roles = RecordShape(keys, None, InputOptions(), ()).read(example)
    return (*times, *roles.series, *roles.readings) if roles.series else ()
