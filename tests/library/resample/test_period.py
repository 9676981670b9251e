from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamgl.config import MonitorConfig
from streamgl.errors import InputError
from streamgl.resample.grid import TimeGrid
from tests.library.resample.streams import SECOND, START, gridded, pick, singles, table, ticks, wide


@pytest.mark.parametrize("seconds", [0.001, 0.1, 1, 7, 60, 180, 3600, 86400, 604800])
def test_clean_table_passes_through_with_its_period_and_times(seconds):
    values, stamps = table(700, 3), ticks(700, round(seconds * SECOND)) + 123_000
    result = gridded(wide(values, stamps))
    assert result.grid.period_ns == round(seconds * SECOND)
    assert result.times == stamps.tolist()
    assert_array_equal(result.values, values)


@pytest.mark.parametrize("seconds", [0.1, 1, 5, 60, 900])
@pytest.mark.parametrize("jitter", [0.001, 0.05, 0.3])
@pytest.mark.parametrize("own_clocks", [False, True])
def test_jitter_gives_the_clean_table(seconds, jitter, own_clocks):
    period, values = round(seconds * SECOND), table(400, 4)
    for seed in range(5):
        noise = np.random.default_rng(seed).uniform(-1, 1, (400, 4) if own_clocks else (400, 1))
        stamps = ticks(400, period)[:, None] + (noise * jitter * period).astype(int)
        result = gridded(singles(values, np.broadcast_to(stamps, values.shape)))
        assert result.times == ticks(400, period).tolist()
        assert_array_equal(result.values, values)


@pytest.mark.parametrize("offset", [0.25, 0.5, 0.9])
def test_jitter_around_any_point_of_the_step_splits_no_row(offset):
    values = table(400, 4)
    noise = np.random.default_rng(1).uniform(-0.2, 0.2, values.shape) + offset
    result = gridded(singles(values, ticks(400)[:, None] + (noise * SECOND).astype(int)))
    assert_array_equal(result.values, values)


def test_sensors_polled_in_turn_share_a_row():
    values = table(300, 6)
    stamps = ticks(300, 10 * SECOND)[:, None] + SECOND * np.arange(6)
    result = gridded(singles(values, stamps))
    assert result.grid.period_ns == 10 * SECOND
    assert_array_equal(result.values, values)


@pytest.mark.parametrize("hertz", [3, 30, 60, 128])
def test_rate_that_is_no_whole_number_of_microseconds_does_not_slip(hertz):
    values = table(20_000, 2)
    stamps = START + np.rint(np.arange(20_000) * 1e6 / hertz).astype(int) * 1000
    assert_array_equal(gridded(wide(values, stamps)).values, values)


def test_clock_that_drifts_across_the_steps_leaves_no_holes():
    values = table(3000, 2)
    rng = np.random.default_rng(0)
    stamps = ticks(3000, 1_001_000_000) + rng.integers(-SECOND // 20, SECOND // 20, 3000)
    result = gridded(wide(values, stamps))
    assert result.grid.period_ns == SECOND
    assert np.isfinite(result.values).all()


def test_several_readings_in_a_step_are_averaged():
    values = table(1000, 2)
    result = gridded(wide(values, ticks(1000) - 2 * SECOND), period=timedelta(seconds=5))
    assert_allclose(result.values, values.reshape(200, 5, 2).mean(axis=1), atol=1e-14)
    assert result.grid.health()["s0"].merged == pytest.approx(0.8)


def test_one_fast_sensor_does_not_set_the_rate_of_many_slow_ones():
    values = table(20_000, 9)
    values[np.arange(20_000) % 100 != 50, 1:] = np.nan
    assert gridded(wide(values, ticks(20_000, SECOND // 100))).grid.period_ns == SECOND


def test_rows_that_share_a_stamp_are_averaged_and_the_user_is_told():
    values = table(6000, 2).round(0)
    result = gridded(wide(values, ticks(100, 60 * SECOND).repeat(60)))
    assert_allclose(result.values, values.reshape(100, 60, 2).mean(axis=1), atol=1e-14)
    assert any("share one time stamp" in note for note in result.grid.notes)


@pytest.mark.parametrize("months", [1, 3, 12])
def test_calendar_months_give_one_row_each_for_a_century(months):
    count = 1200 // months
    stamps = (np.datetime64("1920-01") + months * np.arange(count)).astype("M8[ns]").astype(int)
    values = table(count, 2)
    assert_array_equal(gridded(wide(values, stamps)).values, values)


def test_working_days_keep_a_daily_period():
    days = np.flatnonzero(np.arange(700) % 7 < 5)
    values = table(len(days), 2)
    result = gridded(wide(values, START + days * 86400 * SECOND))
    assert_array_equal(result.values[days], values)
    assert np.isnan(np.delete(result.values, days, axis=0)).all()


@pytest.mark.parametrize("seed", range(5))
def test_readings_at_random_times_get_a_period_near_their_mean_gap(seed):
    gaps = np.random.default_rng(seed).exponential(10 * SECOND, (2000, 4))
    stamps = START + gaps.cumsum(axis=0).astype(int)
    readings = singles(table(2000, 4), stamps)
    result = gridded(pick(readings, np.argsort(readings.stamps)))
    assert 3 * SECOND <= result.grid.period_ns <= 20 * SECOND
    assert np.isnan(result.values[400:1000]).mean() < 0.03


def test_a_few_rows_are_enough_at_the_end_of_the_input():
    values = table(3, 2)
    assert_array_equal(gridded(wide(values, ticks(3))).values, values)


def test_one_stamp_gives_no_period_and_says_so():
    grid = TimeGrid(MonitorConfig())
    assert grid.push(wide(table(1, 2), ticks(1))) + grid.flush() == []
    assert "--period" in grid.take_notes()[0]


def test_stamps_that_never_move_end_in_an_error(monkeypatch):
    monkeypatch.setattr("streamgl.resample.inference.MAX_BUFFERED", 1000)
    with pytest.raises(InputError, match="did not move"):
        TimeGrid(MonitorConfig()).push(wide(table(1000, 2), np.full(1000, START)))


@pytest.mark.parametrize(
    ("settings", "flag"),
    [
        ({"period": timedelta(0)}, "--period"),
        ({"lateness": timedelta(seconds=5)}, "no time stamps"),
        ({"lateness": 10**9}, "--lateness"),
    ],
)
def test_impossible_setting_is_named(settings, flag):
    with pytest.raises(InputError, match=flag):
        gridded(wide(table(100, 2)), **settings)


def test_period_of_untimed_rows_only_gives_durations_a_meaning():
    values = table(100, 2)
    result = gridded(wide(values), period=timedelta(minutes=3), lateness=timedelta(minutes=6))
    assert result.grid.period_ns == 180 * SECOND
    assert set(result.times) == {None}
    assert_array_equal(result.values, values)


def test_stamps_that_come_to_jitter_across_the_edge_of_a_step_keep_a_row_each():
    values, stamps = table(2000, 3), ticks(2000)
    stamps += np.random.default_rng(0).integers(-SECOND // 100, SECOND // 100, 2000)
    stamps[1000:] += SECOND // 2
    np.testing.assert_array_equal(gridded(wide(values, stamps)).values[1020:2000], values[1019:-1])
