"""Each sensor's kind and error codes: found in its rows, or told by a rule, and put right later."""

from collections.abc import Sequence

import numpy as np

from streamgl.config import MonitorConfig, Sizes
from streamgl.detect import summaries
from streamgl.detect.baseline import screening
from streamgl.detect.baseline.sensor_store import Sensor, SensorStore

MOST_FALLS = 6  # in two windows; a counter is not reset so often


def assess(store: SensorStore, sensors: list[Sensor], config: MonitorConfig) -> list[str]:
    """Give each its kind, and the ``reason`` if it cannot be learned. Returns notes for the log."""
    notes = []
    # Those that wrap come first, since others are known for angles by following them.
    for sensor in sorted(sensors, key=lambda sensor: not _wraps(store, sensor)):
        known = len(sensor.error_codes)
        store.assess(sensor, config.rule_for(sensor.name).kind)
        if codes := [f"{code:.10g}" for code in sensor.error_codes[known:]]:
            notes.append(
                f"{sensor.name} reads {summaries.listed(codes)} at times, far from all its other "
                "readings. That is taken for an error code, and counts as a missing reading."
            )
    return notes


def mistaken(
    store: SensorStore, names: tuple[str, ...], config: MonitorConfig, sizes: Sizes
) -> list[str]:
    """After a hop: counters that keep falling, and levels that turn out to wrap."""
    counters = [name for name in names if store.sensors[name].kind == "counter"]
    falls = (store.rows(counters, store.end - 2 * sizes.window) < 0).sum(axis=0) if counters else ()
    found = [name for name, count in zip(counters, falls, strict=True) if count >= MOST_FALLS]
    hop = store.rows(names, store.end - sizes.hop - 1)
    reach = np.fmax.reduce(hop) - np.fmin.reduce(hop)
    for index in np.flatnonzero((reach > screening.WRAP) & (reach <= 360)):
        sensor = store.sensors[names[index]]
        if sensor.kind == "level" and _wraps(store, sensor):
            found.append(sensor.name)
    return [name for name in found if not config.rule_for(name).kind]


def overruled(store: SensorStore, names: Sequence[str], config: MonitorConfig) -> list[str]:
    """Those that a rule now gives another kind than they were learned as."""
    told = {name: config.rule_for(name).kind for name in names}
    return [name for name, kind in told.items() if kind and kind != store.sensors[name].kind]


def _wraps(store: SensorStore, sensor: Sensor) -> bool:
    column = store.rows([sensor.name], sensor.since)[:, 0]
    return screening.is_angle(column[~np.isnan(column)])
