"""Local stamps that name no zone, through the night on which daylight saving ends."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from streamgl.config import MonitorConfig
from streamgl.resample.grid import TimeGrid
from tests.library.resample.streams import (
    SECOND,
    assemble,
    batches,
    gridded,
    pick,
    singles,
    table,
    wide,
)

AUTUMN = {
    "Europe/Oslo": "2026-10-25T01:00Z",
    "America/Chicago": "2026-11-01T07:00Z",
    "America/Santiago": "2026-04-05T03:00Z",
}


def local_stamps(seconds, before, after, zone="Europe/Oslo"):
    steps = pd.to_timedelta(seconds * np.arange(-before, after), "s")
    return (
        (pd.Timestamp(AUTUMN[zone]) + steps).tz_convert(zone).tz_localize(None).as_unit("ns").asi8
    )


@pytest.mark.parametrize("zone", AUTUMN)
@pytest.mark.parametrize("seconds", [1, 7, 60, 900, 1800, 3600])
def test_every_reading_gets_the_next_sample_and_keeps_its_time(zone, seconds):
    stamps = local_stamps(seconds, 200, 200 + 3600 // seconds, zone)
    values = table(len(stamps), 3)
    result = gridded(wide(values, stamps))
    assert_array_equal(result.values, values)
    assert_array_equal(result.samples, np.arange(len(stamps)))
    assert (result.times, result.grid.dropped) == (stamps.tolist(), {})
    assert sum("--timezone" in note for note in result.grid.notes) == 1


@pytest.mark.parametrize("seed", range(3))
def test_disorder_batches_and_restores_around_the_change_lose_nothing(seed):
    rng, values = np.random.default_rng(seed), table(900, 4)
    readings = singles(values, local_stamps(10, 200, 700))
    arrival = np.arange(values.size) // 4 + rng.uniform(0, 6, values.size)
    grid, blocks = TimeGrid(MonitorConfig()), []
    for batch in batches(pick(readings, np.argsort(arrival)), rng, 20):
        blocks += grid.push(batch)
        grid = TimeGrid.from_record(grid.to_record(), MonitorConfig())
    assert_array_equal(assemble(grid, blocks + grid.flush()).values, values)


def test_each_autumn_adds_its_hour():
    times = pd.date_range("2025-10-20", "2026-10-30", freq="30min", tz="Europe/Oslo", unit="ns")
    values, stamps = table(len(times), 2), times.tz_localize(None).asi8
    result = gridded(wide(values, stamps))
    heard = np.isfinite(result.values[:, 0])
    assert_array_equal(result.values[heard], values)
    assert_array_equal(np.array(result.times)[heard], stamps)


def test_a_replay_of_the_day_before_is_still_known_after_the_change():
    values, stamps = table(2000, 3), local_stamps(60, 1500, 500)
    readings = wide(values, stamps)
    assert gridded([readings, pick(readings, slice(1400))]).same_as(gridded(readings))


def test_an_hour_that_is_sent_again_on_another_night_is_dropped():
    stamps = local_stamps(60, 200, 200) + 7 * 2 * 86400 * SECOND
    result = gridded(wide(table(400, 3), stamps))
    assert (len(result.values), sum(result.grid.dropped.values())) == (340, 3 * 60)


def test_an_hourly_row_that_is_sent_twice_on_that_night_is_no_second_hour():
    readings = wide(table(400, 3), local_stamps(3600, 400, 0))
    assert_array_equal(gridded([readings, pick(readings, slice(399, 400))]).values, readings.values)
