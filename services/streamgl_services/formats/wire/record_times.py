"""The time of each record, for merging partitions before their records are decoded."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from itertools import islice
from typing import Any

import msgspec
import numpy as np

from streamgl.arrays import Floats
from streamgl_services.formats.wire.context import FormatContext
from streamgl_services.formats.wire.parsing import Parser
from streamgl_services.formats.wire.records import Point, RecordLike, UnreadableError, written_ms
from streamgl_services.settings.input import InputOptions

_SEARCHED_FIELDS = 32
_UNIX_MILLISECONDS = range(10**12, 29 * 10**11)

_Reader = Callable[[RecordLike], float | None]


class RecordTimes:
    """A record's time is that of its first reading, in seconds. A sample counts as a second."""

    def __init__(self, options: InputOptions) -> None:
        context = FormatContext(options)
        self._values, self._parser = context.values, Parser(context)

    def of(self, records: Sequence[RecordLike]) -> Floats:
        """NaN for a record that cannot be read.

        The first record shows which field holds the time, and later ones are searched for it alone.
        """
        times: list[float] = []
        quick = None
        for record in records:
            try:
                if not quick or (time := quick(record)) is None:
                    time = self._any_time(record)
                    quick = quick if times else self._field_reader(record, time)
            except UnreadableError:
                time = math.nan
            times.append(time)
        return np.array(times, np.float64)

    def _field_reader(self, example: RecordLike, time: float) -> _Reader | None:
        try:
            fields = msgspec.json.decode(example.value or b"", type=dict[str, Any])
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            return None
        for key, value in islice(fields.items(), _SEARCHED_FIELDS):
            with suppress(UnreadableError, ValueError):  # msgspec refuses some keys
                if self._values.time(value, example.timestamp) / 1e9 == time:
                    return partial(self._field_time, _parser_of(key))
        return None

    def _field_time(self, parse: Callable[[bytes], Any], record: RecordLike) -> float | None:
        try:
            value = parse(record.value or b"").time
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            return None
        if type(value) is int and value in _UNIX_MILLISECONDS:
            return value / 1000
        return self._values.time(value, record.timestamp) / 1e9

    def _any_time(self, record: RecordLike) -> float:
        written = written_ms(record)
        for part in self._parser.parse(record)[1]:
            if part.stamp is not None:
                timed = not isinstance(part, Point) or part.timed
                return part.stamp / 1e9 if timed else part.stamp
            if isinstance(part, Point):
                return math.nan if written is None else written / 1000
        return math.nan


@lru_cache(maxsize=64)
def _parser_of(key: str) -> Callable[[bytes], Any]:
    shape = msgspec.defstruct("Stamped", [("time", int | float | str)], rename={"time": key})
    return msgspec.json.Decoder(shape).decode
