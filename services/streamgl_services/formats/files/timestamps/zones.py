"""Wall-clock times become UTC, also through the hour that daylight saving repeats."""

from datetime import tzinfo

import numpy as np

from streamgl.arrays import Ints
from streamgl_services.cells.dates import DAY, MINUTE
from streamgl_services.text.times import zone_offsets

_SLOT = 15 * MINUTE  # zones change their offset on a quarter of an hour


def offsets(wall: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """``zone_offsets`` for many times."""
    if zone.utcoffset(None) is not None:  # it is fixed
        return (same := np.full(len(wall), zone_offsets(0, zone)[0])), same
    slots, codes = np.unique(wall // _SLOT, return_inverse=True)
    table = np.array([zone_offsets(slot * _SLOT, zone) for slot in slots.tolist()], np.int64)
    return table.reshape(-1, 2)[codes, 0], table.reshape(-1, 2)[codes, 1]


class Folds:
    """Tells the two passes through a repeated hour apart, by the order of each series' rows."""

    def __init__(self, newest_first: bool, stamps_repeat: bool) -> None:
        self._sign = -1 if newest_first else 1
        self._stamps_repeat = stamps_repeat
        self._passes: dict[object, tuple[int, bool]] = {}

    def is_second(self, series: object, wall: int) -> bool:
        last, turned = self._passes.get(series, (None, False))
        if last is None or abs(wall - last) > DAY:
            turned = False
        elif (wall - last) * self._sign < 0 or (wall == last and not self._stamps_repeat):
            turned = True
        self._passes[series] = (wall, turned)
        return turned != (self._sign < 0)
