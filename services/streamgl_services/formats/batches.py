"""Cutting and joining batches of readings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from streamgl.arrays import Ints, Mask
from streamgl.readings import Readings

Batches = Iterator[tuple[str, Readings]]  # each with its network

END = int(np.iinfo(np.int64).max)  # later than any stamp


def between(readings: Readings, start: int | None, until: int | None) -> Readings:
    """Apply ``--from`` and ``--until``, which include their ends."""
    if not readings.timed or (start, until) == (None, None):
        return readings
    low, high = -END if start is None else start, END if until is None else until
    return take(readings, np.flatnonzero((readings.stamps >= low) & (readings.stamps <= high)))


def take(readings: Readings, rows: slice | Ints | Mask) -> Readings:
    columns = None if readings.columns is None else readings.columns[rows]
    return replace(
        readings, stamps=readings.stamps[rows], values=readings.values[rows], columns=columns
    )


def concatenate(pieces: Sequence[Readings]) -> Readings:
    if len(pieces) == 1:
        return pieces[0]
    lists = dict.fromkeys(piece.sensors for piece in pieces)
    sensors = tuple(dict.fromkeys(name for names in lists for name in names))
    index = {name: k for k, name in enumerate(sensors)}
    places = {names: np.array([index[name] for name in names], np.int64) for names in lists}
    timed = pieces[0].timed
    wide = all(piece.columns is None for piece in pieces)
    if wide and sum(len(piece.sensors) for piece in pieces) * 2 > len(sensors) * len(pieces):
        stamps = np.concatenate([piece.stamps for piece in pieces])
        values, row = np.full((len(stamps), len(sensors)), np.nan), 0
        for piece in pieces:
            columns = slice(None) if piece.sensors == sensors else places[piece.sensors]
            values[row : row + len(piece.stamps), columns] = piece.values
            row += len(piece.stamps)
        return Readings(sensors, stamps, values, timed)
    longs = [_long(piece) for piece in pieces]
    return Readings(
        sensors,
        np.concatenate([piece.stamps for piece in longs]),
        np.concatenate([piece.values for piece in longs]),
        timed,
        np.concatenate([places[piece.sensors][piece.columns] for piece in longs]),
    )


def _long(readings: Readings) -> Readings:
    if readings.columns is not None:
        return readings
    rows, columns = np.nonzero(~np.isnan(readings.values))
    values = readings.values[rows, columns]
    return replace(readings, stamps=readings.stamps[rows], values=values, columns=columns)
