import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamgl.config import MonitorConfig
from streamgl.readings import Readings
from streamgl.resample.grid import TimeGrid
from tests.library.resample.streams import SECOND, START, batches, gridded, table, ticks, wide


def with_guests(rows, guests_in):
    """Three sensors, and in each row the further names that ``guests_in`` gives."""
    cells = [(row, name) for row in range(rows) for name in ("s0", "s1", "s2", *guests_in(row))]
    names, columns = np.unique([name for _, name in cells], return_inverse=True)
    stamps = START + SECOND * np.array([row for row, _ in cells])
    return Readings(tuple(names.tolist()), stamps, table(len(cells), 1)[:, 0], True, columns)


@pytest.mark.parametrize("row", [10, 300])
def test_record_with_more_new_names_than_the_limit_costs_no_reading(row):
    values, stamps = table(600, 3), ticks(600)
    stray = Readings(tuple(f"s{9 + k}" for k in range(2001)), stamps[[row]], table(1, 2001), True)
    result = gridded([wide(values[:row], stamps[:row]), stray, wide(values[row:], stamps[row:])])
    assert_array_equal(result.values[:, :3], values)
    assert len(result.sensors) <= 7
    assert sum("more than 2,000 names" in note for note in result.grid.notes) == 1


def test_newcomer_joins_amid_one_off_names():
    def guests(row):
        return [f"s{1000 + row}", f"s{5000 + row}"] * (row > 100) + ["s3"] * (row > 700)

    result = gridded(with_guests(1000, guests), max_sensors=20)
    assert result.sensors == ("s0", "s1", "s2", "s3")
    assert np.isfinite(result.values[750:]).all()


def test_newcomers_past_the_limit_are_counted_and_the_sensors_stay():
    result = gridded(with_guests(300, lambda row: ["s3", "s4"] * (row >= 100)), max_sensors=4)
    assert result.sensors == ("s0", "s1", "s2", "s3")
    assert result.grid.dropped["sensor_limit"] == 199
    assert any("--max-sensors" in note for note in result.grid.notes)


@pytest.mark.parametrize("length", [60, 1000])
def test_short_lived_names_do_not_keep_the_clock_from_the_sensors(length):
    readings = with_guests(1000, lambda row: [f"s{10 + row // 3}"] * (row > 600))
    seconds = (readings.stamps - START) // SECOND
    readings.stamps[(seconds >= 700) & (seconds < 700 + length)] += 43_200 * SECOND
    grid = TimeGrid(MonitorConfig())
    last = grid.push(readings)[-1]
    assert last.time_of(last.start + len(last.values)) == readings.stamps[-1] - 30 * SECOND


@pytest.mark.parametrize("seed", range(4))
def test_batches_and_restarts_do_not_decide_who_joins(seed):
    rng = np.random.default_rng(seed)
    stay = [1, 1, 3, 200][seed]
    readings = with_guests(3500, lambda row: [f"a{row // stay}", f"b{row // 400}"])
    config = MonitorConfig(max_sensors=int(rng.choice([60, 150])))

    def rows(parts):
        grid, found = TimeGrid(config), []
        for part in parts:
            for block in grid.stream(part, lambda: ("s0", "s1", "s2")):
                found += [(block.sensors, row.tobytes()) for row in block.values]
            if rng.random() < 0.3:
                grid = TimeGrid.from_record(grid.to_record(), config)
        return found, grid.dropped

    whole = rows([readings])
    assert whole == rows(batches(readings, rng, 1000))
    assert "b0" not in whole[0][-1][0]
