"""Puts a file's readings in time order, buffering only the rows that are out of order."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain

import numpy as np

from streamgl.readings import Readings
from streamgl_services.formats.batches import END, Batches, concatenate, take
from streamgl_services.formats.files.autumn import AutumnHours

_BATCH_VALUES = 1 << 18  # of one batch that is merged and handed on
_NETWORK_VALUES = 2048  # gathered for each network before a release, to amortise the call
_MOST_GATHERED = 1 << 21


def horizons(earliest: Sequence[int]) -> list[int]:
    """From each block's earliest stamp, the earliest that is still to come after it."""
    return list(accumulate(reversed(earliest), min, initial=END))[-2::-1]


def in_time_order(
    blocks: Iterable[Iterable[tuple[str, Readings]]], limits: Iterator[int], newest_first: bool
) -> Batches:
    """``limits`` gives, after each block, a time before which no more readings will come."""
    sorter, autumn = _Sorter(newest_first), AutumnHours(newest_first)
    for block in chain(blocks, [None]):
        for network, readings in block or ():
            sorter.add(network, autumn.hold_back(network, readings))
        horizon = END if block is None else next(limits, END)
        for end, batches in autumn.passes(horizon):
            for network, readings in batches:
                sorter.add(network, readings)
            yield from sorter.release(end)
        if sorter.has_enough or horizon == END:
            yield from sorter.release(min(horizon, autumn.earliest))


def _sorted(readings: Readings) -> Readings:
    if (readings.stamps[1:] >= readings.stamps[:-1]).all():
        return readings
    return take(readings, np.argsort(readings.stamps, kind="stable"))


class _Sorter:
    """Rows that share a stamp keep their order, which is reversed if the newest come first."""

    def __init__(self, newest_first: bool) -> None:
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

    @property
    def has_enough(self) -> bool:
        """Whether a release would give each network more than a little."""
        return self._added >= min(_NETWORK_VALUES * (len(self._networks) - 1), _MOST_GATHERED)

    def release(self, horizon: int) -> Batches:
        """Hand on everything before ``horizon``."""
        if horizon <= self._earliest:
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
