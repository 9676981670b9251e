"""Sensors that come and go, and signals that are not plain measurements."""

import numpy as np
import pytest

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
    samples = np.hstack([plant(BASELINE + 100, seed) for seed in range(12)])
    samples[BASELINE + 50 :, 42] += 8
    assert Run(samples, tuple(f"s{index}" for index in range(96))).culprits == ["s42"]
