from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamgl.config import MonitorConfig
from streamgl.resample.grid import TimeGrid
from tests.library.resample.streams import (
    SECOND,
    YEAR,
    assemble,
    gridded,
    pick,
    singles,
    table,
    ticks,
    wide,
)

WRONG = [70 * YEAR, 3 * YEAR, -3 * YEAR, -56 * YEAR]


def per_cell(rows, sensors):
    return np.tile(ticks(rows)[:, None], sensors)


@pytest.mark.parametrize("error", [*WRONG, 200 * YEAR])
@pytest.mark.parametrize("row", [0, 5, 300, 599])
def test_one_reading_years_off_is_dropped_and_counted(error, row):
    values, stamps = table(600, 3), per_cell(600, 3)
    stamps[row, 0] += error
    result = gridded(singles(values, stamps))
    values[row, 0] = np.nan
    assert_array_equal(result.values, values)
    assert result.times == ticks(600).tolist()
    assert result.grid.dropped == {"ahead" if error > 0 else "late": 1}


@pytest.mark.parametrize("error", WRONG)
@pytest.mark.parametrize("rows", [slice(0, 1), slice(300, 301), slice(300, 310)])
def test_whole_rows_years_off_leave_only_a_gap(error, rows):
    values, stamps = table(600, 3), ticks(600)
    stamps[rows] += error
    result = gridded(wide(values, stamps))
    values[rows] = np.nan
    assert_array_equal(result.values, values[rows.stop :] if rows.start == 0 else values)


@pytest.mark.parametrize("error", WRONG)
@pytest.mark.parametrize("since", [0, 300])
def test_device_years_off_moves_no_clock_and_takes_no_memory(error, since):
    values, stamps = table(5000, 5), per_cell(5000, 5)
    stamps[since:, :2] += error
    result = gridded(pick(singles(values, stamps), slice(a, a + 100)) for a in range(0, 25000, 100))
    values[since:, :2] = np.nan
    assert_array_equal(result.values, values)
    assert sum(result.grid.dropped.values()) == 2 * (5000 - since)
    assert result.grid.memory_bytes() < 100_000
    assert any("'s0'" in note and "clock" in note for note in result.grid.notes)


def test_device_years_ahead_does_not_take_over_while_the_others_are_away():
    values, stamps = table(5000, 4), per_cell(5000, 4)
    stamps[:, 3] += 9 * YEAR
    values[500:4000, :3] = np.nan
    result = gridded(singles(values, stamps))
    assert result.samples.tolist() == [*range(500), *range(4000, 5000)]
    assert_array_equal(result.values, values[result.samples, :3])


def test_device_minutes_ahead_is_placed_at_its_stamps_and_makes_no_one_late():
    values, stamps = table(1000, 4), per_cell(1000, 4)
    stamps[:, 3] += 300 * SECOND
    result = gridded(singles(values, stamps))
    assert_array_equal(result.values[:, :3], values[:, :3])
    assert_array_equal(result.values[400:, 3], values[100:700, 3])


@pytest.mark.parametrize("seconds", [200, 7200, 86400 * 400])
def test_outage_makes_the_sample_number_jump(seconds):
    values, stamps = table(600, 3), ticks(600)
    stamps[300:] += seconds * SECOND
    result = gridded(wide(values, stamps))
    assert result.samples.tolist() == [*range(300), *range(300 + seconds, 600 + seconds)]
    assert result.times == stamps.tolist()
    assert_array_equal(result.values, values)


@pytest.mark.parametrize("length", [1, 20, 40, 128])
@pytest.mark.parametrize("after", [1, 200])
def test_short_gap_is_rows_of_nan(length, after):
    values = table(300 + length + after, 3)
    values[300 : 300 + length] = np.nan
    assert_array_equal(gridded(singles(values, ticks(len(values)))).values, values)


def test_grid_goes_on_when_only_one_sensor_returns_from_an_outage():
    values = table(2000, 8)
    values[300:1000], values[1000:, 1:] = np.nan, np.nan
    grid = TimeGrid(MonitorConfig())
    result = assemble(grid, grid.push(wide(values, ticks(2000))))
    assert result.samples[300] == 1000
    assert_array_equal(result.values[300:], values[1000:1969])


def test_stream_that_is_sent_twice_counts_once():
    values, stamps = table(900, 3), ticks(900, 3600 * SECOND)
    result = gridded([wide(values, stamps)] * 2)
    assert_array_equal(result.values, values)
    assert sum(result.grid.dropped.values()) == values.size


@pytest.mark.parametrize(("delay", "late"), [(5, 0), (6, 1)])
def test_reading_later_than_the_lateness_is_counted(delay, late):
    values = table(300, 3)
    readings = singles(values, ticks(300))
    arrival = readings.stamps.copy()
    arrival[600] += delay * SECOND + 1
    result = gridded(pick(readings, np.argsort(arrival)), lateness=timedelta(seconds=5))
    assert np.isnan(result.values).sum() == result.grid.dropped.get("late", 0) == late


def test_default_wait_grows_for_a_source_that_is_always_behind():
    values = table(2000, 4)
    readings = singles(values, ticks(2000))
    behind = (readings.columns == 3) & (readings.stamps > ticks(300)[-1])
    readings = pick(readings, np.argsort(readings.stamps + behind * 100 * SECOND, kind="stable"))
    result = gridded(readings)
    assert_array_equal(result.values[400:], values[400:])
    assert any("--lateness" in note for note in result.grid.notes)
    assert np.isnan(gridded(readings, lateness=30).values[400:1900, 3]).all()


def test_complete_row_is_released_at_once_and_an_incomplete_one_after_the_lateness():
    values = table(220, 3)
    values[205, 1] = np.nan
    readings = singles(values, ticks(220))
    grid = TimeGrid(MonitorConfig(lateness=4))
    grid.push(pick(readings, slice(0, 600)))
    released = {}
    for index in range(600, len(readings.stamps)):
        for block in grid.push(pick(readings, [index])):
            at = (readings.stamps[index] - ticks(1)[0]) // SECOND, readings.columns[index]
            released |= dict.fromkeys(range(block.start, block.start + len(block.values)), at)
    assert released[200] == (200, 2)
    assert released[205] == released[209] == (210, 0)
    assert released[210] == (210, 2)


def test_one_record_of_the_wrong_kind_does_not_decide_the_kind():
    values = table(300, 3)
    result = gridded([wide(values[:1]), wide(values, ticks(300)), wide(values[:2])])
    assert_array_equal(result.values, values)
    assert result.grid.dropped == {"mixed_time": 9}


@pytest.mark.parametrize(("seconds", "batch"), [(1, 60), (60, 20), (900, 5)])
def test_gateways_that_upload_in_turns_lose_nothing_from_the_start(seconds, batch):
    values = table(600, 6)
    readings = singles(values, (1772360100 + seconds * np.arange(600)) * 10**9)
    row, sensor = np.divmod(np.arange(values.size), 6)
    uploaded = (row + 3 * sensor) // batch * batch - 3 * sensor
    result = gridded(pick(readings, np.lexsort((row, sensor, uploaded))))
    np.testing.assert_array_equal(result.values, values)
