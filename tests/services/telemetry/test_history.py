import gc
import tracemalloc

import numpy as np
import pytest

from streamgl.config import MonitorConfig
from streamgl.pipeline import Pipeline
from streamgl.readings import Readings
from streamgl.status import Output
from streamgl_services.telemetry.observer import Observer
from tests.support.builders import START_NS, event, status, trace, window


def past_of(observer, network="plant"):
    observer.set_status(status(network, samples=1))
    return observer.past(network)[1]


@pytest.mark.parametrize("block", [7, 100_000])
def test_a_long_run_is_covered_whole_with_every_sample_around_an_incident(block):
    observer = Observer(history_bytes=40_000)
    onset, length = 31_000, 100_000
    for start in range(0, length, block):
        count = min(block, length - start)
        fires = start <= onset + 5 < start + count
        events = [event("incident", onset + 5, ["a"], onset=onset)] if fires else []
        observer.record("plant", Output(events=events, traces=[trace(start, count)]))
    rows = past_of(observer).readings
    assert len(rows.samples) < 700
    assert (rows.samples[0], rows.samples[-1]) == (0, length - 1)
    assert np.diff(rows.samples).max() <= rows.stride < length / 50
    assert set(range(onset - 50, onset + 50)) <= set(rows.samples)
    assert set(range(length - 100, length)) <= set(rows.samples)
    np.testing.assert_array_equal(rows.cells[:, 0], rows.samples[:, None] + [0, 0.25])
    np.testing.assert_array_equal(rows.cells[:, 1], -rows.cells[:, 0])


def test_sensors_that_join_and_leave_keep_their_own_readings():
    observer = Observer()
    casts = [("a", "b"), ("a", "b", "c"), ("c", "a"), ("d", "c", "a")]
    for step, sensors in enumerate(casts):
        observer.record("plant", Output(traces=[trace(step, 1, sensors)]))
    rows = past_of(observer).readings
    found = {name: rows.cells[:, 0, at] for at, name in enumerate(rows.keys)}
    for name in "abcd":
        wanted = [
            n + cast.index(name) / 4 if name in cast else np.nan for n, cast in enumerate(casts)
        ]
        np.testing.assert_array_equal(found[name], wanted)


def test_a_replay_replaces_the_rows_that_it_repeats():
    observer = Observer()
    observer.record("plant", Output(traces=[trace(0, 10), trace(6, 2)]))
    assert past_of(observer).readings.samples.tolist() == list(range(8))


def test_pairs_that_come_and_go_for_ever_take_bounded_room():
    observer = Observer(history_bytes=200_000)
    names = [f"s{n}" for n in range(60)]
    pairs = [(i, j) for i in range(1, 60) for j in range(i + 1, 60)]
    for hop, pair in enumerate(pairs):
        observer.record("plant", Output(windows=[window(8 * hop, names, [(0, 1), pair])]))
    rows = past_of(observer).strengths
    assert rows.cells.nbytes < 50_000
    assert (rows.cells[:, 0, rows.keys.index(("s0", "s1"))] == 0.5).all()
    assert rows.samples[0] == 0


def test_a_growing_fleet_shares_one_budget():
    budget = 4 << 20
    names = [f"s{n}" for n in range(16)]
    pairs = [(n, n + 1) for n in range(15)]
    gc.collect()
    tracemalloc.start()
    try:
        observer = Observer(history_bytes=budget)
        for network in range(64):
            events = [
                event("incident", n, ["s0"], state, alert=f"i{n}")
                for n in range(40)
                for state in ("firing", "resolved")
            ]
            output = Output(events, [window(999, names, pairs)], [trace(0, 1000, names)])
            observer.record(f"n{network}", output)
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert budget / 2 < held < budget * 1.25  # the rest is each network's latest window
    assert past_of(observer, "n0").readings.samples[[0, -1]].tolist() == [0, 999]


def test_old_incidents_are_dropped_and_counted_while_an_open_one_stays():
    observer = Observer(history_bytes=1)
    observer.record("plant", Output([event("incident", 0, ["a"], alert="old")]))
    for n in range(1, 51):
        both = [event("incident", n, ["b"], state, f"i{n}") for state in ("firing", "resolved")]
        observer.record("plant", Output(both))
    past = past_of(observer)
    kept = [entry.event.alert for entry in past.alerts]
    assert {"old", "i50"} <= set(kept)
    assert "i1" not in kept
    assert len(kept) + past.dropped_incidents == 51


def test_an_edge_alert_keeps_the_coherence_of_its_worst_window():
    observer = Observer()
    lost = [event("edge.lost", 8, ["b", "a"]), event("edge.lost", 32, ["b", "a"], "resolved")]
    story = [(8, 0.2, 1.1), (16, 0.05, 3.0), (24, 0.25, 0.9), (32, 0.5, 0.1)]
    windows = [window(sample, strength=now, score=score) for sample, now, score in story]
    observer.record("plant", Output(lost, windows))
    (entry,) = past_of(observer).alerts
    assert (entry.fired, entry.ended, entry.peak.sample) == (8, 32, 16)
    assert entry.peak.now.tolist() == [0.05] * 5


def test_alerts_follow_the_status_where_their_events_were_not_seen():
    observer = Observer()
    observer.set_status(status(alerts=(event("incident", 900, ["a"], "updated"),)))
    assert [entry.ended for entry in observer.past("plant")[1].alerts] == [None]
    observer.set_status(status(samples=1100))
    assert [entry.ended for entry in observer.past("plant")[1].alerts] == [1099]


def test_an_incident_keeps_its_alert_time_its_worst_severity_and_the_count_of_its_alerts():
    def incident(sample, state, severity):
        time = f"2026-03-01T00:00:{sample}Z"
        return event("incident", sample, ["a"], state, "i", severity=severity, time=time)

    observer = Observer()
    story = [
        event("sensor.stuck", 10, ["a"], incident="i"),
        incident(10, "firing", "warning"),
        event("sensor.diverged", 15, ["b"], muted=True),
        event("sensor.diverged", 20, ["b"], "updated", incident="i"),
        incident(20, "updated", "critical"),
        incident(30, "updated", "warning"),
        incident(40, "resolved", "warning"),
    ]
    observer.record("plant", Output(story))
    (entry,) = (each for each in past_of(observer).alerts if each.event.type == "incident")
    assert (entry.fired_time, entry.ended_time) == ("2026-03-01T00:00:10Z", "2026-03-01T00:00:40Z")
    assert (entry.severity, entry.alert_count) == ("critical", 2)


def test_readings_keep_their_times_when_the_clock_leaps_ahead_and_comes_back():
    seconds = np.arange(900)
    wrong = (seconds >= 400) & (seconds < 460)
    stamps = START_NS + (seconds + wrong * 3 * 365 * 86400) * 10**9
    values = np.column_stack([seconds, np.random.default_rng(0).normal(size=900)]).astype(float)
    pipeline, observer = Pipeline(MonitorConfig(), traces=True), Observer()
    for rows in np.split(seconds, 30):
        readings = Readings(("second", "noise"), stamps[rows], values[rows], timed=True)
        observer.record("default", pipeline.update(readings))
    observer.set_status(pipeline.status())
    now, past = observer.past("default", "second")
    assert now.last_sample > 10**7
    shown = (now.last_time_ns - START_NS) // 10**9 + past.readings.samples - now.last_sample
    read = past.readings.cells[:, 0, 0]
    known = ~np.isnan(read)
    assert known.sum() > 700
    assert shown[known].tolist() == read[known].tolist()
    assert sum(past.coverage.untested.values()) < 200
