"""The time of each record, for merging partitions before their records are decoded."""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from streamgl.arrays import Floats
from streamgl_services.formats.wire.naming import Namer
from streamgl_services.formats.wire.native import read_native
from streamgl_services.formats.wire.parsing import Parser
from streamgl_services.formats.wire.records import Point, RecordLike, UnreadableError
from streamgl_services.formats.wire.values import ValueReader
from streamgl_services.formats.wire.wire_format import FormatContext
from streamgl_services.settings.input import InputOptions


class RecordTimes:
    """A record's time is that of its first reading, in seconds. A sample counts as a second."""

    def __init__(self, options: InputOptions) -> None:
        self._values = ValueReader(options)
        self._parser = Parser(FormatContext(options, self._values, Namer(options).labels))
        self._may_be_native = options.format in (None, "native", "json") and not options.time_field

    def of(self, records: Sequence[RecordLike]) -> Floats:
        """NaN for a record that cannot be read."""
        times, quick = [], self._may_be_native
        for record in records:
            try:
                if not quick or (time := self._native_time(record)) is None:
                    found, time = self._any_time(record)
                    quick = found == "native" and self._may_be_native
            except UnreadableError:
                time = math.nan
            times.append(time)
        return np.array(times, np.float64)

    def _native_time(self, record: RecordLike) -> float | None:
        try:
            time = read_native(record.value or b"").time
        except (msgspec.DecodeError, UnicodeDecodeError):
            return None
        return None if time is None else self._values.time(time, record.timestamp) / 1e9

    def _any_time(self, record: RecordLike) -> tuple[str, float]:
        written = record.timestamp if (record.timestamp or 0) >= 0 else None
        found, parts = self._parser.parse(record, written)
        for part in parts:
            if part.stamp is not None:
                timed = not isinstance(part, Point) or part.timed
                return found, part.stamp / 1e9 if timed else part.stamp
            if isinstance(part, Point):
                return found, math.nan if written is None else written / 1000
        return found, math.nan
