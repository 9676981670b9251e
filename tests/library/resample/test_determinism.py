"""Seeded properties: rows depend on the readings, not on how they travel."""

from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamgl.config import MonitorConfig
from streamgl.errors import InputError
from streamgl.readings import STALE, Readings
from streamgl.resample.grid import TimeGrid
from tests.library.resample import streams
from tests.library.resample.streams import (
    SECOND,
    YEAR,
    assemble,
    batches,
    gridded,
    pick,
    shuffled,
    singles,
)

ROWS = 900


def dirty_table(rng):
    """Holes, a slow sensor, one that reports on change, one that joins, one that leaves, a gap."""
    values = rng.normal(size=(ROWS, 8))
    values[:, 1] = (0.3 * values[:, 1].cumsum()).round()
    values[1:, 1][np.diff(values[:, 1]) == 0] = np.nan
    values[np.arange(ROWS) % rng.integers(1, 8) > 0, 2] = np.nan
    values[: rng.integers(400), 3] = values[rng.integers(400, ROWS) :, 4] = np.nan
    if rng.random() < 0.5:  # complete rows, which are released early
        values[:, 1] = rng.normal(size=ROWS)
    values[rng.random(values.shape) < rng.choice([0, 0.03])] = np.nan
    gap = rng.integers(50, 600)
    values[gap : gap + rng.choice([0, 3, 40, 200])] = np.nan
    return values


def dirty_stream(rng):
    """Returns readings in time order, with duplicates, and their period."""
    values, kind = dirty_table(rng), rng.integers(4)
    period = 1 if kind == 0 else SECOND
    stamps = np.tile(streams.ticks(ROWS)[:, None] if kind else np.arange(ROWS)[:, None], 8)
    if kind >= 2:
        spread = (SECOND // 5, SECOND * 3 // 5)[kind - 2]
        stamps += rng.integers(-spread, spread, stamps.shape)
    readings = singles(values, stamps, timed=bool(kind))
    count = len(readings.stamps)
    twice = np.append(np.arange(count), rng.choice(count, count // 20))
    return pick(readings, twice[np.argsort(readings.stamps[twice], kind="stable")]), period


def wild_stream(rng):
    """Far out of order, with wrong clocks, stale markers and contradicting duplicates."""
    readings, period = dirty_stream(rng)
    readings = shuffled(readings, int(rng.choice([0, 20, 200])) * period, rng)
    stamps, count = readings.stamps, len(readings.stamps)
    for _ in range(rng.integers(6)):
        start, length = rng.integers(count), rng.choice([1, 30, 1000, 5000])
        which = np.zeros(count, dtype=bool)
        which[start : start + length] = True
        which &= readings.columns < rng.integers(1, 12)
        stamps[which] += rng.choice([-1, 1]) * rng.choice([50 * period, 3000 * period, 9 * YEAR])
    readings.values[:] += rng.random(count) < 0.05
    readings.values[rng.random(count) < rng.choice([0, 0.02])] = STALE
    return readings


@pytest.mark.parametrize("seed", range(40))
def test_order_within_the_lateness_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    readings, period = dirty_stream(rng)
    lateness = [None, 1, 5, 50][seed % 4]
    steps = lateness or (30 if readings.timed else 8)
    expected = gridded(readings, lateness=lateness)
    result = gridded(batches(shuffled(readings, steps * period, rng), rng, 20), lateness=lateness)
    assert result.same_as(expected)
    assert result.grid.dropped == expected.grid.dropped
    assert result.grid.health() == expected.grid.health()
    assert "late" not in result.grid.dropped


@pytest.mark.parametrize("seed", range(10))
def test_wide_and_long_batches_give_the_same_rows(seed):
    rng = np.random.default_rng(seed)
    values, stamps = dirty_table(rng), streams.ticks(ROWS)
    expected = gridded(batches(streams.wide(values, stamps), rng, 50))
    assert gridded(singles(values, stamps)).same_as(expected)


@pytest.mark.parametrize("seed", range(40))
def test_batches_and_restarts_change_nothing_however_wild_the_stream(seed):
    rng = np.random.default_rng(seed)
    readings = wild_stream(rng)
    config = MonitorConfig(lateness=[None, 0, 3][seed % 3])
    expected = gridded(readings, lateness=config.lateness)
    grid, blocks = TimeGrid(config), []
    for batch in batches(readings, rng, 25):
        blocks += grid.push(batch)
        if rng.random() < 0.05:
            grid = TimeGrid.from_record(grid.to_record(), config)
    result = assemble(grid, blocks + grid.flush())
    assert result.same_as(expected)
    assert result.grid.dropped == expected.grid.dropped


@pytest.mark.parametrize("seed", range(10))
def test_cutting_the_input_changes_no_earlier_row(seed):
    rng = np.random.default_rng(seed)
    readings = streams.wide(dirty_table(rng), streams.ticks(ROWS) if seed % 2 else None)
    whole = gridded(readings)
    for cut in rng.integers(60, ROWS, 5):
        part = gridded(pick(readings, slice(0, cut)))
        rows, width = part.values.shape
        assert_array_equal(part.samples, whole.samples[:rows])
        assert_array_equal(part.values, whole.values[:rows, :width])


@pytest.mark.parametrize("seed", range(30))
def test_any_stamps_give_bounded_output_or_a_named_error(seed):
    rng = np.random.default_rng(seed)
    bound = int(rng.choice([3, 10**6, 10**15, 2**62, 2**63 - 1]))
    stamps = rng.integers(-bound, bound, 400, endpoint=True)
    stamps = np.sort(stamps) if seed % 2 else stamps
    readings = Readings(("a", "b"), stamps, rng.normal(size=(400, 2)) * 1e307, seed % 3 > 0)
    grid = TimeGrid(MonitorConfig())
    blocks = grid.push(readings) + grid.flush()
    assert sum(len(block.values) for block in blocks) <= 400 * 2048
    assert not any(np.isinf(block.values).any() for block in blocks)
    assert all(0 <= block.start < 2**63 for block in blocks)


def test_restored_grid_takes_up_changed_settings():
    values, stamps = streams.table(400, 3), streams.ticks(400)
    grid = TimeGrid(MonitorConfig())
    grid.push(streams.wide(values[:200], stamps[:200]))
    state = grid.to_record()
    restored = TimeGrid.from_record(state, MonitorConfig(ignore=("s1",), lateness=2))
    result = assemble(restored, restored.push(streams.wide(values[200:], stamps[200:])))
    assert (result.samples[0], result.sensors) == (200, ("s0", "s2"))
    assert_array_equal(result.values[:, [0, 2]], values[200:, [0, 2]])
    with pytest.raises(InputError, match="--period"):
        TimeGrid.from_record(state, MonitorConfig(period=timedelta(seconds=2)))
