"""Streams of readings for the grid's tests, and the table that a grid makes of them."""

from dataclasses import dataclass

import numpy as np

from streamgl.config import MonitorConfig
from streamgl.readings import Readings
from streamgl.resample.grid import TimeGrid

SECOND = 10**9
YEAR = 365 * 86400 * SECOND
START = 1_772_323_200 * SECOND  # 2026-03-01


def names(count):
    return tuple(f"s{index}" for index in range(count))


def table(rows, sensors, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, sensors))


def ticks(rows, period=SECOND):
    return START + period * np.arange(rows)


def wide(values, stamps=None):
    timed = stamps is not None
    stamps = stamps if timed else np.arange(len(values))
    return Readings(names(values.shape[1]), stamps, values, timed)


def singles(values, stamps, timed=True):
    """One reading for each number in the table. ``stamps`` is per row or per cell."""
    rows, columns = np.nonzero(np.isfinite(values))
    own = stamps[rows] if stamps.ndim == 1 else stamps[rows, columns]
    return Readings(names(values.shape[1]), own, values[rows, columns], timed, columns)


def pick(readings, which):
    columns = None if readings.columns is None else readings.columns[which]
    stamps, values = readings.stamps[which], readings.values[which]
    return Readings(readings.sensors, stamps, values, readings.timed, columns)


def shuffled(readings, delay, rng):
    arrival = readings.stamps + rng.integers(0, delay + 1, len(readings.stamps))
    return pick(readings, np.argsort(arrival, kind="stable"))


def batches(readings, rng, largest):
    start = 0
    while start < len(readings.stamps):
        size = int(rng.integers(1, largest + 1))
        yield pick(readings, slice(start, start + size))
        start += size


@dataclass
class Gridded:
    grid: TimeGrid
    sensors: tuple
    samples: np.ndarray
    times: list
    values: np.ndarray  # with the columns s0, s1, ...

    def same_as(self, other):
        np.testing.assert_array_equal(self.samples, other.samples)
        np.testing.assert_array_equal(self.values, other.values)
        return self.sensors == other.sensors and self.times == other.times


def assemble(grid, blocks):
    width = 1 + max(int(name[1:]) for block in blocks for name in block.sensors)
    samples, times, rows = [], [], []
    for block in blocks:
        own = range(block.start, block.start + len(block.values))
        samples += own
        times += map(block.time_of, own)
        rows.append(np.full((len(own), width), np.nan))
        rows[-1][:, [int(name[1:]) for name in block.sensors]] = block.values
    assert np.all(np.diff(samples) > 0)
    return Gridded(grid, blocks[-1].sensors, np.array(samples), times, np.vstack(rows))


def gridded(parts, **settings):
    grid = TimeGrid(MonitorConfig(**settings))
    parts = [parts] if isinstance(parts, Readings) else parts
    blocks = [block for part in parts for block in grid.push(part)]
    return assemble(grid, blocks + grid.flush())
