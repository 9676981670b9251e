"""What the keys in and around a list say about it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from streamgl_services.cells.column_names import name_words
from streamgl_services.formats.wire.field_roles import (
    HOSTS,
    OWNER_NAMES,
    POSSIBLE_TIMES,
    QUALITIES,
    QUANTITIES,
    SENSORS,
    TIMES,
    VALUES,
    plain_key,
)

# Beside a list of objects under one of these keys, no field is a sensor.
CONTAINERS = ("values", "readings", "measurements", "metrics", "data", "records")
# A key that ends in one of these words says nothing of its series, and stays out of their names.
GENERIC = re.compile(
    r"(?:.* )?(?:values?|readings|measurements|metrics|data|records|results?|messages|items|rows|"
    r"entries|series|timeseries|points|datapoints|dps|samples|history|telemetry|observations|"
    r"feeds|events|payload|body|response|content|list|batch|histogram)|"
    r"gauge|sum|summary|tags|sensors|signals|devices|queries|"
)
# These lists come with readings, and hold none.
SIDE_LIST = re.compile(
    r"(?:.* )?(?:alarms|alerts|errors|warnings|logs|links|exemplars|gateways|hotspots|forecasts?|"
    r"rx ?info|rx metadata|schema fields|bucket counts|bounds|quantile values)"
)
# Numbers in these lists follow each other in time or frequency, or are no measurements.
NOT_CHANNELS = re.compile(
    r"(?:.* )?(?:samples|history|wave|waveform|spectrum|fft|bins|bytes|raw|buffer|ids|version|"
    r"mac|ip|address|counters|by minute)"
)
RATE = re.compile(
    r"(?:sampl\w+ )?(?:interval|period|step|dt)(?: \w+)?|fs|odr|sampl\w+ (?:rate|freq\w*)(?: hz)?"
)
# Objects in these lists are parts of one device, whatever times they carry.
PARTS = re.compile(r"e?meters|channels|phases|relays|inputs|outputs")
COLUMNS = re.compile(r"columns|(?:ds|\w+ )?names|headers?|fields|labels|channels")
TIME_LIST = re.compile(r"index|t|ts|dates?|(?:date ?)?times?|(?:unix )?time ?stamps?(?: \w+)?")
ABOUT_A_LIST = re.compile(
    r"(?:.* )?(?:id|version|status|code|seq|sequence(?: number)?|offset|page|pages|limit|size|"
    r"count|total|took|interval|step|temporality|flags|type|latitude|longitude|elevation)"
)
REPLY_FLAG = re.compile(r"(?:is |has )?(?:ok|success|cached|truncated|partial|more|complete)")
# Text under these keys describes a reading, and never tells two series apart.
DESCRIBES = re.compile(
    r"(?:.* )?(?:units?|uom|quality|status|state|mode|description|comment|message|error|id|uuid)"
)
_TAG_PREFIXES = ("tags.", "labels.", "metric.labels.", "resource.labels.", "metric.", "dimensions.")

# One name of each group goes into the names of the series below it.
_PUBLISHER = (("publisherid",), ("datasetwritername", "datasetwriterid"))
_SERIES = (
    "metricname", "namevalue", "propertyalias", "propertyid", "target", "label", "key", "alias",
    "externalid", "path", "code",
)  # fmt: skip
_NAME_GROUPS = (
    ("plugin",),
    ("plugininstance",),
    (*SENSORS[2:-1], *_SERIES[:-1]),
    QUANTITIES[:-1],
    ("typeinstance",),
)
_SLOTS = ("channel", "ch", "phase")
_POSITIONS = ("name", "label", "id", "index", "idx", "no", "number", "address")
_TYPED_VALUE = re.compile(
    r"as(?:double|int)|(?:double|float|int|integer|long|bool|boolean|numeric|measurement|present)value"
)
_TIME_WORD = re.compile(r"time|date|stamp|epoch|\bat$|^ts\b")
_SECONDARY_TIME = re.compile(r"server|insert|ingest|receiv|creat")
_OTHER_EVENT = re.compile(r"start|last|next|install|calibrat|service|boot|expir|since")
_NAMES_A_SERIES = re.compile(
    r"(?:item|point|tag|signal|channel|metric|series|variable|parameter|register|measurement|"
    r"stream|resource|property|field)(?:id|name|key|code)"
)


@dataclass(frozen=True, slots=True)
class KeyRoles:
    """The keys of one kind of object that may have each role, likeliest first."""

    usual_time: str | None
    times: tuple[str, ...]
    other_times: tuple[str, ...]  # such as that of the last calibration
    value: str | None
    weak_value: bool  # "v" and "state" are as often one of several readings
    typed_value: bool  # such as "asDouble"
    sensor: str | None  # a name that a flat object is known by
    is_named: bool  # by a ``sensor`` other than "type", which is as often how a value is stored
    series: str | None  # a name that counts only in a list
    identifier: str | None
    slot: str | None
    position: str | None
    owned: bool
    others: tuple[str, ...]
    publisher: list[list[str]]
    names: list[list[str]]
    tags: list[tuple[str, str]]  # a key, and its name as a label


def key_roles(keys: Sequence[str]) -> KeyRoles:
    plain: dict[str, str] = {}
    for key in keys:
        plain.setdefault(plain_key(key), key)

    def find(names: Iterable[str]) -> list[str]:
        return [plain[name] for name in names if name in plain]

    def first(names: Iterable[str]) -> str | None:
        return next(iter(find(names)), None)

    worded = [key for key in plain.values() if _TIME_WORD.search(name_words(key[:200]))]
    worded.sort(key=lambda key: bool(_SECONDARY_TIME.search(name_words(key[:200]))))
    other_times = [key for key in worded if _is_about_something_else(key)]
    own_times = (key for key in worded if not _is_about_something_else(key))
    times = tuple(dict.fromkeys((*find(TIMES), *find(POSSIBLE_TIMES), *own_times)))
    value = first(VALUES) or first(filter(_TYPED_VALUE.fullmatch, plain))
    known = {value, *times, *find((*QUALITIES, "id"))}
    return KeyRoles(
        usual_time=first(TIMES),
        times=times,
        other_times=tuple(other_times),
        value=value,
        weak_value=value is not None and plain_key(value) in ("v", "state"),
        typed_value=value is not None and plain_key(value) not in VALUES,
        sensor=first((*SENSORS[:-1], *QUANTITIES)),
        is_named=bool(find((*SENSORS[:-1], *QUANTITIES[:-1]))),
        series=first((*_SERIES, *filter(_NAMES_A_SERIES.fullmatch, plain))),
        identifier=first(("id",)),
        slot=first(_SLOTS),
        position=first((*_SLOTS, *_POSITIONS)),
        owned=bool(find((*OWNER_NAMES, *HOSTS))),
        others=tuple(key for key in plain.values() if key not in known),
        publisher=list(filter(None, map(find, _PUBLISHER))),
        names=list(filter(None, map(find, _NAME_GROUPS))),
        tags=[
            (key, key.removeprefix(prefix))
            for key in keys
            if (prefix := next(filter(key.startswith, _TAG_PREFIXES), None))
        ],
    )


def _is_about_something_else(time_key: str) -> bool:
    inner = "." in time_key and not plain_key(time_key).endswith(("time", "timestamp"))
    return inner or bool(_OTHER_EVENT.search(name_words(time_key[:200])))


def key_matches(pattern: re.Pattern[str], key: str) -> bool:
    """Judge a dotted key by its last part."""
    return _matches(pattern.pattern, key[-200:])


@lru_cache(maxsize=4096)
def _matches(pattern: str, key: str) -> bool:
    return bool(re.fullmatch(pattern, name_words(key.rpartition(".")[2])))
