"""All clocks go wrong at once. The grid must follow the right time again, and never a replay."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamgl.config import MonitorConfig
from streamgl.resample.grid import TimeGrid
from tests.library.resample.streams import (
    SECOND,
    YEAR,
    gridded,
    pick,
    shuffled,
    singles,
    table,
    ticks,
    wide,
)

HOUR = 3600 * SECOND


def assert_back_by(row, values, stamps, readings=None):
    """Every row from this one on comes out whole, and the user is told of any step back."""
    result = gridded(readings or wide(values, stamps))
    count = len(values) - row
    assert_array_equal(result.values[-count:], values[row:])
    assert result.times[-count:] == stamps[row:].tolist()
    assert not result.grid.dropping
    return result


@pytest.mark.parametrize("error", [HOUR // 6, HOUR, 12 * HOUR, 20 * YEAR, -HOUR, -56 * YEAR])
@pytest.mark.parametrize("length", [10, 60, 400])
def test_network_recovers_from_a_spell_on_a_wrong_clock(error, length):
    values, stamps = table(1500, 3), ticks(1500)
    stamps[400 : 400 + length] += error
    assert_back_by(400 + length + 100, values, stamps)


@pytest.mark.parametrize("seconds", [40, 100, 150, 200])
def test_small_error_costs_no_more_than_its_own_length(seconds):
    values, stamps = table(1000, 3), ticks(1000)
    stamps[400:420] += seconds * SECOND
    assert_back_by(420 + seconds, values, stamps)


def test_clock_that_is_wrong_in_several_ways_before_it_is_right():
    values, stamps = table(1500, 3), ticks(1500)
    for turn, error in enumerate([HOUR, 12 * HOUR, 5 * HOUR, 30 * HOUR]):
        stamps[400 + 100 * turn : 500 + 100 * turn] += error
    result = assert_back_by(900, values, stamps)
    assert any("went far back" in note for note in result.grid.notes)


def test_clock_that_is_wrong_from_the_start():
    values, stamps = table(1000, 3), ticks(1000)
    stamps[:400] += 12 * HOUR
    assert_back_by(450, values, stamps)


def test_most_clocks_are_corrected_and_one_stays_wrong():
    values, stamps = table(1000, 4), np.tile(ticks(1000)[:, None], 4)
    stamps[400:460] += 12 * HOUR
    stamps[460:, 3] += 12 * HOUR
    result = gridded(singles(values, stamps))
    assert_array_equal(result.values[-400:, :3], values[600:, :3])


@pytest.mark.parametrize("back", [600, 3600, 43_200])
@pytest.mark.parametrize("coarse", [False, True])
def test_clock_that_is_set_back_for_good_is_followed(back, coarse):
    values, stamps = table(56_000, 4), ticks(56_000)
    if coarse:
        values[:, 0], values[:, 1] = 7.0, values[:, 1].round()
    stamps[50_000:] -= back * SECOND
    assert_back_by(50_000 + 100 + back // 8, values, stamps)


def test_sample_numbers_that_start_again_are_followed():
    values = table(1000, 3)
    result = gridded([wide(values[:500]), wide(values[500:])])
    assert_array_equal(result.values[-400:], values[600:])


@pytest.mark.parametrize("seed", range(20))
def test_replay_of_any_part_changes_no_row(seed):
    """The stream has outages, and the replay may be of some sensors, shuffled and incomplete."""
    rng = np.random.default_rng(seed)
    values, stamps = table(20_000, 5, seed), ticks(20_000)
    for row in rng.integers(100, 20_000, 8):
        stamps[row:] += rng.choice([50, 200, 5000, 200_000]) * SECOND
    readings = singles(values, stamps)
    part = pick(readings, slice(rng.integers(95_000), None))
    part = pick(part, (part.columns < rng.integers(1, 8)) & (rng.random(len(part.stamps)) > 0.002))
    replay = shuffled(part, int(rng.choice([0, 25])) * SECOND, rng)
    assert gridded([readings, replay]).same_as(gridded(readings))


def test_gateway_with_most_sensors_that_sends_its_backlog_moves_no_clock():
    values, stamps = table(2000, 5), ticks(2000)
    live, stored = values.copy(), np.full_like(values, np.nan)
    live[500:1500, 1:], stored[500:1500, 1:] = np.nan, values[500:1500, 1:]
    stored[1400:] = np.nan  # these would be within the lateness
    parts = [wide(live[:1500], stamps[:1500]), singles(stored, stamps)]
    result = gridded([*parts, wide(live[1500:], stamps[1500:])])
    assert_array_equal(result.values, live)


@pytest.mark.parametrize("fault", ["replay", "frozen", "untimed"])
def test_grid_says_while_it_can_use_no_reading(fault):
    values, stamps = table(700, 3), ticks(700)
    useless = {
        "replay": wide(values[:40], stamps[:40]),
        "frozen": wide(values[:40], np.full(40, stamps[599])),
        "untimed": wide(values[:40]),
    }
    grid = TimeGrid(MonitorConfig())
    states = []
    for readings in wide(values[:600], stamps[:600]), useless[fault], wide(values, stamps):
        grid.push(readings)
        states.append(grid.dropping)
    assert states == [False, True, False]
