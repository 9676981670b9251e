import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamgl.config import MonitorConfig, RunningCondition
from streamgl.errors import LimitError
from streamgl.readings import STALE, Readings
from streamgl.resample.grid import TimeGrid
from tests.library.resample.streams import (
    SECOND,
    START,
    YEAR,
    assemble,
    gridded,
    table,
    ticks,
    wide,
)


def walk(rows, step, seed=0):
    return np.random.default_rng(seed).normal(0, step, rows).cumsum()


def changes_only(series):
    return np.where(np.diff(series, prepend=np.inf) != 0, series, np.nan)


@pytest.mark.parametrize("share", [0, 0.01, 0.1, 0.2])
@pytest.mark.parametrize("kind", ["noise", "walk", "coarse", "on/off", "counter"])
def test_untimed_table_keeps_its_values_and_its_holes(share, kind):
    values = table(3000, 12)
    if kind != "noise":
        values = values.cumsum(axis=0)
    values = {
        "coarse": values.round(),
        "on/off": (values > 0) * 1.0,
        "counter": np.tile(np.arange(3000.0)[:, None], 12),
    }.get(kind, values)
    values[np.random.default_rng(1).random(values.shape) < share] = np.nan
    values[1000:1020, 2] = values[2000:, 3] = np.nan
    assert_array_equal(gridded(wide(values)).values, values)


def test_sample_numbers_count_from_the_first_even_if_it_is_blank():
    values = table(100, 2)
    values[:3] = np.nan
    result = gridded(Readings(("s0", "s1"), np.arange(100) + 5000, values, False))
    assert_array_equal(result.values[-97:], values[3:])
    assert result.samples[-1] == 99


def test_flush_after_every_untimed_row_changes_nothing():
    values = table(600, 4)
    values[np.random.default_rng(2).random(values.shape) < 0.05] = np.nan
    values[0, 1] = values[:200, 3] = values[300:330] = np.nan
    grid, blocks = TimeGrid(MonitorConfig()), []
    for row in range(600):
        blocks += grid.push(Readings(wide(values).sensors, np.array([row]), values[[row]], False))
        blocks += grid.flush()
    assert grid.flush() == []
    assert assemble(grid, blocks).same_as(gridded(wide(values)))


@pytest.mark.parametrize("every", [2, 5, 60])
def test_slower_sensor_is_held_for_its_own_period_and_no_longer(every):
    values = table(3000, 3)
    expected = values[::every, 2].repeat(every)
    values[np.arange(3000) % every > 0, 2] = np.nan
    values[2400:, 2] = np.nan
    result = gridded(wide(values, ticks(3000)))
    assert_array_equal(result.values[5 * every : 2400, 2], expected[5 * every : 2400])
    assert np.isnan(result.values[2400 + every :, 2]).all()
    health = result.grid.health()["s2"]
    assert (health.reporting, health.period_ns) == ("slower", every * SECOND)
    assert health.held + health.missing == pytest.approx(1 - 2400 / every / 3000)


@pytest.mark.parametrize("step", [0.05, 0.3, 1.0])
def test_source_that_reports_on_change_is_held_through_a_long_calm(step):
    values = table(6000, 3)
    truth = walk(6000, step).round()
    truth[3000:] = truth[3000]
    values[:, 2] = changes_only(truth)
    result = gridded(wide(values, ticks(6000)))
    assert_array_equal(result.values[1000:, 2], truth[1000:])
    assert result.grid.health()["s2"].reporting == "on change"


def test_source_with_a_dead_band_is_held():
    values, truth = table(4000, 3), walk(4000, 0.1)
    for row in range(1, 4000):
        if abs(truth[row] - truth[row - 1]) < 0.5:
            truth[row] = truth[row - 1]
    values[:, 2] = changes_only(truth)
    assert_array_equal(gridded(wide(values, ticks(4000))).values[500:, 2], truth[500:])


