"""What each field of a flat JSON object is for, judged by the fields' names and types alone."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import NoneType

from streamgl_services.cells import column_names
from streamgl_services.formats.wire.lorawan import link_fields
from streamgl_services.settings.input import InputOptions

# The usual names of each role, likeliest first, in lower case and without punctuation.
TIMES = (
    "time", "timestamp", "ts", "datetime", "eventtime", "sourcetimestamp", "timestampms", "timems",
    "epoch", "measuredat", "observedat", "recordedat", "lastupdated", "lastchanged", "createdat",
    "date",
)  # fmt: skip
# These are times only when their value looks like one: `t` is as often a temperature.
POSSIBLE_TIMES = ("t", "tsms", "unixtime", "timedate", "timestampdate", "receivedat", "lastseen")
SENSORS = (
    "sensor", "sensorid", "sensorname", "tag", "tagname", "tagid", "entityid", "nodeid", "point",
    "signal", "name", "topic", "id",
)  # fmt: skip
QUANTITIES = (
    "metric", "measurement", "parameter", "variable", "quantity", "channel", "field",
    "sensortype", "type",
)  # fmt: skip
VALUES = ("value", "val", "v", "reading", "valuevalue", "payload", "state")
QUALITIES = ("quality", "q", "statuscode", "valuestatuscode", "valuestatus", "good", "isgood")
# One name of each level is used, so that two stations can each have a "pump-1".
OWNERS = (
    ("station", "stationid"),
    ("asset", "assetid"),
    ("machine", "machineid"),
    ("device", "deviceid", "devicename", "deveui", "moteid"),
    ("sensor", "sensorid"),
)
HOSTS = ("host", "hostname")  # often the collector's, so an owner only if there is no other
BOOKKEEPING = (
    "id",
    "seq",
    "sequence",
    "sequencenumber",
    "messageid",
    "fcnt",
    "specversion",
    "entryid",
    "iotid",
)
DESCRIPTIONS = ("unit", "units", "uom", "datatype", "description", "displayname")
MEASURED_QUALITIES = ("air", "water", "signal", "link", "power")  # air_quality rates no field

_TAG_PREFIXES = ("tags.", "labels.")
OWNER_NAMES = tuple(name for level in OWNERS for name in level)
# Also found inside an object, as in "header.timestamp".
_NESTED = ("time", "timestamp", "ts", "sourcetimestamp", "deviceid", "devicename", "deveui", "fcnt")
_DEBEZIUM = ("__deleted", "__op", "__lsn", "__ts_", "__source_", "__table", "__db", "__tx")
_PUNCTUATION = str.maketrans("", "", "_-@$. ")
_NUMBERS, _NAMES = (int, float), (str, int)


@dataclass(frozen=True, slots=True)
class FieldRoles:
    """With a ``value`` the object is one reading. Otherwise each of ``readings`` is one."""

    time: str | None
    date: str | None
    possible_times: tuple[str, ...]
    quality: str | None
    owners: tuple[str, ...]
    unused: tuple[tuple[str, str], ...]  # a field, and why it is not read
    value: str | None = None
    sensor: str | None = None
    quantity: str | None = None
    tags: tuple[str, ...] = ()
    readings: tuple[str, ...] = ()
    ratings: tuple[tuple[str, str], ...] = ()  # a quality flag, and the one field that it is for


class FieldTypes:
    """The fields of one kind of object, with their types. Each is given at most one role."""

    def __init__(self, types: Mapping[str, type], options: InputOptions, labels: frozenset[str]):
        self._free = dict(types)
        self._options, self._labels = options, labels
        self._usual: dict[str, str] = {}
        for key in types:
            self._usual.setdefault(plain_key(key), key)
        self._link = link_fields(types)
        self._nested = [key for key in types if "." in key and _leaf(key) in _NESTED]
        for key in self._nested:
            if _leaf(key) not in TIMES:
                self._usual.setdefault(_leaf(key), key)

    def inherited(self) -> list[str]:
        """The fields, other than the time, that also hold for each object of a list beside them."""
        options = self._options
        usual = (*OWNER_NAMES, *HOSTS, *QUALITIES, "sample", "date")
        named = options.network_field, options.sensor_field, options.quality_field
        wanted = {*named, *self._labels, *self._all(usual)}
        return [key for key in self._free if key in wanted]

    def roles(self, *, contained: bool) -> FieldRoles:
        """``contained`` says that the readings stand in an object of their own."""
        options = self._options
        self._take(options.network_field, ())
        self._take("sample", ())
        date, given = self._usual.get("date"), options.time_field
        if given and given not in self._free and "," in given:
            named_date, _, given = given.partition(",")
            date = self._take(named_date, ())
        time = self._take(given, TIMES)
        value = self._find(options.value_field, VALUES)
        sensor = self._find(options.sensor_field, (*SENSORS, *QUANTITIES))
        if contained or value is None or sensor is None or self._is_device(sensor, value):
            return self._wide(time, date, contained)
        return self._single(time, date, sensor, value)

    def _is_device(self, sensor: str, value: str) -> bool:
        """Whether a field called "state" or "v" is just one of a device's several readings."""
        if self._options.value_field or plain_key(value) not in ("state", "v"):
            return False
        known = {sensor, value, self._options.quality_field, *self._labels, *self._times()}
        known.update(self._all((*QUALITIES, *OWNER_NAMES, *BOOKKEEPING, *DESCRIPTIONS)))
        others = {kind for key, kind in self._free.items() if key not in known}
        return not others.isdisjoint((*_NUMBERS, NoneType)) and plain_key(sensor) != "entityid"

    def _single(self, time: str | None, date: str | None, sensor: str, value: str) -> FieldRoles:
        options, free = self._options, self._free
        free.pop(sensor), free.pop(value, None)
        own_time = None if options.time_field else self._take(None, ("t",))
        quality = self._take(options.quality_field, QUALITIES)
        quantity = None if options.sensor_field else self._take(None, QUANTITIES, _NAMES)
        owners, times = self._owners(HOSTS), self._times()
        tags = [key for key in free if key.startswith(_TAG_PREFIXES) and free[key] is str]
        known = {*times, *tags, *self._labels, *self._all(DESCRIPTIONS)}
        unused = tuple(
            (key, "it stands beside the record's one reading")
            for key, kind in free.items()
            if key not in known and (kind in _NUMBERS or (kind is str and "." not in key))
        )
        tags = [key for key in tags if not key.endswith("__name__")]
        when = own_time or time, date, times
        return FieldRoles(*when, quality, owners, unused, value, sensor, quantity, tuple(tags))

    def _wide(self, time: str | None, date: str | None, contained: bool) -> FieldRoles:
        options, free = self._options, self._free
        # Beside other measurements, a number called quality may be one too.
        flag = None if options.quality_field or contained else (bool, str)
        quality = self._take(options.quality_field, ("quality",), flag)
        if options.sensor_field:
            owners = tuple(filter(None, [self._take(options.sensor_field, ())]))
        else:
            owners = self._owners((*HOSTS, *SENSORS[:-1]))
        for label in self._labels:
            free.pop(label, None)
        rating, ratings = options.quality_field or "quality", []
        for key in [key for key in free if rating in key]:
            rated = key.removeprefix(f"{rating}.").removesuffix(rating).rstrip("._")
            measured = rated in MEASURED_QUALITIES and free[key] in _NUMBERS
            if rated != key and (contained or rated in free) and not measured:
                ratings.append((key, rated))
                del free[key]
        for key in [key for key in free if key.endswith(".StatusCode")]:  # OPC UA's DataValue
            ratings.append((key, key.removesuffix("StatusCode") + "Value"))
            del free[key]
        counters = [] if contained or options.value_field else self._all(BOOKKEEPING)
        unused = dict.fromkeys(counters, "it numbers or names the record")
        if not options.value_field:
            unused |= {key: "it describes the radio link" for key in self._link if key in free}
            unused |= {key: "Debezium adds it" for key in free if key.startswith(_DEBEZIUM)}
        readings = tuple(k for k in free if k not in unused and options.value_field in (None, k))
        shared = time, date, self._times(), quality, owners, tuple(unused.items())
        return FieldRoles(*shared, readings=readings, ratings=tuple(ratings))

    def _times(self) -> tuple[str, ...]:
        """The fields that are times if their values look like it, likeliest first."""
        nested = [key for key in self._nested if _leaf(key) in TIMES and key in self._free]
        usual = self._all((*TIMES, *POSSIBLE_TIMES))
        if self._link:  # a gateway's "timestamp" counts microseconds since it started
            received = (key for key in self._free if _leaf(key) == "receivedat")
            return (*(key for key in nested if key not in self._link), *usual, *received)
        headings = (key for key in self._free if "." not in key and _is_time_heading(key))
        return tuple(dict.fromkeys((*nested, *usual, *headings)))

    def _owners(self, otherwise: tuple[str, ...]) -> tuple[str, ...]:
        owners = []
        for level in OWNERS:
            keys = [key for key in self._all(level) if self._free[key] in _NAMES]
            owners += keys[:1]
            for key in keys:
                self._free.pop(key, None)
        return tuple(owners or filter(None, [self._take(None, otherwise, (str,))]))

    def _all(self, names: Iterable[str]) -> list[str]:
        keys = (self._usual[name] for name in names if name in self._usual)
        return [key for key in keys if key in self._free]

    def _find(
        self, given: str | None, names: Iterable[str], types: tuple[type, ...] | None = None
    ) -> str | None:
        if given:
            return given if given in self._free else None
        return next(
            (key for key in self._all(names) if not types or self._free[key] in types), None
        )

    def _take(
        self, given: str | None, names: Iterable[str], types: tuple[type, ...] | None = None
    ) -> str | None:
        key = self._find(given, names, types)
        if key is not None:
            del self._free[key]
        return key


def _is_time_heading(key: str) -> bool:
    """Whether a table's column of this name would be its time."""
    words = column_names.name_words(key[:200])
    boundary = re.search(r"start|end|elapsed|\brel", words)
    return not key.startswith("__") and not boundary and bool(column_names.TIME.fullmatch(words))


def plain_key(key: str) -> str:
    return key.lower().translate(_PUNCTUATION)


def _leaf(key: str) -> str:
    return plain_key(key.rpartition(".")[2])
