"""The two native shapes, typed so that reading and writing them is quick."""

from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from streamgl.events import format_time
from streamgl.readings import STALE, Readings

MAX_VALUES_IN_RECORD = 1000  # with the longest names, still under a broker's default 1 MB


class NativeRecord(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True, gc=False):
    """Anything else, such as a number in quotes or a further field, is read as flat JSON."""

    time: int | float | str | None = None
    sample: int | None = None
    sensor: str | None = None
    value: float | None = None
    values: dict[str, float | None] | None = None


def encode_readings(readings: Readings) -> Iterator[tuple[int, bytes]]:
    """Yield each row's stamp and record. Floats survive exactly; NaN is written as null."""
    encode = msgspec.json.Encoder().encode
    for stamp, values in _rows(readings):
        if readings.timed:
            yield stamp, encode(NativeRecord(time=format_time(stamp, 9), values=values))
        else:
            yield stamp, encode(NativeRecord(sample=stamp, values=values))


def _rows(readings: Readings) -> Iterator[tuple[int, dict[str, Any]]]:
    stamps, columns = readings.stamps, readings.columns
    if columns is None:
        width = len(readings.sensors)
        stamps, columns = stamps.repeat(width), np.tile(np.arange(width), len(stamps))
    names = np.array(readings.sensors, dtype=object)[columns]
    values: dict[str, Any] = {}
    current = 0
    for stamp, name, value in zip(
        stamps.tolist(), names, readings.values.ravel().tolist(), strict=True
    ):
        if values and (stamp != current or name in values or len(values) == MAX_VALUES_IN_RECORD):
            yield current, values
            values = {}
        current, values[name] = stamp, "bad" if value == STALE else value
    if values:
        yield current, values