def test_network_that_reports_only_on_change_gives_the_clean_table():
    truth = np.column_stack([walk(3000, 0.3, seed).round() for seed in range(6)])
    values = np.column_stack([changes_only(series) for series in truth.T])
    result = gridded(wide(values, ticks(3000)))
    assert result.grid.period_ns == SECOND
    assert_array_equal(result.values[200:], truth[200 : len(result.values)])


def test_hold_and_no_hold_overrule_what_is_inferred():
    values = table(1000, 3)
    values[1:, 1] = values[np.arange(1000) % 5 > 0, 2] = np.nan
    result = gridded(wide(values, ticks(1000)), hold=("s1",), no_hold=("s2",))
    values[:, 1] = values[0, 1]
    assert_array_equal(result.values, values)


def test_held_values_do_not_hide_that_the_whole_network_is_silent():
    values = table(1000, 3)
    values[1:, 1] = values[500:600] = np.nan
    result = gridded(wide(values, ticks(1000)), hold=("s1",))
    assert np.isnan(result.values[502:600]).all()
    assert (result.values[600:, 1] == values[0, 1]).all()


@pytest.mark.parametrize(("row", "error"), [(5, 0), (300, 0), (300, YEAR), (300, -60 * SECOND)])
def test_stale_marker_ends_a_held_value_and_moves_no_clock(row, error):
    values, stamps = table(600, 2), ticks(600)
    values[1:, 1], values[500, 1] = np.nan, 7
    marker = Readings(("s1",), stamps[[row]] + error, np.array([[STALE]]), True)
    parts = [wide(values[:row], stamps[:row]), marker, wide(values[row:], stamps[row:])]
    result = gridded(parts, hold=("s1",), lateness=0)
    end = row - (error < 0)  # a late marker takes effect in the oldest row that is still open
    expected = np.repeat([values[0, 1], np.nan, 7], [end, 500 - end, 100])
    assert_array_equal(result.values[:, 1], expected)
    assert (result.times, result.grid.dropped) == (stamps.tolist(), {})


def test_new_sensor_is_appended_a_lateness_after_its_second_reading():
    values = table(600, 3)
    values[:300, 0] = np.nan
    result = gridded(wide(values, ticks(600)), lateness=4)
    values[:306, 0] = np.nan
    assert result.sensors == ("s1", "s2", "s0")
    assert_array_equal(result.values, values)


def test_held_newcomer_keeps_its_only_reading():
    values = table(600, 3)
    values[np.arange(600) != 300, 0] = np.nan
    result = gridded(wide(values, ticks(600)), hold=("s0",))
    assert (result.values[340:, 0] == values[300, 0]).all()


def test_sensors_that_come_and_go_take_bounded_memory():
    grid, sizes = TimeGrid(MonitorConfig(max_sensors=4)), []
    for turn in range(300):
        stamps = ticks(100) + turn * 100 * SECOND
        blocks = grid.push(Readings(("a", "b", f"guest{turn}"), stamps, table(100, 3), True))
        grid.forget(f"guest{turn - 1}")
        sizes.append(grid.memory_bytes())
    assert blocks[-1].sensors == ("a", "b", "guest298", "guest299")
    assert max(sizes[150:]) <= 1.1 * max(sizes[:150])


def test_names_whose_readings_were_all_dropped_do_not_count_towards_the_limit():
    grid = TimeGrid(MonitorConfig(max_sensors=4))
    grid.push(wide(table(200, 3), ticks(200)))
    for turn in range(50):
        grid.push(Readings((f"old{turn}",), ticks(1) - YEAR, table(1, 1), True))
    assert grid.dropped == {"late": 50}


def test_sensors_beyond_the_limit_are_refused_unless_ignored():
    readings = wide(table(100, 12))
    with pytest.raises(LimitError, match="more than 10 sensors"):
        gridded(readings, max_sensors=10)
    assert len(gridded(readings, max_sensors=10, ignore=("s1?",)).sensors) == 10


