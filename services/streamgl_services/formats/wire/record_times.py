"""The time of each record, for merging partitions before their records are decoded."""

import math
from collections.abc import Sequence

import numpy as np

from streamgl.arrays import Floats
from streamgl_services.formats.wire.context import FormatContext
from streamgl_services.formats.wire.fast_paths import FastPath, fast_paths
from streamgl_services.formats.wire.parsing import Parser
from streamgl_services.formats.wire.records import Point, RecordLike, UnreadableError, written_ms
from streamgl_services.settings.input import InputOptions


class RecordTimes:
    """A record's time is that of its first reading, in seconds. A sample counts as a second."""

    def __init__(self, options: InputOptions) -> None:
        self._parser = Parser(context := FormatContext(options))
        self._fast_paths = fast_paths(context, self._parser)
        self._fast_path: FastPath | None = None

    def of(self, records: Sequence[RecordLike]) -> Floats:
        """NaN for a record that cannot be read."""
        return np.array(list(map(self._time, records)), np.float64)

    def _time(self, record: RecordLike) -> float:
        try:
            if self._fast_path and (plain := self._fast_path(record)):
                return plain[1] / 1e9 if plain[2] else plain[1]
            found, parts = self._parser.parse(record)
            self._fast_path = self._fast_paths.get(found)
            for part in parts:
                if part.stamp is not None:
                    timed = not isinstance(part, Point) or part.timed
                    return part.stamp / 1e9 if timed else part.stamp
                if isinstance(part, Point):
                    return math.nan if (written := written_ms(record)) is None else written / 1000
        except UnreadableError:
            pass
        return math.nan
