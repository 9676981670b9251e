"""What an operator tells the monitor: when it runs, rules for sensors, and what was normal."""

from datetime import UTC, datetime

import numpy as np
import pytest
from scipy.signal import lfilter

from streamgl import Monitor
from streamgl.config import Mute, RunningCondition, SensorRule
from streamgl.pipeline import Pipeline
from streamgl.readings import Readings
from tests.support.chain_plant import (
    BASELINE,
    HOP,
    NAMES,
    ONSET,
    WINDOW,
    C,
    G,
    Run,
    config,
    noise,
    plant,
    rooms,
)

LENGTH = ONSET + 6 * WINDOW


def monitor(**settings):
    return Monitor(WINDOW, hop=HOP, baseline=BASELINE, **settings)


def rows(samples, names=NAMES):
    return [dict(zip(names, row, strict=True)) for row in samples.tolist()]


def pages(events):
    return [event for event in events if event.type == "incident" and event.status == "firing"]


def shifts(length):
    """A machine that runs for 400 samples and stands for 150, and takes about 30 to warm up."""
    running = np.arange(length) % 550 >= 150
    warm = lfilter([0.1], [1, -0.9], running)
    samples = np.where(running[:, None], plant(length) + 40 * warm[:, None], 0.0)
    return np.column_stack([samples, 1500.0 * running])


GATED = (*NAMES, "speed")


@pytest.mark.parametrize("settle", [None, 60])
def test_a_stopped_machine_is_not_judged_and_a_fault_while_it_runs_is_found(settle):
    samples = shifts(9000)
    samples[6050:6200, C] = noise(150, 30.0)  # while it stands
    samples[8600:, G] += 10
    watcher = monitor(running="speed > 100", settle=settle, ignore="speed")
    [page] = pages(watcher.update(rows(samples, GATED)))
    assert (page.sensors[0], 8600 <= page.sample <= 8620) == ("g", True)
    assert "speed" not in watcher.graph.sensors


def test_the_settling_time_is_learned_from_the_starts():
    watcher = monitor(running="speed > 100")
    watcher.update(rows(shifts(3500), GATED))
    [note] = [note for note in watcher.notes if "to settle" in note]
    assert 30 <= int(note.split(" take ")[1].split()[0]) <= 90


def test_a_stop_is_shown_and_ends_no_incident_whatever_the_batches():
    samples = shifts(6000)
    samples[4600:, G] += 10 * (samples[4600:, -1] > 0)

    def events(size):
        watcher, found = monitor(running="speed > 100"), []
        for start in range(0, len(samples), size):
            found += watcher.update(rows(samples[start : start + size], GATED))
            watcher = Monitor.from_bytes(watcher.to_bytes())
        return found

    whole = events(len(samples))
    assert [e.status for e in whole if e.type == "incident" and e.status != "updated"] == ["firing"]
    assert events(171) == whole
    run = Run(samples[:5000], GATED, running=RunningCondition("speed", ">", 100))
    assert run.pipeline.status().unjudged.reason == "stopped"
    assert run.feed(samples[5000:5300]).pipeline.status().unjudged is None


def test_a_silent_gate_sensor_does_not_count_as_stopped():
    samples = np.column_stack([plant(LENGTH), np.full(LENGTH, 1500.0)])
    samples[ONSET:, -1] = np.nan
    samples[ONSET + 100 :, G] += 10
    events = monitor(running="speed > 100", ignore="speed").update(rows(samples, GATED))
    assert [page.sensors[0] for page in pages(events)] == ["g"]


def test_a_stopped_machine_that_falls_silent_still_gets_time_to_settle():
    samples = shifts(6000)
    samples[4410:4550] = np.nan
    run = Run(samples[:4540], GATED, running=RunningCondition("speed", ">", 100), settle=60)
    assert run.pipeline.status().unjudged.reason == "stopped"
    assert run.feed(samples[4540:]).of("sensor") == []


def with_rule(samples, **rule):
    return pages(monitor(sensor_rules=[{"match": "c", **rule}]).update(rows(samples)))


