"""Records in, each network's readings and the named rejections out."""

from collections import Counter
from collections.abc import Iterable, Sequence

import msgspec

from streamgl.errors import InputError
from streamgl_services.cells.sensor_names import name_of
from streamgl_services.formats.wire import shortcuts
from streamgl_services.formats.wire.builder import ReadingsBuilder
from streamgl_services.formats.wire.cache import BoundedCache
from streamgl_services.formats.wire.naming import DEFAULT_NETWORK, Namer, check_name, network_name
from streamgl_services.formats.wire.native import read_native
from streamgl_services.formats.wire.parsing import Parser
from streamgl_services.formats.wire.records import (
    MAX_FIELDS,
    MAX_NAME_LENGTH,
    MAX_READINGS_IN_RECORD,
    MAX_RECORD_BYTES,
    Decoded,
    Point,
    Record,
    RecordLike,
    Rejection,
    UnreadableError,
    shown,
    too_many_fields,
)
from streamgl_services.formats.wire.values import SpelledNumber, ValueReader, sample_number
from streamgl_services.formats.wire.wire_format import SKIPPED, FastPath, FormatContext
from streamgl_services.settings.input import WIRE_FORMATS, InputOptions
from streamgl_services.text.times import LATEST, looks_like_time

MAX_REMEMBERED = 20_000  # fields that were set aside, and networks with a note on bad quality
MAX_BAD_PARTS = 1000  # after this many, the rest of a record is not worth reading


def detect_format(data: bytes) -> str | None:
    """The wire format of one record, or None if it is in none."""
    options = InputOptions()
    try:
        found, parts = Parser(FormatContext(options, ValueReader(options))).parse(Record(data), 0)
    except UnreadableError:
        return None
    return found if found != "influx" or any(isinstance(part, Point) for part in parts) else None


