"""Cut work on a large network into parts for the caller's threads."""

from collections.abc import Callable
from itertools import pairwise

from streamgl.arrays import Spread

# On fewer sensors, handing a part to another thread takes longer than doing it.
MIN_SPREAD_SENSORS = 192
# Enough to keep a few cores level when parts differ in cost.
MAX_PARTS = 8


def in_parts(work: Callable[[int, int], object], count: int, sensors: int, spread: Spread) -> None:
    """Call ``work(start, stop)`` on ranges that cover ``range(count)``.

    The ranges never depend on ``spread``, so neither does any digit of the result.
    """
    if sensors < MIN_SPREAD_SENSORS:
        work(0, count)
        return
    parts = min(count, MAX_PARTS)
    bounds = pairwise(count * part // parts for part in range(parts + 1))
    for _ in spread(lambda bound: work(*bound), bounds):
        pass