def test_infinite_value_is_missing():
    values = table(100, 2)
    values[50] = np.inf, -np.inf
    assert np.isnan(gridded(wide(values)).values[50]).all()


@pytest.mark.parametrize("away", [60, 500])
def test_network_that_reports_on_change_is_not_held_through_an_outage(away):
    truth = np.column_stack([walk(3000, 0.3, seed).round() for seed in range(6)])
    values = np.column_stack([changes_only(series) for series in truth.T])
    values[2000 : 2000 + away] = np.nan
    result = gridded(wide(values, ticks(3000)))
    during = (result.samples > 2005) & (result.samples < 2000 + away)
    assert np.isnan(result.values[during]).all()
    assert np.isfinite(result.values[-100:]).all()


def test_switch_that_flips_twice_in_a_step_is_held_at_its_last_value():
    values, stamps = table(200, 2), ticks(200)
    values[1:, 1], values[0, 1] = np.nan, 0
    flips = Readings(("s1",), stamps[100] + np.array([1, 2]), np.array([[1.0], [0.0]]), True)
    parts = [wide(values[:101], stamps[:101]), flips, wide(values[101:], stamps[101:])]
    assert gridded(parts, hold=("s1",)).values[99:103, 1].tolist() == [0, 0.5, 0, 0]


def test_sensor_that_slows_down_is_missing_between_readings_and_the_user_is_told():
    values = table(3000, 3)
    values[1000:, 1][np.arange(2000) % 10 > 0] = np.nan
    result = gridded(wide(values, ticks(3000)))
    assert_array_equal(result.values, values)
    assert "'s1' no longer come at every step" in result.grid.notes[-1]


@pytest.mark.parametrize("every", [5, 10, 300])
def test_network_that_slows_down_keeps_its_readings_and_stops_counting_as_an_outage(every):
    rows = np.append(np.arange(1000), 1000 + every * np.arange(100))
    values = table(len(rows), 3)
    result = gridded(wide(values, ticks(rows[-1] + 1)[rows]))
    heard = np.isfinite(result.values).any(axis=1)
    assert_array_equal(result.samples[heard], rows)
    assert_array_equal(result.values[heard], values)
    assert (np.diff(result.samples[result.samples > rows[1020]]) == 1).all()


@pytest.mark.parametrize("seed", range(4))
def test_vehicle_that_reports_only_while_it_drives_has_no_values_while_parked(seed):
    rng = np.random.default_rng(seed)
    parked = (rng.random(900) < 0.1) * rng.uniform(1200, 30_000, 900)
    stamps = START + (rng.uniform(40, 80, 900) + parked).cumsum().astype(int) * SECOND
    result = gridded(wide(table(900, 4), stamps), hold=("s0",))
    times = np.array(result.times)[np.isfinite(result.values).any(axis=1)]
    since_a_reading = times - stamps[np.searchsorted(stamps, times + 30 * SECOND) - 1]
    assert since_a_reading.max() <= 150 * SECOND  # two steps, from the far edge of its row
    assert len(times) > 850


def test_gate_is_held_from_its_first_reading_unless_it_reports_by_the_clock():
    values, running = table(3000, 3), (np.arange(3000) % 1000 < 700) * 1.0
    values[:, 1], values[:, 2] = changes_only(running), running
    values[2800:, 2] = np.nan
    for column, expected in ((1, running), (2, values[:, 2])):
        gate = RunningCondition(f"s{column}", ">", 0)
        result = gridded(wide(values, ticks(3000)), running=gate)
        assert_array_equal(result.values[:, column], expected)


def test_short_lived_series_that_reported_on_change_is_not_held_for_ever():
    values = np.column_stack([table(2000, 1), changes_only(walk(2000, 0.5).round())])
    values[100:, 1] = np.nan
    column = gridded(wide(values, ticks(2000))).values[:, 1]
    assert np.isfinite(column[100:250]).all()
    assert np.isnan(column[300:]).all()
