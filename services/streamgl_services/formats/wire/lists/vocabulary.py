"""What the keys in and around a list say about it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from streamgl_services.cells.column_names import name_words
from streamgl_services.formats import vocabulary as words
from streamgl_services.formats.vocabulary import plain_key

QUALITIES = ("quality", "q", "statuscode", "valuestatuscode", "valuestatus", "good", "isgood")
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
# A list under any other plural holds things, such as rooms, and not moments.
MOMENTS = re.compile(rf"{GENERIC.pattern}|.*[^s]|(?:.* )?(?:days|hours|intervals|periods|updates)")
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
DESCRIBES = re.compile(rf"{words.STATE.pattern}|{words.IDENTIFIER.pattern}")
LABEL = re.compile("|".join((".*(?:name|label|title|tag)|serial.*", *words.OWNERS)))
LASTING_ID = re.compile(r"(?!message|msg|request|event|trace|batch|entry|record|u ?u|gu).+id")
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
    (*words.PLAIN_SENSORS[2:], *_SERIES[:-1]),
    words.PLAIN_QUANTITIES,
    ("typeinstance",),
)
_SLOTS = ("channel", "ch", "phase")
_POSITIONS = ("name", "label", "id", "index", "idx", "no", "number", "address", "slave")
_TIME_WORD = re.compile(r"time|date|stamp|epoch|\bat$|^ts\b")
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
    sensor: str | None  # a name that a flat object is known by
    is_named: bool  # by a ``sensor`` other than "type", which is as often how a value is stored
    series: str | None  # a name that counts only in a list
    identifier: str | None
    slot: str | None
    position: str | None
    owned: bool  # by a device
    placed: bool  # by a device, or by a place such as a site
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
    worded.sort(key=lambda key: bool(words.ARRIVAL.search(name_words(key[:200]))))
    other_times = [key for key in worded if _is_about_something_else(key)]
    own_times = (key for key in worded if not _is_about_something_else(key))
    times = tuple(dict.fromkeys((*find(words.TIMES), *find(words.POSSIBLE_TIMES), *own_times)))
    value = first((*words.VALUES, "v", "state", *filter(words.TYPED_VALUE.fullmatch, plain)))
    known = {value, *times, *find((*QUALITIES, "id"))}
    return KeyRoles(
        usual_time=first(words.TIMES),
        times=times,
        other_times=tuple(other_times),
        value=value,
        weak_value=value is not None and plain_key(value) in ("v", "state"),
        sensor=first((*words.PLAIN_SENSORS, *words.PLAIN_QUANTITIES, "type")),
        is_named=bool(find((*words.PLAIN_SENSORS, *words.PLAIN_QUANTITIES))),
        series=first((*_SERIES, *filter(_NAMES_A_SERIES.fullmatch, plain))),
        identifier=first(("id",)),
        slot=first(_SLOTS),
        position=first((*_SLOTS, *_POSITIONS)),
        owned=bool(find((*words.DEVICES, "host", "hostname"))),
        placed=bool(find((*words.OWNERS, *words.HOSTS))),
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
