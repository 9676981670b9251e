"""The records of the repartition topic: many readings of one network each, as arrays.

A record is a MessagePack map with ``schema``, ``sensors``, ``timed`` and three little-endian arrays
of equal length: ``stamps`` (int64), ``values`` (float64) and ``columns`` (uint32), which are
indexes into ``sensors``.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from streamgl.errors import InputError
from streamgl.readings import Readings
from streamgl_services.formats.wire import Decoded, Rejection
from streamgl_services.kafka.record_reader import RecordReader

SCHEMA = 1
_STAMP, _COLUMN, _VALUE = np.dtype("<i8"), np.dtype("<u4"), np.dtype("<f8")


class _Schema(msgspec.Struct):
    schema: int


class _Packed(_Schema):
    sensors: tuple[str, ...]
    timed: bool
    stamps: bytes
    columns: bytes
    values: bytes


def pack_readings(readings: Readings, limit: int) -> Iterator[bytes]:
    """``readings`` are in the long form, as the decoder gives them. ``limit`` is in bytes."""
    assert readings.columns is not None
    used, columns = np.unique(readings.columns, return_inverse=True)
    packed = msgspec.msgpack.encode(
        _Packed(
            SCHEMA,
            tuple(readings.sensors[column] for column in used.tolist()),
            readings.timed,
            readings.stamps.astype(_STAMP).tobytes(),
            columns.astype(_COLUMN).tobytes(),
            readings.values.astype(_VALUE).tobytes(),
        )
    )
    if len(packed) <= limit or len(columns) == 1:
        yield packed
        return
    step = len(columns) // (len(packed) // limit + 1) or 1
    for start in range(0, len(columns), step):
        rows = slice(start, start + step)
        stamps, values = readings.stamps[rows], readings.values[rows]
        part = replace(readings, stamps=stamps, values=values, columns=readings.columns[rows])
        yield from pack_readings(part, limit)


def unpack_readings(data: bytes) -> Readings:
    """Raises ValueError for bytes that `pack_readings` did not write."""
    if (schema := msgspec.msgpack.decode(data, type=_Schema).schema) > SCHEMA:
        raise InputError(
            f"The repartition topic has records of schema {schema}, from a newer release of "
            "streamgl. Run that release, or start afresh with another --group."
        )
    packed = msgspec.msgpack.decode(data, type=_Packed)
    stamps = np.frombuffer(packed.stamps, _STAMP).astype(np.int64)
    columns = np.frombuffer(packed.columns, _COLUMN).astype(np.int64)
    values = np.frombuffer(packed.values, _VALUE).astype(np.float64)
    if not len(stamps) == len(columns) == len(values) or columns.max() >= len(packed.sensors):
        raise ValueError("its arrays do not fit together")
    return Readings(packed.sensors, stamps, values, packed.timed, columns)


class PackedReader(RecordReader):
    """Reads the repartition topic, whose readings are decoded and routed already."""

    def waiting_for(self, records: Sequence[Any]) -> None:
        return None

    def read(self, records: Sequence[Any]) -> Decoded:
        readings, rejections = [], []
        for record in records:
            try:
                network = (record.key or b"").decode()
                found = unpack_readings(record.value or b"")
            except InputError:
                raise
            except (ValueError, msgspec.DecodeError) as error:
                detail = f"Only streamgl may write to {record.topic}. This record is not its own"
                rejections.append(Rejection(record, "malformed", f"{detail}: {error}."))
                continue
            if self._router.wants(network):
                readings.append((network, found))
        return Decoded(readings, rejections, [])
