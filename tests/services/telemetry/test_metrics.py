import subprocess
from collections import Counter
from dataclasses import replace

import pytest
from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from streamgl.config import Mute
from streamgl.status import Output, SensorStatus
from streamgl_services.telemetry import metrics
from streamgl_services.telemetry.observer import MAX_UNMONITORED, Observer
from tests.support.builders import START_NS, edge, event, status, window
from tests.support.needs import need


def exposition(observer):
    return generate_latest(metrics.build_registry(observer)).decode()


def scrape(observer, name):
    """One metric's values, keyed by its label values in the order of the labels' names."""
    samples = [
        (tuple(value for _, value in sorted(sample.labels.items())), sample.value)
        for family in text_string_to_metric_families(exposition(observer))
        for sample in family.samples
        if sample.name == f"streamgl_{name}"
    ]
    assert len(dict(samples)) == len(samples), "Prometheus refuses a repeated series"
    return dict(samples)


def troubled(network="plant", suspect="b"):
    observer = Observer(clock=lambda: 5000.0)
    alerts = (
        event("sensor.diverged", 990, [suspect]),
        event("incident", 990, [suspect, "a"], alert="one", onset_time="2026-03-01T10:15:00.5Z"),
        event("incident", 995, [suspect], alert="two", severity="warning"),
    )
    windows = [window(984, seconds=0.004), window(992, seconds=0.5)]
    observer.record(network, Output(list(alerts), windows))
    edges = [replace(edge(suspect, "a", 0.4), baseline_strength=0.6), edge("a", "c", 0.05, "lost")]
    sensors = ("a", suspect, SensorStatus("c", "context", None, 0.0))
    now = status(
        network, sensors=sensors, edges=edges, alerts=alerts, windows=2, dropped={"late": 4}
    )
    observer.set_status(now)
    observer.rejected(network, "syntax", 3)
    observer.set_lag({0: 12, 3: 0})
    return observer


def test_each_metric_has_the_value_of_the_status():
    observer = troubled()
    expected = {
        "samples_total": {("plant",): 1000},
        "windows_total": {("plant",): 2},
        "network_ready": {("plant",): 1},
        "last_sample_timestamp_seconds": {("plant",): START_NS / 1e9 + 999},
        "edges": {("plant",): 1},
        "edge_strength": {("plant", "a", "b"): 0.4, ("plant", "a", "c"): 0.05},
        "edge_expected_strength": {("plant", "a", "b"): 0.6, ("plant", "a", "c"): 0.05},
        "mute_remaining_seconds": {("plant",): 0},
        "sensor_score": {("plant", "a"): 0.25, ("plant", "b"): 0.25},
        "incidents_open": {("plant", "critical"): 1, ("plant", "warning"): 1},
        "incident_suspect": {("plant", "1", "b"): 1, ("plant", "2", "a"): 1},
        "incident_start_timestamp_seconds": {
            ("one", "plant", "critical", "b"): START_NS / 1e9 + 0.5,
            ("two", "plant", "warning", "b"): 5000,  # no time stamps: when it was first seen
        },
        "records_rejected_total": {("plant", "syntax"): 3},
        "readings_dropped_total": {("plant", "late"): 4},
        "consumer_lag_records": {("0",): 12, ("3",): 0},
        "solves_total": {("plant", "admm"): 2},
        "solver_iterations": {("plant",): 3},
        "solver_duality_gap": {("plant",): 1e-4},
        "solve_duration_seconds_sum": {("plant",): 0.504},
    }
    assert {name: scrape(observer, name) for name in expected} == expected
    assert +Counter(scrape(observer, "alerts_open")) == {("plant", "sensor.diverged"): 1}
    assert scrape(observer, "events_total")["plant", "incident"] == 2
    assert list(scrape(observer, "solve_duration_seconds_bucket").values()) == [0, 1, 1, 2, 2, 2]


