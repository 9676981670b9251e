"""Influx line protocol: ``measurement,tag=value field=1.5,other=2i 1772360100000000000``."""

import re
from collections.abc import Iterator
from typing import Any

from streamgl_services.cells.dates import SECOND
from streamgl_services.formats.wire.cache import BoundedCache
from streamgl_services.formats.wire.context import FormatContext
from streamgl_services.formats.wire.records import Parts, Point, UnreadableError, each_part
from streamgl_services.formats.wire.telegraf import MetricReader
from streamgl_services.text.display import shown
from streamgl_services.text.times import LATEST

# Every repeat is possessive, so that no input takes more than one pass.
_KEY = r"(?:[^\\,= \n]++|\\[^\n])++"
_TAG_VALUE = r"(?:[^\\, \n]++|\\[^\n])++"
_VALUE = r'"(?:[^"\\]++|\\[\s\S])*+"|[^", \r\n]++'
_LINE = re.compile(
    rf"({_TAG_VALUE})((?:,{_KEY}={_TAG_VALUE})*+) ++"
    rf"({_KEY}=(?:{_VALUE})(?:,{_KEY}=(?:{_VALUE}))*+)"
    r"(?: ++(-?[0-9]{1,19}+))?+[ \t\r]*+(?:\n|\Z)"
)
_TAG = re.compile(rf",({_KEY})=({_TAG_VALUE})")
_FIELD = re.compile(rf"({_KEY})=({_VALUE})")
_NEXT_LINE = re.compile(r"(?:\s++|#[^\n]*+)*+(?!\Z)")  # past blanks and comments
_LIKENESS = re.compile(_NEXT_LINE.pattern + r"[^\x00-\x08 \n]++(?: ++[^ =\n]++)++=")
_INTEGER = re.compile(r"-?[0-9]{1,19}i|[0-9]{1,20}u")
_BOOLEANS = dict.fromkeys(("t", "T", "true", "True", "TRUE"), True) | dict.fromkeys(
    ("f", "F", "false", "False", "FALSE"), False
)
_ESCAPED_IN_MEASUREMENT = re.compile(r"\\([\\, ])")
_ESCAPED_IN_KEY = re.compile(r"\\([\\,= ])")
_ESCAPED_IN_STRING = re.compile(r'\\([\\"])')
_RECENT_SECONDS = range(10**9, 2**32)  # 2001 to 2106


class LineReader:
    def __init__(self, context: FormatContext) -> None:
        self._named, self._metrics = context.options.format, MetricReader(context)
        self._series: BoundedCache[tuple[str, dict[str, str]]] = BoundedCache()

    def read(self, data: bytes) -> Parts:
        text = _text(data)
        if line := _LINE.fullmatch(text) if text[0] != "#" else None:
            return [self._point(line)]
        if not self._named and not _LIKENESS.match(text):
            raise UnreadableError(
                "unknown_format", f"{shown(text)} is neither a JSON object nor line protocol."
            )
        return each_part(self._point, _split_lines(text))

    def _point(self, line: re.Match[str] | str) -> Point:
        if isinstance(line, str):
            raise UnreadableError(
                "malformed", f"{shown(line)} is not 'measurement[,tag=value] field=value [time]'."
            )
        name, tag_text, field_text, time = line.groups()
        if (series := self._series.get(name + tag_text)) is None:
            series = _ESCAPED_IN_MEASUREMENT.sub(r"\1", name), _tags(tag_text)
            self._series.keep(name + tag_text, series, [name, *series[1], *series[1].values()])
        stamp = None if time is None else _stamp(int(time))
        fields = {_plain(key): _value(value) for key, value in _FIELD.findall(field_text)}
        return self._metrics.point(series[0], dict(series[1]), fields, stamp)


def _text(data: bytes) -> str:
    try:
        if data[0]:
            return data.decode()
    except UnicodeDecodeError:
        pass
    raise UnreadableError(
        "unknown_format",
        "The record is not UTF-8 text. For Avro, pass --schema-registry. Convert CBOR, and "
        "Protobuf other than Sparkplug B, to JSON first.",
    )


def _split_lines(text: str) -> Iterator[re.Match[str] | str]:
    """Yield each line's match, or its text if it has none. A quoted value may span lines."""
    position = 0
    while start := _NEXT_LINE.match(text, position):
        position = start.end()
        if line := _LINE.match(text, position):
            position = line.end()
            yield line
        else:
            position = text.find("\n", position) + 1 or len(text)
            yield text[start.end() : position].rstrip()


def _tags(text: str) -> dict[str, str]:
    pairs = _TAG.findall(text)
    tags = {_plain(key): _plain(value) for key, value in pairs}
    if len(tags) < len(pairs):
        raise UnreadableError("malformed", f"A tag occurs twice in {shown(text)}.")
    return tags


def _plain(text: str) -> str:
    return _ESCAPED_IN_KEY.sub(r"\1", text) if "\\" in text else text


def _value(text: str) -> Any:
    if text[0] == '"':
        return _ESCAPED_IN_STRING.sub(r"\1", text[1:-1])
    if text in _BOOLEANS:
        return _BOOLEANS[text]
    if text[-1] in "iu" and _INTEGER.fullmatch(text):
        return int(text[:-1])
    try:
        if "_" not in text:
            return float(text)
    except ValueError:
        pass
    raise UnreadableError(
        "malformed", f"The value {shown(text)} is not a number, a boolean or a quoted string."
    )


def _stamp(count: int) -> int:
    """Nanoseconds, unless that would be in 1970 and a coarser precision gives a recent time."""
    if _RECENT_SECONDS.start * SECOND <= count <= LATEST:
        return count
    if abs(count) > LATEST:
        raise UnreadableError("bad_time", f"The time {count} does not fit 64 bits.")
    for unit in (10**3, 10**6, SECOND):
        if count * unit // SECOND in _RECENT_SECONDS:
            return count * unit
    return count
