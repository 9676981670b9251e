import numpy as np
import pytest

from tests.support.chain_plant import ONSET, WINDOW, B, C, D, G, Run, noise, plant


def test_a_lost_link_is_named_with_its_start():
    run = Run(plant(ONSET + 3 * WINDOW, cut=(D, ONSET)))
    [lost] = run.of("edge.lost")
    assert set(lost["sensors"]) == {"c", "d"}
    assert lost["before"] > 0.4 > 0.25 > lost["after"]
    assert abs(lost["onset"] - ONSET) <= WINDOW // 3
    assert "d no longer follows c" in lost["summary"]
    assert run.culprits == ["d"]


def test_a_brief_fault_of_a_sensor_does_not_hide_the_loss_of_its_link():
    samples = plant(ONSET + 3 * WINDOW, cut=(D, ONSET))
    samples[ONSET : ONSET + 6, C] += 10
    run = Run(samples)
    assert run.of("edge.lost")[0]["sample"] < ONSET + WINDOW // 2
    assert run.culprits[-1] == "d"


def test_a_fault_that_is_over_raises_no_edge_alert_from_the_window():
    samples = plant(ONSET + 3 * WINDOW, seed=2)
    samples[ONSET : ONSET + 100, C] = noise(100)
    run = Run(samples)
    assert run.of("sensor", "resolved")[0]["sample"] < ONSET + 100 + WINDOW // 2
    assert run.alerts == [("sensor.diverged", "c")]


def test_a_sensor_that_loses_all_its_links_is_one_incident():
    samples = plant(ONSET + 4 * WINDOW)
    samples[ONSET:, B] = plant(len(samples), seed=5)[ONSET:, B]
    run = Run(samples)
    assert {frozenset(e["sensors"]) for e in run.of("edge.lost")} == {
        frozenset("ab"),
        frozenset("bc"),
    }
    assert run.culprits == ["b"]


def test_a_fault_that_pauses_is_one_incident():
    samples = plant(ONSET + 720)
    samples[ONSET:, C] += noise(720) * (np.arange(720) % 60 < 30)
    run = Run(samples)
    assert run.culprits == ["c"]
    assert ("incident", "c") in [own[:2] for own in run.standing]


@pytest.mark.parametrize("second", [G, D])
def test_an_old_incident_does_not_hide_a_new_fault(second):
    later = ONSET + 4 * WINDOW
    samples = plant(later + WINDOW)
    samples[ONSET:, C] += noise(len(samples) - ONSET)
    samples[later:, second] += 10
    run = Run(samples)
    assert run.culprits == ["c", run.names[second]]
    assert later <= run.of("incident")[1]["sample"] <= later + 40


def test_sensors_that_a_gateway_takes_down_together_are_one_incident():
    samples = plant(ONSET + 2 * WINDOW)
    samples[ONSET:, 4:] = np.nan
    run = Run(samples)
    assert sorted(run.alerts) == [("sensor.silent", name) for name in "efgh"]
    assert len(run.of("incident")) == 1


def test_an_incident_turns_critical_when_a_dead_sensor_comes_back_wrong():
    samples = plant(ONSET + 2 * WINDOW)
    samples[ONSET : ONSET + 100, C] = np.nan
    samples[ONSET + 100 :, C] += 10
    run = Run(samples)
    assert run.of("sensor.silent", "resolved")[0]["reason"] == "retyped"
    told = [event["severity"] for event in run.events if event["type"] == "incident"]
    assert (told[0], told[-1]) == ("warning", "critical")
    assert len(run.of("incident")) == 1
