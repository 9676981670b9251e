"""Puts a file's readings in time order, buffering only the rows that are out of order."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from streamgl.arrays import Ints
from streamgl.readings import Readings

END = int(np.iinfo(np.int64).max)
_BATCH_VALUES = 1 << 18  # of one batch that is merged and handed on
_NETWORK_VALUES = 2048  # gathered for each network before a release, to amortise the call
_MOST_GATHERED = 1 << 21


def horizons(earliest: Sequence[int]) -> list[int]:
    """From each block's earliest stamp, the earliest that is still to come after it."""
    return list(accumulate(reversed(earliest), min, initial=END))[-2::-1]


def take(readings: Readings, rows: slice | Ints) -> Readings:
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


def _sorted(readings: Readings) -> Readings:
    if (readings.stamps[1:] >= readings.stamps[:-1]).all():
        return readings
    return take(readings, np.argsort(readings.stamps, kind="stable"))


class Sorter:
    """Rows that share a stamp keep their order, which is reversed if the newest come first."""

    def __init__(self, newest_first: bool = False) -> None:
        self._newest_first = newest_first
        self._held: list[tuple[str, Readings]] = []
        self._earliest = END
        self._networks: set[str] = set()
        self._added = 0  # values, since the last release

    def add(self, network: str, readings: Readings) -> None:
        if len(readings.stamps):
            turned = take(readings, slice(None, None, -1)) if self._newest_first else readings
            self._held.append((network, piece := _sorted(turned)))
            self._earliest = min(self._earliest, int(piece.stamps[0]))
            self._networks.add(network)
            self._added += piece.values.size

    def release(self, horizon: int = END) -> Iterator[tuple[str, Readings]]:
        """Hand on everything before ``horizon``, unless each network would get very little."""
        thin = self._added < min(_NETWORK_VALUES * (len(self._networks) - 1), _MOST_GATHERED)
        if horizon <= self._earliest or (thin and horizon < END):
            return
        self._networks, self._added = set(), 0
        for cut in [*self._cuts(horizon), horizon]:
            due: dict[tuple[str, bool], list[Readings]] = {}
            held = []
            for network, piece in self._held:
                end = int(piece.stamps.searchsorted(cut)) if piece.stamps[0] < cut else 0
                if end:
                    early = piece if end == len(piece.stamps) else take(piece, slice(end))
                    due.setdefault((network, piece.timed), []).append(early)
                if end < len(piece.stamps):
                    held.append((network, take(piece, slice(end, None)) if end else piece))
            self._held = held
            for (network, _), pieces in due.items():
                yield network, _sorted(concatenate(pieces[:: -1 if self._newest_first else 1]))
        self._earliest = min((int(piece.stamps[0]) for _, piece in self._held), default=END)

    def _cuts(self, horizon: int) -> list[int]:
        """Times that split what is due into batches of about equal size."""
        marks, parts = [np.empty(0, np.int64)], 64
        for _, piece in self._held:
            width = max(piece.values.size // len(piece.stamps), 1)
            step = max(_BATCH_VALUES // parts // width, 1)
            if len(piece.stamps) > step // 2 and piece.stamps[0] < horizon:
                marks.append(
                    piece.stamps[step // 2 : np.searchsorted(piece.stamps, horizon) : step]
                )
        return sorted(set(np.sort(np.concatenate(marks))[parts::parts].tolist()))
