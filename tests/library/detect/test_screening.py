"""Sensors that come and go, and signals that are not plain measurements."""

import numpy as np
import pytest

from streamgl.readings import Readings
from tests.support.chain_plant import BASELINE, NAMES, ONSET, WINDOW, C, D, G, Run, noise, plant


def test_a_new_sensor_joins_while_the_others_keep_their_alert():
    samples = plant(ONSET + 10 * WINDOW)
    samples[:ONSET, D] = np.nan
    samples[ONSET - WINDOW :, G] += 10
    run = Run(samples[: ONSET + 20])
    assert run.role("d") == "learning"
    run.feed(samples[ONSET + 20 : -100])
    assert run.role("d") == "watched"
    assert {"c", "d"} in [set(edge["sensors"]) for edge in run.graphs[-1]["edges"]]
    samples[-100:, D] += 10
    assert run.feed(samples[-100:]).culprits == ["g", "d"]
    assert run.of("incident", "resolved") == []


def test_a_constant_is_set_aside_with_the_reason_and_joins_once_it_moves():
    samples = plant(ONSET + 8 * WINDOW)
    samples[:ONSET, D] = 4.5
    run = Run(samples[:ONSET])
    assert "d is set aside: it is constant at 4.5." in run.notes
    assert run.feed(samples[ONSET:]).role("d") == "watched"
    assert run.alerts == []


def test_a_counter_is_watched_by_its_rate_across_a_reset():
    samples = plant(ONSET + 4 * WINDOW)
    rate = 30 + samples[:, D]
    rate[-100:] += 12
    samples[:, D] = np.cumsum(rate)
    samples[ONSET:, D] -= samples[ONSET, D]
    run = Run(samples)
    assert {"c", "d"} in [set(edge["sensors"]) for edge in run.graphs[0]["edges"]]
    [incident] = run.of("incident")
    assert incident["sample"] >= len(samples) - 100
    assert incident["summary"].startswith("The rate of d")


@pytest.mark.parametrize("copy", [lambda x: x, lambda x: 1.8 * x + 32], ids=["same", "converted"])
def test_a_duplicate_does_not_vouch_for_its_failed_original(copy):
    samples = plant(ONSET + 2 * WINDOW)
    samples[ONSET:, C] += noise(2 * WINDOW)
    run = Run(np.column_stack([samples, copy(samples[:, C])]), (*NAMES, "copy"))
    assert run.culprits in (["c"], ["copy"])
    assert ONSET <= run.of("incident")[0]["sample"] <= ONSET + 20


def test_a_single_sensor_is_judged_by_its_own_past():
    samples = plant(ONSET + 100)[:, :1]
    samples[ONSET:] += 10
    assert Run(samples, ("a",)).culprits == ["a"]


def test_a_network_of_constants_waits_for_something_to_move():
    samples = plant(ONSET + 8 * WINDOW)
    samples[:ONSET] = 1.0
    samples[-50:, C] += 10
    run = Run(samples)
    assert run.graphs[0]["sensors"] == []
    assert run.culprits == ["c"]


def test_a_large_network_is_regressed_on_neighbours():
    samples = np.hstack([plant(BASELINE + 100, seed) for seed in range(6)])
    samples[BASELINE + 50 :, 42] += 8
    assert Run(samples, tuple(f"s{index}" for index in range(48))).culprits == ["s42"]


@pytest.mark.parametrize("code", [65535, -9999, 3.4e38])
def test_error_codes_in_the_baseline_are_left_out_and_said_to_be(code):
    samples = plant(ONSET + 200)
    samples[100:2000:95, C] = code
    samples[ONSET:, C] += 10 * samples[BASELINE:ONSET, C].std()
    run = Run(samples)
    assert [note.split()[0] for note in run.notes if "error code" in note] == ["c"]
    assert run.culprits == ["c"]
    assert run.of("incident")[0]["sample"] <= ONSET + 5


def test_a_flow_that_only_happened_to_rise_is_no_counter():
    length = ONSET + 12 * WINDOW
    samples = plant(length)
    samples[:, D] = 50 - 20 * np.cos(np.pi * np.arange(length) / ONSET)
    samples[:, D] += noise(length, 1e-5)
    run = Run(samples[:ONSET])
    assert run.pipeline.status().sensors[D].kind == "counter"
    run.feed(samples[ONSET:])
    assert (run.pipeline.status().sensors[D].kind, run.role("d")) == ("level", "watched")
    assert "d is no counter after all, so it is learned anew." in run.notes


def test_a_recording_with_more_decimals_than_the_live_data_is_no_fault():
    def fine(seed):
        samples = plant(BASELINE, seed)
        samples[:, D] = 3 + 0.002 * samples[:, D]
        return samples

    run, live = Run(), fine(0)
    run.take(run.pipeline.learn_from([Readings(NAMES, np.arange(BASELINE), fine(1), timed=False)]))
    live[-100:, G] += 10
    assert run.feed(live.round(2)).culprits == ["g"]
    assert any("more decimals" in note for note in run.notes)


def test_a_reading_that_falls_through_nines_is_no_error_code():
    samples = plant(ONSET + 1000)
    samples[:, C] = 11 + samples[:, C] / 1000
    samples[ONSET:, C] = np.linspace(11, 9, 1001)[1:].round(3)
    run = Run(samples)
    assert run.culprits == ["c"]
    assert not any("error code" in note for note in run.notes)


def test_a_surge_that_a_slow_sensor_holds_is_no_error_code():
    samples = plant(ONSET)
    samples[500:502, C], samples[900:903, C] = 467.250913, 552.740276
    assert not any("error code" in note for note in Run(samples).notes)
