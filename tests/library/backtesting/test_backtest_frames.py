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
    assert frame.index[3200] <= incident.ended <= frame.index[3400]
    assert result.sensors["incidents"].to_dict() == {"a": 0, "b": 1, "milli": 0, "lone": 0}


def test_expected_values_and_scores_line_up_with_the_frame(frame, result):
    assert result.expected.index.equals(frame.index)
    assert result.scores.iloc[:1024].isna().all(axis=None)
    errors = (frame - result.expected)["b"]
    assert errors.iloc[1100:3000].std() < 2 * NOISE["b"]
    assert errors.iloc[3020:3200].mean() == pytest.approx(3.0, abs=0.2)
    assert result.scores["b"].iloc[1024:3000].max() < 1 < result.scores["b"].iloc[3020:3200].min()


def test_a_vehicle_is_tested_only_while_it_drives():
    rng, trips = np.random.default_rng(1), gauges(2000)
    gaps = rng.uniform(40, 80, 2000) + (np.arange(2000) % 20 == 9) * rng.uniform(1800, 7200, 2000)
    trips.index = pd.Timestamp("2026-03-02") + pd.to_timedelta(gaps.cumsum().round(), "s")
    result = streamgl.backtest(trips, **SIZES)
    assert result.incidents.empty
    tested = result.scores.notna().any(axis=1).sum()
    assert 900 < tested < 1400  # about half of the rows fill the baseline


@pytest.mark.parametrize("sensor", ["a", "milli", "lone"])
@pytest.mark.parametrize(("factor", "named"), [(1.5, 3), (-0.1, 0)])
def test_the_smallest_offset_holds_on_other_readings(result, sensor, factor, named):
    size = factor * result.sensors.loc[sensor, "smallest_offset"]
    faults = [(start, start + 300) for start in (1400, 2400, 3400)]
    readings = gauges(3700, seed=1)
    found = [fired(shifted(readings[:stop], sensor, size, (start, stop))) for start, stop in faults]
    assert sum(any(e.sensors[0] == sensor for e in events) for events in found) == named


def test_a_sensor_without_peers_needs_a_larger_offset(result):
    sensors = result.sensors
    assert sensors.loc["lone", "compared_with"] == ()
    assert sensors.loc["lone", "paging_offset"] > 5 * sensors.loc["a", "paging_offset"]
    assert sensors.loc["b", "smallest_paged"] == pytest.approx(3.0, abs=0.5)


def test_twins_page_at_a_smaller_offset_than_tells_them_apart():
    level, *noises = np.random.default_rng(0).standard_normal((3, 2600))
    twins = {name: level + 0.02 * noise for name, noise in zip("xy", noises, strict=True)}
    sensors = streamgl.backtest(twins, **SIZES).sensors
    assert (sensors["paging_offset"] < 0.3).all()
    assert not (sensors["smallest_offset"] < 3 * sensors["paging_offset"]).all()


def test_sensors_for_which_no_trial_is_left_get_sizes_like_those_that_were_tried():
    sensors = streamgl.backtest(np.random.default_rng(0).standard_normal((700, 70))).sensors
    sizes = sensors.groupby(sensors["planted"] > 0)["paging_offset"]
    assert sizes.count().sum() == 70
    assert sizes.median()[False] == pytest.approx(sizes.median()[True], rel=0.5)


@pytest.mark.parametrize("form", ["column", "flags", "times", "samples", "table"])
def test_labels_in_every_form_give_the_same_result(form):
    frame = shifted(gauges(1500), "a", 4.0, (1280, 1400))
    flags, times = np.isin(np.arange(1500), range(1300, 1400)), frame.index[[1300, 1399]]
    labels = {
        "column": "fault",
        "flags": flags,
        "times": [tuple(times)],
        "samples": [(1300, 1399)],
        "table": pd.DataFrame([times], columns=["start", "end"]),
    }[form]
    frame = frame.assign(fault=flags) if form == "column" else frame
    found = streamgl.backtest(frame, **SIZES, labels=labels)
    [label] = found.labels.itertuples()
    assert (label.start, label.end, label.verdict) == (*times, "found")
    assert -20 <= label.delay < 0
    assert (found.pages["label"] == 0).all()
    assert "fault" not in found.sensors.index


