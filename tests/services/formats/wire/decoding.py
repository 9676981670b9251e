"""Decode single records into plain values."""

import json
import math

from streamgl_services.formats.wire import Record, RecordDecoder
from streamgl_services.settings.input import InputOptions

SECONDS = 1_772_360_100  # 2026-03-01T10:15:00Z
NOW = SECONDS * 10**9
SENT = NOW + 7 * 10**9  # the record's own stamp


def record(value, key=None, timestamp=SENT // 10**6):
    if not isinstance(value, bytes | str | None):
        value = json.dumps(value)
    return Record(value.encode() if isinstance(value, str) else value, key, timestamp)


def decode(*records, **options):
    records = [item if isinstance(item, Record) else record(item) for item in records]
    return RecordDecoder(InputOptions(**options)).decode(records)


def listed(decoded):
    """(network, sensor, stamp, value or None) for each reading."""
    return [
        (network, found.sensors[column], stamp, None if math.isnan(value) else value)
        for network, found in decoded.readings
        for column, stamp, value in zip(
            found.columns.tolist(), found.stamps.tolist(), found.values.tolist(), strict=True
        )
    ]


def readings(*records, **options):
    decoded = decode(*records, **options)
    assert decoded.rejections == []
    return listed(decoded)


def values(*records, **options):
    return {sensor: value for _, sensor, _, value in readings(*records, **options)}


def stamps(*records, **options):
    return [stamp for _, _, stamp, _ in readings(*records, **options)]


def refusal(item, **options):
    decoded = decode(item, **options)
    [rejection] = decoded.rejections
    assert decoded.readings == []
    return rejection
