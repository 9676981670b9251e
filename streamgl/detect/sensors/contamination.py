"""Finding a fault inside the baseline, so that it is not learned as normal."""

import numpy as np

from streamgl.arrays import Floats
from streamgl.detect.sensors.protocol import Episode

SEGMENTS = 32
SHORTEST_SEGMENT = 24
STANDS_OUT = 2.0  # times the residual size that a sensor keeps to for most of the baseline
LONGEST = 0.3  # of the baseline
MOST_SENSORS = 1 / 3  # an episode that more sensors share is a weekend or a shift, and normal


def lone_episodes(residuals: Floats) -> list[Episode]:
    """Stretches in which a sensor's (n, p) residuals stand out, once and never again."""
    width = max(SHORTEST_SEGMENT, len(residuals) // SEGMENTS)
    count = len(residuals) // width
    if count < SEGMENTS // 2:
        return []
    sizes = np.nan_to_num(np.abs(residuals[: count * width])).reshape(count, width, -1)
    # An upper quartile, which glitches and switching do not move.
    levels = np.quantile(sizes, 0.75, axis=1)
    usual = np.quantile(levels, 1 - LONGEST - 0.05, axis=0)
    high = levels > STANDS_OUT * usual
    episodes = []
    for sensor in np.flatnonzero(high.any(axis=0) & (usual > 0)).tolist():
        first, last = np.flatnonzero(high[:, sensor])[[0, -1]].tolist()
        own = high[first : last + 1, sensor]
        shared = (high[first : last + 1].mean(axis=0) > 0.5).sum()
        few = shared <= max(1, MOST_SENSORS * high.shape[1])
        if few and own.mean() > 0.6 and len(own) <= LONGEST * count:
            start, stop = max(0, first - 1) * width, min(len(residuals), (last + 2) * width)
            episodes.append(Episode(sensor, start, stop))
    return episodes


def without_episodes(values: Floats, episodes: list[Episode]) -> Floats:
    values = values.copy() if episodes else values
    for episode in episodes:
        values[episode.start : episode.stop, episode.sensor] = np.nan
    return values