def test_a_page_before_early_is_outside_the_label():
    frame = shifted(gauges(1500), "a", 4.0, (1280, 1310))
    found = streamgl.backtest(frame, **SIZES, labels=[(1300, 1310)], early="5m")
    assert (found.summary["found"], found.summary["unlabelled_pages"]) == (0, 1)


@pytest.mark.parametrize("labels", ["nothing", [1, 0, 1], [(5, 3)], pd.DataFrame({"from": [1]})])
def test_labels_that_make_no_sense_are_refused(labels):
    with pytest.raises(streamgl.InputError, match="labels"):
        streamgl.backtest(gauges(300), labels=labels)


def test_the_baseline_ends_before_a_fault_that_it_would_have_learned():
    frame = shifted(gauges(2400), "a", 4.0, (600, 2400))
    assert streamgl.backtest(frame).summary["sizes"]["baseline"] > 600
    found = streamgl.backtest(frame, labels=[(600, 2399)])
    assert found.summary["sizes"]["baseline"] < 600
    assert list(found.labels["verdict"]) == ["found"]
    assert "ends before a labelled fault" in found.summary["notes"][0]


def test_a_baseline_that_was_given_skips_a_fault_and_finds_its_like_later():
    faults = [(300, 700), (1900, 2000)]
    found = streamgl.backtest(shifted(gauges(2100), "a", 2.0, *faults), **SIZES, labels=faults)
    assert list(found.labels["verdict"]) == ["not tested", "found"]
    assert found.summary["tested_samples"] == pytest.approx(2100 - 1024 - 400, abs=2)
    assert "neither learned nor tested" in found.summary["notes"][0]


def test_a_healthy_recording_and_mutes_work_as_in_a_monitor():
    frame = shifted(shifted(gauges(900), "a", 4.0, (100, 200)), "b", 4.0, (600, 700))
    mute = {"from": frame.index[90], "until": "2026-03-01 04:30", "sensors": "a"}
    options = {"baseline_from": gauges(1500, seed=1), "mutes": [mute]}
    found = streamgl.backtest(frame, **SIZES, **options)
    assert found.summary["tested_samples"] == 900
    assert list(found.incidents["suspect"]) == ["b"]
    assert list(found.incidents.index) == [event.alert for event in fired(frame, **options)]


def test_a_held_sensor_is_not_silent_between_its_reports():
    frame = gauges(1800)
    frame.iloc[1300:, 3] = np.nan
    assert [event.sensors for event in fired(frame)] == [("lone",)]
    events = fired(frame, hold="lone")
    assert not any("stopped reporting" in event.summary for event in events)


@pytest.mark.parametrize(
    "options",
    [
        {"baseline_from": "healthy.csv"},
        {"mutes": [{"from": 5}]},
        {"mutes": [{"from": 5, "until": 3}]},
        {"mutes": [{"from": 5, "until": "2026-03-01"}]},
    ],
)
def test_a_bad_recording_or_mute_is_refused(options):
    with pytest.raises(streamgl.InputError, match=next(iter(options))):
        streamgl.Monitor(**options)


def test_a_tolerance_that_would_hide_a_gross_fault_is_not_advised():
    faults = [(start, start + 120) for start in (1200, 1900, 2500, 3400)]
    frame = gauges(3800).assign(a=lambda frame: frame["a"] + 10.6)
    frame = shifted(shifted(frame, "a", 12.0, *faults[::2]), "a", -9.0, *faults[1::2])
    tried = streamgl.backtest(frame, **SIZES).suggestions.set_index("key")
    assert "gross fault" in tried.loc["tolerance", "dropped"]
    assert f"under {tried.loc['tolerance', 'value']:g}" in tried.loc["tolerance", "hides"]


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
