from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamgl.config import MonitorConfig
from streamgl.resample.grid import TimeGrid
from tests.library.resample.streams import SECOND, assemble, singles, table, ticks, wide


@pytest.mark.parametrize(
    ("period", "lateness", "hole", "seconds"),
    [
        (10, None, False, 20),
        (10, None, True, 90),
        (1, None, False, 15),
        (1, None, True, 31),
        (1, timedelta(minutes=5), True, 301),
        (1, 0, True, 2),
    ],
)
def test_pause_lasts_as_long_as_the_rows_would_have_waited(period, lateness, hole, seconds):
    values = table(500, 3)
    values[-1, 0] = np.nan if hole else 0.0
    jitter = np.random.default_rng(0).integers(SECOND // 10, size=values.shape)
    grid = TimeGrid(MonitorConfig(lateness=lateness))
    blocks = grid.push(singles(values, ticks(500, period * SECOND)[:, None] + jitter))
    assert grid.pause_seconds() == seconds
    assert_array_equal(assemble(grid, blocks + grid.close_open_rows()).values, values)
    assert grid.pause_seconds() is None


def test_pause_keeps_a_lone_reading_from_after_a_gap():
    values, stamps = table(600, 3), ticks(600)
    stamps[300:] += 500 * SECOND
    grid = TimeGrid(MonitorConfig())
    blocks = grid.push(wide(values[:301], stamps[:301])) + grid.close_open_rows()
    blocks += grid.push(wide(values[301:], stamps[301:]))
    assert_array_equal(assemble(grid, blocks).values, values)