@pytest.mark.parametrize(("offset", "paged"), [(1.0, 0), (4.0, 1)])
def test_a_deviation_within_the_tolerance_raises_nothing(offset, paged):
    samples = rooms(LENGTH)
    samples[ONSET:, C] += offset
    assert len(with_rule(samples)) == 1
    assert [p.sensors[0] for p in with_rule(samples, tolerance=2.5)] == ["c"] * paged


@pytest.mark.parametrize("fault", [lambda x: x + 3, lambda x: x * 0 + 20, lambda x: x * np.nan])
def test_a_condition_must_last_as_long_as_its_rule_asks(fault):
    samples = rooms(LENGTH)
    later = ONSET + 3 * WINDOW
    for span in (slice(ONSET, ONSET + 60), slice(later, None)):
        samples[span, C] = fault(samples[span, C])
    [page] = with_rule(samples, **{"for": 200})
    assert later + 190 <= page.sample <= later + 210
    assert abs(page.onset - later) <= 8


def test_only_the_alerts_that_a_rule_lists_are_raised():
    samples = plant(LENGTH)
    samples[ONSET : ONSET + 100, C] = np.nan
    samples[ONSET + 3 * WINDOW :, C] += 8
    [page] = with_rule(samples, alerts=["diverged"])
    assert page.sample >= ONSET + 3 * WINDOW


def test_a_rule_gives_the_kind():
    samples = plant(LENGTH)
    samples[:, C] = (355 + 2 * samples[:, C]) % 360
    run = Run(
        samples,
        sensor_rules=(SensorRule(("c",), kind="angle"),),
    )
    assert run.pipeline.status().sensors[C].kind == "angle"
    assert {"b", "c"} in [set(edge["sensors"]) for edge in run.graphs[0]["edges"]]
    assert run.alerts == []


EPISODES = {
    "burst": lambda x, size: x + noise(len(x), 0.4 * size),
    "stuck": lambda x, size: np.where(np.arange(len(x)) < 30 * size, x[0], x),
}


@pytest.mark.parametrize("episode", EPISODES)
def test_an_incident_accepted_after_its_end_does_not_page_again_but_a_worse_one_does(episode):
    samples = rooms(ONSET + 12 * WINDOW)
    starts = ONSET + 4 * WINDOW * np.arange(3)
    for start, size in zip(starts, (1, 1, 6), strict=True):
        span = slice(start, start + (30 if size == 1 else 200))
        samples[span, C] = EPISODES[episode](samples[span, C], size)
    assert len(Run(samples, follow_drift=False).of("incident")) == 3
    run = Run(samples[: starts[1]], follow_drift=False)
    assert run.standing == []
    run.accept(run.of("incident")[0]["incident"]).feed(samples[starts[1] :])
    assert any("was normal" in note for note in run.notes)
    assert [page["sample"] >= starts[2] for page in run.of("incident")] == [False, True]


def test_a_run_accepted_while_stuck_may_come_again():
    samples = plant(ONSET + 16 * WINDOW)
    for start, value in ((ONSET, 0.25), (ONSET + 10 * WINDOW, 0.5)):
        samples[start : start + 50, C] = value
    run = Run(samples[: ONSET + 40]).accept().feed(samples[ONSET + 40 :])
    assert (len(run.of("sensor.stuck")), run.role("c")) == (1, "watched")


def test_a_mute_keeps_its_period_out_of_a_recording():
    origin = int(datetime(2026, 1, 1, tzinfo=UTC).timestamp()) * 10**9
    recording, live = plant(2 * BASELINE, seed=1), plant(600)
    recording[500:2000:3, C] += noise(500, 20.0)
    live[300:, C] += noise(300, 4.0)

    def culprits(mutes):
        pipeline, stamps = Pipeline(config(mutes=mutes)), origin + 10**9 * np.arange(5000)
        pipeline.learn_from([Readings(NAMES, stamps[: len(recording)], recording, timed=True)])
        events = pipeline.update(Readings(NAMES, stamps[-600:], live, timed=True)).events
        return [page.sensors[0] for page in pages(events) if page.sample < 330]

    assert culprits(()) == []
    assert culprits((Mute(origin + 2000 * 10**9, origin + 500 * 10**9, ("c",)),)) == ["c"]
