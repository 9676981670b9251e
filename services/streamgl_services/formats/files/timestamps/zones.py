"""Wall-clock times become UTC, also through the hour that daylight saving repeats."""

from datetime import datetime, timedelta, tzinfo

import numpy as np

from streamgl.arrays import Ints
from streamgl_services.cells.dates import DAY, MINUTE

_SLOT = 15 * MINUTE  # zones change their offset on a quarter of an hour
_EPOCH = datetime(1970, 1, 1)


def offsets(wall: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """Return the offset before and after a change of the clocks; elsewhere the two are equal.

    The first is the greater in the repeated hour, and the smaller in the skipped one.
    """
    if (fixed := zone.utcoffset(None)) is not None:
        same = np.full(len(wall), fixed // timedelta(microseconds=1) * 1000)
        return same, same
    slots, codes = np.unique(wall // _SLOT, return_inverse=True)
    times = [_EPOCH + timedelta(minutes=15 * slot) for slot in slots.tolist()]
    found = [[zone.utcoffset(time), zone.utcoffset(time.replace(fold=1))] for time in times]
    table = np.array(found, "m8[ns]").reshape(-1, 2).astype(np.int64)[codes]
    return table[:, 0], table[:, 1]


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
