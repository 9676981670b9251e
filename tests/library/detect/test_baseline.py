import numpy as np
import pytest

from streamgl import InputError
from streamgl.readings import Readings
from tests.support.chain_plant import BASELINE, NAMES, ONSET, WINDOW, C, D, Run, noise, plant, rooms

CHAINS = {frozenset(pair) for pair in ("ab", "bc", "cd", "ef", "fg", "gh")}


def pairs(graph):
    return {frozenset(edge["sensors"]) for edge in graph["edges"] if edge["strength"] > 0.2}


def recording(samples):
    return [Readings(NAMES, np.arange(len(samples)), samples, timed=False)]


def test_the_warm_up_shows_its_progress_and_ends_in_the_graph():
    samples = plant(BASELINE)
    run = Run(samples[: BASELINE // 4])
    assert (run.pipeline.status().ready, run.pipeline.status().progress) == (False, 0.25)
    [graph] = run.feed(samples[BASELINE // 4 :]).graphs
    assert graph["sample"] == BASELINE - 1
    assert pairs(graph) == CHAINS
    assert run.pipeline.status().ready


def test_a_recording_makes_the_monitor_ready_at_once():
    run = Run()
    run.take(run.pipeline.learn_from(recording(plant(BASELINE, seed=1))))
    live = plant(200)
    live[100:, C] += 8
    run.feed(live)
    assert run.graphs[0]["sample"] == 0
    assert run.culprits == ["c"]
    assert 100 <= run.of("incident")[0]["sample"] <= 110


def test_a_recording_shorter_than_a_window_is_refused():
    with pytest.raises(InputError, match="100 samples, less than one window"):
        Run().pipeline.learn_from(recording(plant(100)))


def test_a_baseline_too_short_for_the_promise_says_so():
    def warned(every):
        return any("too short" in n for n in Run(plant(BASELINE), false_alarm_every=every).notes)

    assert warned(10_000_000)
    assert not warned(30_000)


@pytest.mark.parametrize("fault", ["stuck", "silent"])
def test_a_dead_stretch_inside_the_baseline_does_not_blind_the_monitor(fault):
    samples = plant(ONSET + 300)
    for start in (700, ONSET):
        span = slice(start, start + 300)
        samples[span, C] = 0.5 if fault == "stuck" else np.nan
    run = Run(samples)
    assert run.culprits == ["c"]
    assert ONSET <= run.of("incident")[0]["sample"] <= ONSET + 40


def seasonal(length):
    rise = np.maximum(0, np.arange(length) - BASELINE) / 1500
    return plant(length) + rise[:, None] * np.linspace(0.5, 1, len(NAMES))


def test_a_season_is_followed_unless_the_baseline_is_frozen():
    samples = seasonal(BASELINE + 20_000)
    assert Run(samples).alerts == []
    assert Run(samples, follow_drift=False).of("sensor.diverged")


@pytest.mark.parametrize("growth", ["offset", "noise"])
def test_a_slowly_growing_fault_is_not_absorbed(growth):
    length = 20_000
    samples = rooms(BASELINE + length)
    ramp = np.linspace(0, 1, length)
    samples[BASELINE:, C] += 2 * ramp if growth == "offset" else ramp * noise(length, 2.0)
    run = Run(samples)
    assert set(run.culprits) == {"c"}
    assert run.of("incident")[0]["sample"] < BASELINE + 0.7 * length
    assert ("sensor.diverged", "c") in run.standing


def changed_plant(kind, length):
    samples = plant(length, cut=(D, ONSET) if kind == "link" else None)
    samples[ONSET:, C] += 8 * (kind == "offset")
    return samples


@pytest.mark.parametrize("kind", ["offset", "link"])
@pytest.mark.parametrize("wait", [WINDOW, 3 * WINDOW])
def test_an_accepted_change_is_the_new_normal_and_is_watched_again(kind, wait):
    samples = changed_plant(kind, ONSET + 20 * WINDOW)
    samples[-WINDOW:, C] += noise(WINDOW)
    run = Run(samples[: ONSET + wait]).accept()
    assert [event["reason"] for event in run.of("incident", "accepted")] == ["operator"]
    assert (run.standing, len(run.graphs)) == ([], 2)
    run.feed(samples[ONSET + wait :])
    assert run.culprits[1:] == ["c"]
    assert run.of("incident")[1]["sample"] >= len(samples) - WINDOW
    assert (frozenset("cd") in pairs(run.graphs[-1])) == (kind == "offset")


def test_accepting_one_incident_leaves_another_open():
    samples = plant(ONSET + 12 * WINDOW)
    samples[ONSET:, C] += 8
    samples[ONSET + 3 * WINDOW :, 6] += 10
    run = Run(samples[: ONSET + 5 * WINDOW])
    run.accept(run.of("incident")[0]["incident"]).feed(samples[ONSET + 5 * WINDOW :])
    assert run.culprits == ["c", "g"]
    assert ("sensor.diverged", "g") in run.standing
    assert ("sensor.diverged", "c") not in run.standing
    with pytest.raises(InputError, match="No incident nonsense can be accepted"):
        run.accept("nonsense")


def test_a_lasting_change_is_adopted_only_where_that_is_asked_for():
    samples = changed_plant("offset", ONSET + 12 * WINDOW)
    assert ("sensor.diverged", "c") in Run(samples).standing
    run = Run(samples, adopt_after=2 * WINDOW)
    [adopted] = run.of("incident", "accepted")
    assert adopted["reason"] == "timeout"
    assert 2 * WINDOW <= adopted["sample"] - ONSET <= 2.25 * WINDOW
    assert (len(run.of("incident")), run.standing) == (1, [])
    assert run.graphs[1]["sample"] == adopted["sample"]


@pytest.mark.parametrize(("value", "kind"), [(1.0, "sensor.stuck"), (np.nan, "sensor.silent")])
def test_a_dead_sensor_is_never_adopted_but_can_be_retired_and_return(value, kind):
    samples = plant(ONSET + 20 * WINDOW)
    samples[ONSET : ONSET + 10 * WINDOW, C] = value
    run = Run(samples[: ONSET + 5 * WINDOW], adopt_after=WINDOW)
    assert (kind, "c") in run.standing
    run.accept().feed(samples[ONSET + 5 * WINDOW :])
    assert "c" not in run.graphs[1]["sensors"]
    assert pairs(run.graphs[-1]) == CHAINS
    assert (len(run.of("incident")), run.role("c")) == (1, "watched")