class RecordDecoder:
    """A record gives the same readings whatever came before it, so that a replay is exact.

    There are three exceptions. Lines of a file that have no time at all are numbered. A name that
    two series turn out to share is refused to one of them. And some readings depend on
    ``memory``, which a checkpoint must hold.
    """

    def __init__(self, options: InputOptions) -> None:
        if options.format not in (None, *WIRE_FORMATS):
            raise InputError(
                f"--format is {options.format!r}; for records it is one of "
                f"{', '.join(WIRE_FORMATS)}."
            )
        self._options = options
        self._values = ValueReader(options)
        self._namer = Namer(options)
        context = FormatContext(options, self._values, self._namer.labels)
        self._parser = Parser(context)
        self.memory = context.memory
        fields = (options.time_field, options.sensor_field, options.value_field)
        renamed = any((*fields, options.network_field, options.sensor_name))
        self._quick = options.format in (None, "native", "json") and not renamed
        fast = shortcuts.Shortcuts(self._values, self._namer, self._parser.avro_document)
        self._shortcuts = {} if renamed or options.quality_field else fast.by_format
        self._networks: BoundedCache[str] = BoundedCache()
        self._rows: Counter[str] = Counter()
        self._open: dict[str, ReadingsBuilder] = {}
        self._closed: list[tuple[str, ReadingsBuilder]] = []
        self._notes: list[str] = []
        self._spelled = 0
        self._flagged: set[str] = set()
        self.set_aside: dict[tuple[str, str], str] = {}
        self.formats: Counter[str] = Counter()

    def waiting_for(self, records: Sequence[RecordLike]) -> str | None:
        """In words, what must become available before these records can be decoded."""
        return self._parser.waiting_for(records)

    def decode(self, records: Iterable[RecordLike]) -> Decoded:
        self._open, self._closed, self._notes = {}, [], []
        rejections = []
        quick, native, found = self._quick, 0, ""
        shortcut: shortcuts.Shortcut | None = None
        fast_path: FastPath | None = None
        for record in records:
            try:
                if quick and self._read_native(record):
                    native += 1
                elif shortcut and self._take_shortcut(shortcut, record):
                    self.formats[found] += 1
                elif fast_path and (plain := fast_path(record)):
                    self._builder(plain[0], True).add(*plain[1:])
                    self.formats[found] += 1
                else:
                    # All paths agree, so only the fast one of the last record's format is tried.
                    found = self._read_any(record)
                    quick, shortcut = found == "native" and self._quick, self._shortcuts.get(found)
                    fast_path = self._parser.fast_paths.get(found)
            except UnreadableError as error:
                rejections.append(Rejection(record, error.reason, error.detail))
        if native:
            self.formats["native"] += native
        missing = self._values.missing_numbers
        builders = (*self._closed, *self._open.items())
        gathered = ((name, builder.readings(self._options, missing)) for name, builder in builders)
        readings = [(name, own) for name, own in gathered if len(own.stamps)]
        self._open, self._closed = {}, []
        return Decoded(readings, rejections, self._notes)

    def _read_native(self, record: RecordLike) -> bool:
        """The fast path, for a record in exactly the native shape. False for any other."""
        data = record.value
        if not data or len(data) > MAX_RECORD_BYTES:
            return False
        try:
            native = read_native(data)
        except (msgspec.DecodeError, UnicodeDecodeError):
            return False
        sensor, values, timed = native.sensor, native.values, True
        if sensor is None:
            if not values or native.value is not None or len(values) > MAX_FIELDS:
                return False
        elif (
            values is not None
            or native.value is None
            or len(sensor) > MAX_NAME_LENGTH
            or not sensor.strip()
        ):
            return False
        if native.time is not None:
            stamp = self._values.time(native.time, record.timestamp)
        elif native.sample is not None:
            stamp, timed = sample_number(native.sample), False
        elif (own := _own_stamp(record)) is not None:
            stamp = own
        else:
            return False
        network = self._networks.get(record.key) or self._network_of_key(record)
        builder = self._open.get(network)
        if builder is None or builder.timed is not timed:
            builder = self._builder(network, timed)
        if sensor is not None:
            builder.stamps.append(stamp)
            builder.columns.append(builder.sensors.setdefault(sensor, len(builder.sensors)))
            builder.values.append(native.value)
        elif values:
            if not builder.knows(names := list(values)):
                for name in names:
                    check_name(name)
            builder.add(stamp, names, values.values())
        return True

    def _take_shortcut(self, shortcut: shortcuts.Shortcut, record: RecordLike) -> bool:
        data, key = record.value, record.key
        if not data or len(data) > shortcuts.MAX_BYTES:
            return False
        network = self._networks.get(key)
        if network is None:
            if key and not self._options.ignore_keys:
                return False
            network = self._network_of_key(record)
        if (found := shortcut(data, network, record)) is None:
            return False
        self._builder(network, True).add(*found)
        return True

    def _read_any(self, record: RecordLike) -> str:
        """Returns the record's format."""
        own = _own_stamp(record)
        found, parts = self._parser.parse(record, None if own is None else record.timestamp)
        if type(parts) is list and len(parts) == 1:  # the commonest, without the bookkeeping
            [part] = parts
            if type(part) is Point and 0 < len(part.fields) <= MAX_FIELDS:
                self._place(part, record, own, {})
                self.formats[found] += 1
                return found
        first: tuple[int, UnreadableError] | None = None
        total = bad = fields = 0
        empty = True
        numbered: dict[str, int] = {}
        for total, part in enumerate(parts, 1):
            try:
                if isinstance(part, UnreadableError):
                    raise part
                fields += len(part.fields) or 1
                empty = empty and not (part.fields or part.bad_flag)
                if len(part.fields) > MAX_FIELDS:
                    raise too_many_fields()
                if fields > MAX_READINGS_IN_RECORD:
                    break
                self._place(part, record, own, numbered)
            except UnreadableError as error:
                first, bad = first or (total, error), bad + 1
                if bad == MAX_BAD_PARTS:
                    break
        if total > bad and not empty:
            self.formats[found] += 1
        if fields > MAX_READINGS_IN_RECORD and first is None:
            raise UnreadableError(
                "too_large",
                f"The record has over {MAX_READINGS_IN_RECORD:,} readings. "
                f"Only its first {total - 1:,} parts were read.",
            )
        if first is not None:
            number, fault = first
            if total == 1:
                raise fault
            count = f"{total - bad:,} of {'the first ' * (bad == MAX_BAD_PARTS)}{total:,}"
            raise UnreadableError(
                fault.reason, f"Part {number}: {fault.detail} {count} parts were read."
            )
        if empty and parts is not SKIPPED:
            raise UnreadableError("no_readings", "The record holds no field with a reading.")
        return found

    def _place(
        self, point: Point, record: RecordLike, own: int | None, numbered: dict[str, int]
    ) -> None:
        network = self._network_of(point, record)
        stamp, timed = own if point.stamp is None else point.stamp, point.timed
        if stamp is None:
            if network not in numbered:
                numbered[network] = self._rows[network]
                self._rows[network] += 1
            stamp, timed = numbered[network], False
        number = self._values.number
        values: list[float | None] = []
        fields, spelled = [], False
        for field, raw in point.fields.items():
            if type(value := raw) is not float:
                if (value := number(raw)) is None:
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
            names = self._namer.names(point, fields, network, stamp)
            if spelled:
                self._respell(network, names, values)
            self._builder(network, timed).add(stamp, names, values)

    def _respell(self, network: str, names: list[str], values: list[float | None]) -> None:
        for place, (name, value) in enumerate(zip(names, values, strict=True)):
            if type(value) is SpelledNumber:
                spellings = self.memory.get(network, {}).get("spellings", {})
                if name not in spellings and self._spelled < MAX_REMEMBERED:
                    spellings[name], self._spelled = {}, self._spelled + 1
                    self.memory.setdefault(network, {})["spellings"] = spellings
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
        elif not point.measurement and (isinstance(raw, str) or field.lower().endswith("id")):
            reason += "; if it tells series apart, use it in --sensor-name"
        self.set_aside[network, name] = reason
        self._notes.append(f"Network {network!r}: {name!r} is set aside: {reason}.")

    def _network_of(self, point: Point, record: RecordLike) -> str:
        if point.network is not None:
            network = point.network
            return network_name(name_of(network) if type(network) in (str, float) else network)
        field = self._options.network_field
        if field and not self._options.network and (self._options.ignore_keys or not record.key):
            raise UnreadableError(
                "bad_network", f"The record has no {field!r} for --network-field."
            )
        return self._networks.get(record.key) or self._network_of_key(record)

    def _network_of_key(self, record: RecordLike) -> str:
        if not (key := record.key) or self._options.ignore_keys:
            return self._options.network or DEFAULT_NETWORK
        network = self._parser.key_name(record)
        if len(key) <= MAX_NAME_LENGTH:
            self._networks.keep(key, network, [network])
        return network

    def _builder(self, network: str, timed: bool) -> ReadingsBuilder:
        builder = self._open.get(network)
        if builder is None or builder.timed is not timed:
            if builder is not None:
                self._closed.append((network, builder))
            builder = self._open[network] = ReadingsBuilder(timed)
        return builder


def _own_stamp(record: RecordLike) -> int | None:
    """Kafka gives -1 for a record without one."""
    milliseconds = record.timestamp
    if milliseconds is None or not 0 <= milliseconds <= LATEST // 10**6:
        return None
    return milliseconds * 10**6
