"""What the keys in and around a list say about it."""

import re
from collections.abc import Iterable, Sequence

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
_WEAK = ("v", "state")  # as often one of several readings as the value
_SLOTS = ("channel", "ch", "phase")
_POSITIONS = ("name", "label", "id", "index", "idx", "no", "number", "address", "slave")
_TIME_WORD = re.compile(r"time|date|stamp|epoch|\bat$|^ts\b")
_OTHER_EVENT = re.compile(r"start|last|next|install|calibrat|service|boot|expir|since")
_NAMES_A_SERIES = re.compile(
    r"(?:item|point|tag|signal|channel|metric|series|variable|parameter|register|measurement|"
    r"stream|resource|property|field)(?:id|name|key|code)"
)


class KeyRoles:
    """The keys of one kind of object that may have each role, likeliest first."""

    def __init__(self, keys: Sequence[str]) -> None:
        plain = self._plain = dict[str, str]()
        for key in keys:
            plain.setdefault(plain_key(key), key)
        find, first = self._find, self._first
        worded = [key for key in plain.values() if _TIME_WORD.search(name_words(key[:200]))]
        worded.sort(key=lambda key: bool(words.ARRIVAL.search(name_words(key[:200]))))
        self.other_times = list(filter(_is_about_something_else, worded))  # as of a calibration
        own = (key for key in worded if key not in self.other_times)
        self.times = list(dict.fromkeys((*find((*words.TIMES, *words.POSSIBLE_TIMES)), *own)))
        self.usual_time = first(words.TIMES)
        self.value = first((*words.VALUES, *_WEAK, *filter(words.TYPED_VALUE.fullmatch, plain)))
        self.weak_value = plain_key(self.value or "") in _WEAK
        # A flat object is known by its ``sensor``. A "type" is as often how a value is stored.
        self.is_named = bool(find((*words.PLAIN_SENSORS, *words.PLAIN_QUANTITIES)))
        self.sensor = first((*words.PLAIN_SENSORS, *words.PLAIN_QUANTITIES, "type"))
        # These names count only in a list.
        self.series = first((*_SERIES, *filter(_NAMES_A_SERIES.fullmatch, plain)))
        self.identifier, self.slot = first(["id"]), first(_SLOTS)
        self.position = first((*_SLOTS, *_POSITIONS))
        self.owned = bool(find((*words.DEVICES, "host", "hostname")))  # by a device
        self.placed = bool(find((*words.OWNERS, *words.HOSTS)))  # by a device or a place
        known = {self.value, *self.times, *find((*QUALITIES, "id"))}
        self.others = [key for key in plain.values() if key not in known]
        self.publisher = list(filter(None, map(find, _PUBLISHER)))
        self.names = list(filter(None, map(find, _NAME_GROUPS)))
        prefixes = ((key, next(filter(key.startswith, _TAG_PREFIXES), None)) for key in keys)
        self.tags = [(key, key.removeprefix(prefix)) for key, prefix in prefixes if prefix]

    def _find(self, names: Iterable[str]) -> list[str]:
        return [self._plain[name] for name in names if name in self._plain]

    def _first(self, names: Iterable[str]) -> str | None:
        return next(iter(self._find(names)), None)


def _is_about_something_else(time_key: str) -> bool:
    inner = "." in time_key and not plain_key(time_key).endswith(("time", "timestamp"))
    return inner or bool(_OTHER_EVENT.search(name_words(time_key[:200])))
