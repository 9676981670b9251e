"""Fast paths for the records that the general path is slowest for, when no option renames anything.

Each gives what the general path would, or None to leave the record to it.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import msgspec

from streamgl_services.formats.vocabulary import TIMES, VALUES, plain_key
from streamgl_services.formats.wire import senml
from streamgl_services.formats.wire.cache import BoundedCache
from streamgl_services.formats.wire.context import FormatContext
from streamgl_services.formats.wire.documents import is_framed, is_keyed_by_time
from streamgl_services.formats.wire.native import NativeRecord
from streamgl_services.formats.wire.parsing import Parser
from streamgl_services.formats.wire.record_shapes import RecordShape
from streamgl_services.formats.wire.records import (
    MAX_FIELDS,
    MAX_NAME_LENGTH,
    MAX_RECORD_BYTES,
    RecordLike,
    written_ms,
)
from streamgl_services.formats.wire.values import sample_number

# A network, a stamp, whether that is a time, and sensors with their values.
Plain = tuple[str, int, bool, list[str], Iterable[float | None]]
FastPath = Callable[[RecordLike], Plain | None]


class _OneSenml(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    n: str
    v: float
    bn: str = ""
    u: str = ""
    bt: int | float = 0
    t: int | float = 0


def fast_paths(context: FormatContext, parser: Parser) -> dict[str, FastPath]:
    """By the name of their format."""
    options, paths = context.options, _Paths(context, parser)
    named = (options.time_field, options.sensor_field, options.value_field, options.quality_field)
    if any(named) or options.network_field or options.sensor_name:
        return {}
    return {
        "native": _of_json(NativeRecord, paths.native),
        "json": _of_json(dict[str, int | float | str], paths.one_reading),
        "senml": _of_json(tuple[_OneSenml], paths.senml),
        "avro": paths.avro,
    }


def _of_json(shape: Any, read: Callable[[Any, RecordLike], Plain | None]) -> FastPath:
    parse = msgspec.json.Decoder(shape).decode

    def path(record: RecordLike) -> Plain | None:
        if not (data := record.value) or len(data) > MAX_RECORD_BYTES:
            return None
        try:
            document = parse(data)
        except (msgspec.DecodeError, UnicodeDecodeError):
            return None
        return read(document, record)

    return path


class _Paths:
    def __init__(self, context: FormatContext, parser: Parser) -> None:
        self._context, self._parser = context, parser
        self._time, self._network = context.values.time, parser.network
        self._names: BoundedCache[list[str]] = BoundedCache()
        self._keys: BoundedCache[list[str]] = BoundedCache()

    def native(self, native: NativeRecord, record: RecordLike) -> Plain | None:
        values: Any
        if native.sensor is None and native.values and native.value is None:
            names, values = self._names_of(tuple(native.values)), native.values.values()
        elif native.values is None and native.value is not None and _is_name(native.sensor):
            names, values = [str(native.sensor)], (native.value,)
        else:
            return None
        if not names:
            return None
        if (time := native.time) is not None:
            stamp = self._time(time, written_ms(record) if type(time) is str else None)
        elif native.sample is not None:
            return self._network(record), sample_number(native.sample), False, names, values
        elif not (stamp := (written_ms(record) or 0) * 10**6):
            return None
        return self._network(record), stamp, True, names, values

    def one_reading(self, fields: Any, record: RecordLike) -> Plain | None:
        """An object of a time, a sensor and a value, under any of their usual keys."""
        if type(fields) is not dict or len(fields) != 3:
            return None
        if (keys := self._keys.get(shape := tuple(fields))) is None:
            self._keys.keep(shape, keys := self._keys_of_one_reading(shape), shape)
        if not keys:
            return None
        time, name, value = fields[keys[0]], fields[keys[1]], fields[keys[2]]
        # A time with no zone may depend on the record's stamp.
        is_absolute = time.endswith("Z") if type(time) is str else type(time) in (int, float)
        if not (is_absolute and type(value) is float and math.isfinite(value) and _is_name(name)):
            return None
        stamp = self._time(time)
        return self._network(record), stamp, True, [name], (value,)

    def avro(self, record: RecordLike) -> Plain | None:
        registry, data = self._parser.registry, record.value or b""
        if not (registry and is_framed(data)) or self._context.options.format not in (None, "avro"):
            return None
        documents, is_avro = registry.documents(record, "value")
        return self.one_reading(documents[0], record) if is_avro and len(documents) == 1 else None

    def senml(self, pack: tuple[_OneSenml], record: RecordLike) -> Plain | None:
        """A pack of one named number, with an absolute time."""
        [one] = pack
        name, absolute = one.bn + one.n, max(one.bt, one.t) >= senml.ABSOLUTE_FROM
        if not (one.n and _is_name(name) and absolute) or min(one.bt, one.t) < 0:
            return None
        if one.u and (len(one.u) > MAX_NAME_LENGTH or senml.names_a_device(name)):
            return None
        stamp, network = senml.pack_stamp(one.bt, one.t, None) or 0, self._network(record)
        if one.u:
            self._context.namer.claim(network, name, f"{name},unit={one.u}", stamp)
        return network, stamp, True, [name], (one.v,)

    def _names_of(self, keys: tuple[str, ...]) -> list[str]:
        """Empty if a key needs the general path."""
        if (names := self._names.get(keys)) is None:
            plain = 0 < len(keys) <= MAX_FIELDS and all(map(_is_name, keys))
            plain = plain and not is_keyed_by_time(dict.fromkeys(keys))
            self._names.keep(keys, names := list(keys) if plain else [], keys)
        return names

    def _keys_of_one_reading(self, keys: tuple[str, ...]) -> list[str]:
        """The keys of the time, the sensor and the value, if the object has these alone."""
        example = {key: 1.5 if plain_key(key) in (*VALUES, "v") else "a" for key in keys}
        times = [key for key in keys if plain_key(key) in TIMES]
        _, roles = RecordShape(keys, None, self._context.options, ()).read(example)
        return (
            [*times, *roles.series, *roles.values] if len(times) == len(roles.series) == 1 else []
        )


def _is_name(name: Any) -> bool:
    return type(name) is str and len(name) <= MAX_NAME_LENGTH and bool(name.strip())
