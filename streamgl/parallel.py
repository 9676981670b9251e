"""Cut work on a large network into parts for the caller's threads."""

from collections import deque
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import TypeVar

from streamgl.arrays import ParallelMap

# On fewer sensors, handing a part to another thread takes longer than doing it.
MIN_PARALLEL_SENSORS = 192
# Enough to balance the load on a few cores when parts differ in cost.
MAX_PARTS = 8

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def in_parts(
    work: Callable[[int, int], object], count: int, sensors: int, parallel_map: ParallelMap
) -> None:
    """Call ``work(start, stop)`` on ranges that cover ``range(count)``.

    The ranges never depend on ``parallel_map``, so neither does any digit of the result.
    """
    if sensors < MIN_PARALLEL_SENSORS:
        work(0, count)
        return
    parts = min(count, MAX_PARTS)
    bounds = pairwise(count * part // parts for part in range(parts + 1))
    deque(parallel_map(lambda bound: work(*bound), bounds), 0)


def each(
    work: Callable[[_Item], _Result],
    items: Iterable[_Item],
    sensors: int,
    parallel_map: ParallelMap,
) -> Iterable[_Result]:
    """``map``, on the caller's threads if the network is large enough to gain by them."""
    return parallel_map(work, items) if sensors >= MIN_PARALLEL_SENSORS else map(work, items)


def lag_rows(
    work: Callable[[int, int, int], object], lags: int, size: int, parallel_map: ParallelMap
) -> None:
    """Call ``work(lag, start, stop)`` on rows that cover an ACF (lags + 1, size, size)."""
    # In halves, since an odd number of whole lags would leave one of two cores idle.
    cuts = (0, size // 2, size) if size >= MIN_PARALLEL_SENSORS else (0, size)
    pieces = [(lag, *rows) for lag in range(lags + 1) for rows in pairwise(cuts)]
    deque(each(lambda piece: work(*piece), pieces, size, parallel_map), 0)
