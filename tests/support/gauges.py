"""Three gauges of one quantity in different units, and an unrelated sensor."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

SIZES = {"window": 128, "baseline": 1024}
NOISE = {"a": 0.1, "b": 0.1, "milli": 100.0}


def gauges(rows, seed=0, *, timed=True):
    """One row a minute."""
    rng = np.random.default_rng(seed)
    level, other = lfilter([1], [1, -0.8], rng.standard_normal((2, rows)))
    columns = {name: sd * (10 * level + rng.standard_normal(rows)) for name, sd in NOISE.items()}
    times = pd.date_range("2026-03-01", periods=rows, freq="min", name="time") if timed else None
    return pd.DataFrame(columns | {"lone": other}, times)


def shifted(frame, sensor, size, *stretches):
    frame = frame.copy()
    for start, stop in stretches:
        frame.iloc[start:stop, frame.columns.get_loc(sensor)] += size
    return frame