def test_hostile_names_stay_text_and_pass_prometheus_own_parser():
    name = 'x"} 1\nstreamgl_edges{network="\\'
    observer = troubled(name, suspect="température\ud800")
    assert scrape(observer, "edges") == {(name,): 1}
    assert (name, "température\\ud800") in scrape(observer, "sensor_score")
    command = [need("promtool"), "check", "metrics"]
    done = subprocess.run(command, input=exposition(observer), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_only_edges_with_an_alert_have_a_state():
    observer = Observer()
    observer.set_status(status(edges=[edge("b", "a", state="lost"), edge("a", "c")]))
    assert scrape(observer, "edge_alert") == {("plant", "a", "lost", "b"): 1}


def test_series_vanish_with_their_edge_and_their_network():
    observer = troubled()
    observer.set_status(status(edges=[edge("a", "b")]))
    assert list(scrape(observer, "edge_strength")) == [("plant", "a", "b")]
    assert scrape(observer, "incident_suspect") == {}
    observer.forget("plant")
    assert "plant" not in exposition(observer)


def test_a_network_at_its_cap_keeps_alerting_and_strongest_series():
    observer = Observer()
    count = metrics.SERIES_PER_NETWORK + 50
    sensors = [SensorStatus(f"s{n}", "watched", None, n / count) for n in range(count)]
    edges = [edge("hub", f"s{n}", n / count, "normal" if n else "lost") for n in range(count)]
    alerts = (event("sensor.silent", 5, ["s0"]),)
    observer.set_status(status(sensors=sensors, edges=edges, alerts=alerts))
    wanted = {"s0", *(f"s{n}" for n in range(51, count))}
    assert {labels[-1] for labels in scrape(observer, "edge_strength")} == wanted
    assert {labels[-1] for labels in scrape(observer, "sensor_score")} == wanted


def test_a_process_at_its_cap_serves_alerts_first_and_then_each_network_in_turn(monkeypatch):
    monkeypatch.setattr(metrics, "SERIES_PER_PROCESS", 8)
    observer = Observer()
    for network, state in {"x": "normal", "y": "normal", "z": "lost"}.items():
        edges = [edge("hub", f"s{n}", state=state) for n in range(4)]
        observer.set_status(status(network, edges=edges))
    shares = Counter(labels[0] for labels in scrape(observer, "edge_strength"))
    assert shares == {"x": 2, "y": 2, "z": 4}


def test_rejections_under_endless_keys_make_few_series_and_all_count():
    observer = Observer()
    for key in range(5000):
        observer.rejected(f"key-{key}", "syntax")
    rejected = scrape(observer, "records_rejected_total")
    assert len(rejected) == MAX_UNMONITORED + 1
    assert sum(rejected.values()) == 5000


def test_a_network_without_time_stamps_reports_when_it_last_advanced():
    times = iter([100.0, 200.0, 300.0, 400.0])
    observer = Observer(clock=lambda: next(times))
    for samples in (10, 20, 20):
        observer.set_status(status(samples=samples, last_time_ns=None, period_ns=None))
    assert scrape(observer, "last_sample_timestamp_seconds") == {("plant",): 200}


def second(number):
    return START_NS + number * 10**9


@pytest.mark.parametrize(
    ("mutes", "silent_for", "left"),
    [
        ([Mute(second(1600)), Mute(second(4600), second(500), ("a",))], 0, 3600),
        ([Mute(second(9000), second(2000))], 0, 0),
        ([Mute(1060, timed=False)], 0, 60),
        ([Mute(second(1600))], 101, 500),
        ([Mute(second(1600))], 7000, 0),
    ],
    ids=["the longest", "still to come", "in samples", "during silence", "over during silence"],
)
def test_a_mute_counts_down_from_the_next_sample_in_the_datas_own_time(mutes, silent_for, left):
    times = iter([5000.0, 5000.0 + silent_for])
    observer = Observer(clock=lambda: next(times))
    observer.set_status(status(samples=1000, mutes=tuple(mutes)))
    assert scrape(observer, "mute_remaining_seconds") == {("plant",): pytest.approx(left)}


def test_each_sensor_that_is_not_watched_in_full_is_named_with_its_state():
    sensors = [
        SensorStatus("a", "watched", None, 0.0, ("b",)),
        SensorStatus("b", "watched", None, 0.0, ("a",), muted=True),
        SensorStatus("c", "watched", None, 0.0, ("a",), muted=True, alerts_off=True),
        SensorStatus("d", "watched", None, 0.0),
        SensorStatus("e", "retired", None, 0.0),
        SensorStatus("f", "set aside", "it is constant", 0.0),
    ]
    states = {"b": "muted", "c": "alerts_off", "d": "no_peers", "e": "retired", "f": "set_aside"}
    observer = Observer()
    observer.set_status(status(sensors=sensors))
    assert scrape(observer, "sensor_state") == {("plant", *each): 1 for each in states.items()}
    assert scrape(observer, "sensors") == {("plant", s): 1 for s in ("watched", *states.values())}
