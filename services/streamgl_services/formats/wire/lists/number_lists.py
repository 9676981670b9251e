"""Lists of numbers and of lists, turned into lists of objects where their meaning is clear."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from streamgl_services.cells.numbers import PLAIN
from streamgl_services.formats.vocabulary import key_matches
from streamgl_services.formats.wire.lists.vocabulary import (
    COLUMNS,
    NOT_CHANNELS,
    TIME_LIST,
)
from streamgl_services.text.times import looks_like_time

MAX_CHANNELS = 64  # a longer list without times or names is more likely a waveform


def is_number(value: Any) -> bool:
    return type(value) in (int, float) or (type(value) is str and bool(PLAIN.fullmatch(value)))


def holds_numbers(items: Sequence[Any]) -> bool:
    return any(type(item) is bool or is_number(item) for item in items)


def is_time_list(key: str, items: Sequence[Any]) -> bool:
    return bool(items) and key_matches(TIME_LIST, key) and looks_like_time(items[0])


def names_in(key: str, items: Sequence[Any]) -> list[str] | None:
    """The names in a list that heads the columns of another."""
    if not items or not key_matches(COLUMNS, key):
        return None
    names = [
        item.get("name", item.get("text")) if type(item) is dict and "value" not in item else item
        for item in items
    ]
    texts = [name for name in names if type(name) is str and not is_number(name)]
    return texts if len(set(texts)) == len(names) else None


def are_channels(key: str, items: Sequence[Any]) -> bool:
    """Whether the numbers are readings of one moment, such as a value for each phase."""
    return len(items) <= MAX_CHANNELS and not key_matches(NOT_CHANNELS, key)


def as_objects(rows: Sequence[Any]) -> list[Any] | None:
    """Read a list of lists that needs no other list to explain it, or return None."""
    head = rows[0] if len(rows) > 1 and type(rows[0]) is list else []
    head = head if set(map(type, head)) == {str} else []
    if (names := names_in("columns", head)) and not any(map(looks_like_time, names)):
        return list(rows_as_objects(rows[1:], names))
    return pairs_as_objects(rows)


def pairs_as_objects(rows: Sequence[Any]) -> list[Any] | None:
    """Read ``[[time, value], ...]`` or ``[[value, time], ...]``. None if the rows are neither."""
    pairs = [row for row in rows if type(row) is list and len(row) == 2]
    if len(pairs) * 2 <= len(rows):
        return None
    timed = [k for k in (0, 1) if looks_like_time(pairs[0][k]) and looks_like_time(pairs[-1][k])]
    if len(timed) == 2:  # a large counter looks like a time too
        timed.sort(key=lambda k: _steps([pair[k] for pair in pairs[:20]]))
    if not timed or type(pairs[0][1 - timed[0]]) is list:
        return None
    return list(rows_as_objects(rows, ("value", "time") if timed[0] else ("time", "value")))


def rows_as_objects(rows: Sequence[Any], names: Sequence[str]) -> Iterator[Any]:
    """A row of another length becomes None, and is rejected by itself."""
    for row in rows:
        fits = type(row) is list and len(row) == len(names)
        yield dict(zip(names, row, strict=True)) if fits else None


def _steps(values: Sequence[Any]) -> int:
    """How many different steps there are: few for times, many for a counter."""
    numbers = [value for value in values if type(value) in (int, float) and abs(value) < 1e30]
    return len({later - earlier for earlier, later in pairwise(numbers)})
