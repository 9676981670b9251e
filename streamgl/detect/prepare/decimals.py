"""How finely readings are rounded. A recording must not be finer than the live data."""

from collections.abc import Mapping

import numpy as np

from streamgl.arrays import Floats, Ints
from streamgl.detect.prepare.store import SensorStore

UNROUNDED = 7  # decimals
PROBE_ROWS = 16  # live rows that show the rounding
RECORDED_ROWS = 256
TELLING = 4  # distinct values; fewer may be round by chance


def coarser(
    store: SensorStore, live_from: int, next_row: Mapping[str, float] | None
) -> dict[str, int]:
    """The sensors whose live readings have fewer decimals than the recording, and how many."""
    names = list(store.names)
    live = store.rows(names, live_from)
    if next_row is not None:
        live = np.vstack([live, [next_row.get(name, np.nan) for name in names]])
    recorded = _decimals(store.rows(names, live_from - RECORDED_ROWS, live_from))
    return {
        name: int(own)
        for name, own, finer in zip(names, _live_decimals(live), recorded, strict=True)
        if own < finer and store.sensors[name].kind != "counter"
    }


def _decimals(values: Floats) -> Ints:
    """The fewest that write each column's readings, to within single precision."""
    found = np.full(values.shape[1], UNROUNDED)
    for count in reversed(range(UNROUNDED)):
        scaled = np.nan_to_num(values) * 10.0**count
        slack = np.minimum(2e-7 * np.abs(scaled), 0.01) + 1e-9
        found[(np.abs(scaled - np.rint(scaled)) <= slack).all(axis=0)] = count
    return found


def _live_decimals(live: Floats) -> Ints:
    """A sensor that has hardly moved is taken to be rounded as the finest of them all."""
    own = _decimals(live)
    distinct = (np.diff(np.sort(live, axis=0), axis=0) > 0).sum(axis=0) + 1
    moved = distinct >= min(TELLING, len(live))
    return np.where(moved & ~np.isnan(live).all(axis=0), own, own.max(initial=0))
