import numpy as np
import pandas as pd
import pytest

import streamgl
from tests.support.gauges import NOISE, SIZES, gauges, shifted


@pytest.fixture(scope="module")
def frame():
    return shifted(gauges(4000), "b", 3.0, (3000, 3200)).tz_localize("Europe/Oslo")


@pytest.fixture(scope="module")
def result(frame):
    return streamgl.backtest(frame, **SIZES)


def fired(frame, **options):
    monitor = streamgl.Monitor(**SIZES, **options)
    events = monitor.update(frame) + monitor.flush()
    return [event for event in events if event.type == "incident" and event.status == "firing"]


def test_incidents_are_a_monitors_and_no_planted_offset_is_among_them(frame, result):
    assert list(result.incidents.index) == [event.alert for event in fired(frame)]
    [incident] = result.incidents.itertuples()
    assert (incident.suspect, incident.status) == ("b", "resolved")
    assert frame.index[3000] <= incident.fired <= frame.index[3016]
    assert frame.index[3200] <= incident.ended <= frame.index[3300]
    assert result.sensors["incidents"].to_dict() == {"a": 0, "b": 1, "milli": 0, "lone": 0}


def test_expected_values_and_scores_line_up_with_the_frame(frame, result):
    assert result.expected.index.equals(frame.index)
    assert result.scores.iloc[:1024].isna().all(axis=None)
    errors = (frame - result.expected)["b"]
    assert errors.iloc[1100:3000].std() < 2 * NOISE["b"]
    assert errors.iloc[3020:3200].mean() == pytest.approx(3.0, abs=0.2)
    assert result.scores["b"].iloc[1024:3000].max() < 1 < result.scores["b"].iloc[3020:3200].min()


def test_a_vehicle_is_tested_only_while_it_drives():
    rng, trips = np.random.default_rng(0), gauges(2000)
    gaps = rng.uniform(40, 80, 2000) + (np.arange(2000) % 20 == 9) * rng.uniform(1800, 7200, 2000)
    trips.index = pd.Timestamp("2026-03-02") + pd.to_timedelta(gaps.cumsum().round(), "s")
    result = streamgl.backtest(trips, **SIZES)
    assert result.incidents.empty
    tested = result.scores.notna().any(axis=1).sum()
    assert 900 < tested < 1400  # about half of the rows fill the baseline


def test_a_sensor_that_nothing_vouches_for_has_no_smallest_offset(result):
    assert result.sensors.loc["lone", "compared_with"] == ()
    assert np.isnan(result.sensors.loc["lone", "smallest_offset"])
    assert {"b", "milli"} <= set(result.sensors.loc["a", "compared_with"])


@pytest.mark.parametrize("sensor", ["a", "milli"])
@pytest.mark.parametrize(("factor", "named"), [(1.5, 3), (-0.25, 0)])
def test_the_smallest_offset_holds_on_other_readings(result, sensor, factor, named):
    size = factor * result.sensors.loc[sensor, "smallest_offset"]
    faults = [(start, start + 500) for start in (1800, 3000, 4200)]
    events = fired(shifted(gauges(4700, seed=1), sensor, size, *faults))
    found = [any(a <= e.sample < b and e.sensors[0] == sensor for e in events) for a, b in faults]
    assert sum(found) == named


@pytest.mark.parametrize("seed", [0, 1])
def test_twins_that_take_each_others_blame_get_no_figure_and_a_note(seed):
    level, *noises = np.random.default_rng(seed).standard_normal((3, 2600))
    twins = {name: level + 0.02 * noise for name, noise in zip("xy", noises, strict=True)}
    sensors = streamgl.backtest(twins, **SIZES).sensors
    assert sensors["smallest_offset"].isna().all()
    for twin in sensors.itertuples():
        assert f"{twin.compared_with[0]} " in twin.note
        assert "blamed" in twin.note


def test_a_sensor_that_gains_peers_late_gets_no_figure():
    frame = gauges(3600)
    frame.iloc[:2000, 0] = np.nan
    late = streamgl.backtest(frame, **SIZES).sensors.loc["a"]
    assert late["compared_with"]
    assert np.isnan(late["smallest_offset"])
    assert "had peers for only" in late["note"]


def test_rules_and_context_change_what_would_be_named():
    rules = [{"match": "a", "tolerance": 4.0}, {"match": "b", "alerts": ["stuck"]}]
    found = streamgl.backtest(gauges(2200), **SIZES, sensor_rules=rules, context="milli")
    sizes = found.sensors["smallest_offset"]
    assert 4.0 <= sizes["a"] <= 12.0
    assert sizes[["b", "milli"]].isna().all()
    assert found.incidents.empty


def test_a_short_frame_gets_smaller_sizes_and_keeps_its_index():
    frame = shifted(gauges(900, timed=False), "a", 5.0, (700, 900)).set_axis(range(50, 950))
    found = streamgl.backtest(frame)
    assert found.scores.index.equals(frame.index)
    [incident] = found.incidents.itertuples()
    assert 750 <= incident.fired <= 766
    assert incident.status == "open"
    assert pd.isna(incident.ended)


@pytest.mark.parametrize("rows", [0, 1, 500])
def test_a_frame_that_ends_within_the_baseline_is_refused(rows):
    with pytest.raises(streamgl.InputError, match="Nothing was tested"):
        streamgl.backtest(gauges(500).iloc[:rows], **SIZES)
