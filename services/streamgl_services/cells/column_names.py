"""What cells hold, and what column names say about a column's job."""

import re
from enum import Enum
from functools import lru_cache

from streamgl_services.cells.dates import parse_stamp
from streamgl_services.cells.meridiem import folded
from streamgl_services.cells.numbers import MISSING, PLAIN, SWITCHES, is_number


class Kind(Enum):
    BLANK = "blank"
    NUMBER = "number"
    TIME = "time"
    TEXT = "text"


@lru_cache(maxsize=1 << 15)  # the first rows are judged again in each pass over a file
def _kind_of_short(cell: str) -> Kind:
    if PLAIN.fullmatch(cell):
        return Kind.NUMBER
    word = cell.strip().lower()
    if word in MISSING:
        return Kind.BLANK
    if word in SWITCHES or is_number(cell):
        return Kind.NUMBER
    return Kind.TIME if parse_stamp(cell) else Kind.TEXT


def kind_of(cell: str) -> Kind:
    return _kind_of_short(cell) if len(cell) <= 400 else Kind.TEXT


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


@lru_cache(maxsize=4096)
def name_words(name: str) -> str:
    """Reduce a name to its lower-case words: ``RowNo. (1)`` becomes ``row no``."""
    text = re.sub(r"[(\[].*?[)\]]", " ", name[:200]).replace("°", "o")
    return " ".join(re.findall(r"[^\W_]+|#", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))))


def name_matches(pattern: re.Pattern[str], name: str) -> bool:
    return bool(pattern.fullmatch(name_words(name)))


# A spreadsheet's error, such as #N/A or #DIV/0!, is a cell and not a comment.
_COMMENT = re.compile(r"\s*(?:#(?!N/A|NV\b|#+(?:[,;\t]|$)|[A-Z/0¡¿]+[!?])|//(?!/)|%[ %A-Za-z]|```)")

_TIME = (
    r"(?:date ?)?time(?: ?stamps?| ?code| string| generated)?|date|dt|ts|stamp|epoch|unix|utc|"
    r"elapsed|(?:mess ?)?datum(?: ?(?:uhr)?zeit)?|(?:uhr)?zeit(?:stempel|punkt)?|t stamp|"
    r"date (?:and )?time|yyyy ?mm ?dd(?: ?(?:hh|mm|mi|ss))*|"
    r"fecha(?: (?:y )?hora)?|(?:date )?heure|temps|horodat\w+|tiempo|tempo|data (?:e )?h?ora|"
    r"tijd|tid|czas|last (?:changed|updated)|(?:created|recorded|observed|measured) at|"
    r"x value|x axis|"
    r"время|дата(?: и? ?время)?|(?:采集|记录)?时间|時間|日時|日期|時刻"
)
_TIME_BEFORE = r"unix|epoch|posix|utc|gmt|local|event|sample|log|record|source|device|excel|"
_TIME_BEFORE += (
    r"elapsed|rel|relative|abs|absolute|measurement|reading|serial|system|test|sim|lst|gps"
)
_TIME_AFTER = r"utc|gmt|local|unix|epoch|start|end|elapsed|nan|in|[mun]?s|secs?|seconds|millis\w*|"
_TIME_AFTER += r"min|minutes|h|hrs?|hours|d|days|[0-9]+"
TIME = re.compile(rf"(?:# )?(?:(?:{_TIME_BEFORE}) ?){{0,4}}(?:{_TIME})(?: (?:{_TIME_AFTER}))*")
# Enough of a name where the values are plainly dates, such as seconds since 1970.
HINTS_AT_TIME = re.compile(
    r"(?!.*(?:run|up|life|operating|total))"
    r"(?:.* )?(?:\w*time(?:stamp)?|stamp|clock|epoch|unix|date|utc|seconds)(?: .*)?"
)

_COUNTED = r"row|record|rec|line|sample|reading|scan|sweep|seq|sequence|entry|frame|packet|obs|"
_COUNTED += (
    r"observation|measurement|point|data ?point|log|step|msg|message|serial|"
    r"sr|s|sl|lfd|zeile"
)
COUNTER = re.compile(
    rf"(?:{_COUNTED})s? ?(?:#|no|nr|nbr|num|number|nummer|id|idx|index|count|counter)|"
    r"#|no|nr|num|number|nummer|numero|id|i|idx|index|(?:unnamed|level|index level) [0-9]+|"
    r".+ seq|rn|recno|row|record|rec|line|sample|reading|scan|sweep|seq|sequence|entry|frame|obs|"
    r"observation|step|time ?step|tick|iteration|zeile|ligne|fila|序号"
)
SUMMARY = re.compile(
    r"(?:grand |sub)?totals?|sum|summe|gesamt|somme|average|avg|mean|median|mittelwert|moyenne|"
    r"(?:min|max)(?:imum)?|count|std(?: ?dev)?|stdev|standard deviation"
)
ROW_LABEL = re.compile(
    r"s n|units?|eng units?|einheit|unite|descriptions?|(?:data ?)?type|comments?"
)
