"""The usual names of fields and columns, by what they are for.

A tuple lists names as ``plain_key`` spells them, the likeliest first. A pattern matches the
words that ``name_words`` gives.
"""

import re
from functools import lru_cache

from streamgl_services.cells.column_names import name_words


def plain_key(name: str) -> str:
    """A name in lower case, without accents, punctuation or a unit in brackets."""
    return name_words(name).replace(" ", "")


def key_matches(pattern: re.Pattern[str], key: str) -> bool:
    """Judge a record's dotted key by its last part."""
    return _matches(pattern.pattern, key[-200:])


@lru_cache(maxsize=4096)
def _matches(pattern: str, key: str) -> bool:
    return bool(re.fullmatch(pattern, name_words(key.rpartition(".")[2])))


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def _named(nouns: str, endings: str = "id name no nr number code key index") -> tuple[str, ...]:
    return tuple(noun + ending for noun in nouns.split() for ending in ("", *endings.split()))


TIMES = _words(
    "time timestamp ts datetime eventtime sourcetimestamp timestampms timems epoch measuredat "
    "observedat recordedat lastupdated lastchanged createdat date"
)
# These are times only when their value looks like one: `t` is as often a temperature.
POSSIBLE_TIMES = _words("t tsms unixtime timedate timestampdate receivedat lastseen")
# When a row reached a database is not when it was measured.
ARRIVAL = re.compile(r"insert|ingest|receiv|upload|import|creat|modif|server|arriv|publish")
_SPAN = r"(?:(?:interval|period|window|bucket|valid|date|time|timestamp|ts|at|utc) ?)*"
START = re.compile(rf"{_SPAN}(?:start|begin|from|von|van|debut|desde|inicio|inizio) ?{_SPAN}")
END = re.compile(rf"{_SPAN}(?:end|stop|to|till|until|bis|ende|tot|fin|hasta|fim|fine) ?{_SPAN}")

# What a reading belongs to, from the largest to the smallest. One name of each level is used,
# so that two sites can each have a "pump-1".
OWNER_LEVELS = (
    _named("site plant facility factory farm standort werk anlage planta usine locatie"),
    _named("building gebaude gebouw batiment edificio"),
    _named("station stations stn estacion buoy"),
    _named("line floor area"),
    _named("room zone raum"),
    _named("meter inverter turbine vehicle well logger probe zahler compteur")
    + _words("unitid unitno unitnumber pumpid pumpname engineid motorid tankid tankname"),
    _named("asset equipment"),
    _named("machine maschine"),
    ("device", "deviceid", "devicename", "deveui", *_named("device dev mote gerat")),
    ("sensor", "sensorid"),
)
DEVICES = tuple(name for level in (OWNER_LEVELS[2], *OWNER_LEVELS[-4:]) for name in level)
OWNERS = tuple(name for level in OWNER_LEVELS for name in level)
# These often describe a device or its collector, and so name it only if nothing else does.
HOSTS = (*_named("host location"), "mac", "macaddress", "imei")
# Under any other of the names above, a whole number is as likely to be a reading.
NUMBERED = re.compile(r"site|station|asset|machine|device|mote|.+(?:id|name|n[or]|number|code|eui)")

PLAIN_SENSORS = _words(
    "sensor sensorid sensorname tag tagname tagid entityid nodeid point signal name topic"
)
SENSORS = (
    *PLAIN_SENSORS,
    *_named("tag point datapoint signal series item object var entity trend", "name id path index"),
    *_words("friendlyname browsename trendlog messstelle capteur"),
)
PLAIN_QUANTITIES = _words("metric measurement parameter variable quantity channel field sensortype")
QUANTITIES = (
    *PLAIN_QUANTITIES,
    *_named("metric measurement measure parameter param variable channel register", "name id code"),
    *_words("element statistic"),
)
NAMES = frozenset((*OWNERS, *HOSTS, *SENSORS, *QUANTITIES))
# A "type" that says how a value is stored, not what it measures, stays out of the name.
STORAGE = _words(
    "float float32 float64 double real number int int16 int32 int64 integer long bool boolean "
    "string analog digital gauge counter reading measurement telemetry"
)

# A table may have one of these for each type of value, of which each row fills one.
TYPED_VALUE = re.compile(
    r"as(?:double|int)|(?:double|float|int|integer|long|bool|boolean|numeric)value|"
    r"(?:measure)?value(?:double|float|int|bigint|bool|boolean)"
)
VALUES = _words(
    "value val valuevalue varvalue tagvalue presentvalue sensorvalue measuredvalue measurevalue "
    "measurementvalue pointvalue datavalue objectvalue valuey rawvalue messwert wert valeur valor "
    "readvalue samplemeasurement "
    "valore waarde meetwaarde varde verdi wartosc hodnota значение reading payload"
)
# These are as often one of a device's several readings.
WEAK_VALUES = _words("v state result measurement")

# Any flag but a good one makes a reading missing.
QUALITY = re.compile(
    r"(?:(?:opc|data|tag) ?)?(?:quality(?: ?(?:code|flag))?|integrity)|qual|qc(?: flag)?|"
    r"validity|(?:is ?)?(?:good|valid)|status ?code|qualitat|qualite|calidad|kwaliteit|kvalitet"
)
# A status also tells of alarms and modes, so only some of its words make a reading missing.
STATUS = re.compile(
    r"status|statut|estado|stato|reliability|(?:trend |status )?flags?|qf|qn ?\d*|qc (?:agg|tests?)"
)
# Text under these names describes a reading. The first kind never tells two series apart.
REMARK = re.compile(r".*(?:status|flags?|quality)|marker|comments?|remarks?|notes?|data ?type")
DESCRIPTION = re.compile(
    rf"{REMARK.pattern}|units?(?: of measure(?:ment)?| abbreviation)?|uom|eng units?|einheit|"
    r"eenheid|unite|unidad"
)
STATE = re.compile(
    rf"{DESCRIPTION.pattern}|"
    r"(?:.* )?(?:units?|state|mode|description|summary|message|error|ur[il]|version|firmware)"
)
IDENTIFIER = re.compile(
    r"(?:.* )?(?:id|uuid|guid|ean|gtin|mpan|mprn|nmi|imei|serial(?: no| number)?)(?: code)?|"
    r"(?:account|customer|contract|order|batch|lot|site) (?:no|nr|num|number)|\w+nummer|"
    r"seq|sequence(?: ?number)?|(?:message|entry|iot|numeric)id|f ?cnt|specversion|primary key"
)
_COUNTED = r"(?:sample|value|reading|record|point|obs|observation|measurement)"
COUNT = re.compile(
    rf"(?:n|no|num|number|count) ?(?:of )?{_COUNTED}s?|{_COUNTED}s? ?count|anzahl (?:mess)?werte"
)
# What historians and databases write beside a reading.
ABOUT_A_READING = re.compile(
    r"count|cnt|n|samples|anzahl|aantal|quality detail|confidence|percent good|questionable|"
    r"substituted|annotated|v value|(?:ww ?)?resolution|ww .+|lat(?:itude)?|lon(?:g|gitude)?|"
    r"elevation|grade|.+ (?:type|code)"
)
