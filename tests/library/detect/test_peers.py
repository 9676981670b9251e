"""Lasting errors in sensors that others explain."""

import re

import numpy as np
import pytest
from scipy.signal import lfilter

from tests.support.chain_plant import BASELINE, NAMES, ONSET, WINDOW, C, D, Run, noise, rooms

LENGTH = ONSET + 12 * WINDOW
FAULTS = {
    "offset": lambda x: x + 1.0,
    "gain": lambda x: x * 0.95,
    "drift": lambda x: x + np.minimum(np.arange(len(x)) / 600, 1.0),
}


def status_of(run, name):
    return next(sensor for sensor in run.pipeline.status().sensors if sensor.name == name)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_lasting_error_is_named_and_stays_open_until_it_is_mended(fault):
    samples = rooms(LENGTH + 2 * WINDOW)
    samples[ONSET:LENGTH, C] = FAULTS[fault](samples[ONSET:LENGTH, C])
    run = Run(samples[:LENGTH])
    assert run.culprits == ["c"]
    assert run.alerts == [("sensor.diverged", "c")]
    assert ("sensor.diverged", "c") in run.standing
    [ended] = run.feed(samples[LENGTH:]).of("sensor.diverged", "resolved")
    assert ended["sample"] <= LENGTH + WINDOW
    assert run.standing == []
    assert run.culprits == ["c"]


def test_the_summary_gives_the_size_in_the_sensors_units_and_the_peers():
    samples = rooms(LENGTH)
    samples[ONSET:, C] -= 1.5
    run = Run(samples)
    summary = run.pipeline.status().alerts[0].summary
    size, share, peer = re.match(r"c reads (\S+) \((\d+)%\) below what (\w+)", summary).groups()
    assert float(size) == pytest.approx(1.5, abs=0.2)
    assert int(share) == pytest.approx(100 * 1.5 / 20, abs=3)
    assert peer in status_of(run, "c").peers


def test_a_fault_spoils_no_neighbours_model():
    samples = rooms(LENGTH + 12 * WINDOW)
    samples[ONSET:LENGTH, C] += 3
    samples[-2 * WINDOW :, D] += 1
    assert Run(samples).alerts == [("sensor.diverged", "c"), ("sensor.diverged", "d")]


def test_a_sensor_is_still_judged_while_its_best_peer_is_faulty():
    samples = rooms(LENGTH)
    best = NAMES.index(status_of(Run(samples[:ONSET]), "c").peers[0])
    samples[ONSET:, best] = np.nan
    samples[ONSET + 4 * WINDOW :, C] += np.linspace(0, 3, 8 * WINDOW)
    assert Run(samples).culprits == [NAMES[best], "c"]


def test_a_curve_and_a_lag_are_followed():
    samples = rooms(LENGTH)
    wind = samples[:, 0] - 20
    samples[:, C] = lfilter([0.25], [1, -0.75], np.maximum(wind, -1) ** 2 / 4) + noise(LENGTH, 0.1)
    assert Run(samples).of("sensor") == []
    samples[ONSET:, C] += np.minimum(np.arange(LENGTH - ONSET) / 150, 4)
    assert Run(samples).culprits == ["c"]


def test_a_state_never_seen_before_is_judged_leniently_and_then_learned():
    length = BASELINE + 16_000
    season = np.clip((np.arange(length) - BASELINE) / 400, 0, 20)[:, None]
    samples = rooms(length) + season * np.linspace(0.5, 1, len(NAMES))
    samples[:, C] += 0.003 * np.maximum(samples[:, C] - 28, 0) ** 2  # it bends beyond the baseline
    samples[-2 * WINDOW :, C] += 2
    [alert] = Run(samples).of("sensor")
    assert (alert["sensors"], alert["sample"] >= length - 2 * WINDOW) == (["c"], True)


def test_a_season_in_a_sensor_that_nothing_explains_is_no_incident():
    length = BASELINE + 12_000
    samples = rooms(length)
    samples[:, C] = lfilter([0.02], [1, -0.99], noise(length, 1.0)) + np.arange(length) / 3000
    run = Run(samples)
    assert run.alerts == []
    assert status_of(run, "c").peers == ()


def vanes(length):
    rng = np.random.default_rng(3)
    wind = np.cumsum(4 * rng.standard_normal(length))
    return (wind[:, None] + [0, 15, -20] + 3 * rng.standard_normal((length, 3))) % 360


def test_angles_wrap_and_a_turned_vane_is_named():
    samples, names = vanes(LENGTH + 2 * WINDOW), ("north", "east", "west")
    run = Run(samples[:LENGTH], names)
    assert run.alerts == []
    assert {sensor.kind for sensor in run.pipeline.status().sensors} == {"angle"}
    samples[LENGTH:, 1] = (samples[LENGTH:, 1] + 30) % 360
    [alert] = run.feed(samples[LENGTH:]).of("sensor.diverged")
    assert float(re.match(r"east reads (\d+)", alert["summary"])[1]) == pytest.approx(30, 0.2)


@pytest.mark.parametrize("shift", [6, 1500], ids=["delayed", "unplugged"])
def test_one_of_many_alike_sensors_that_loses_its_links_gets_an_edge_alert(shift):
    rng = np.random.default_rng(0)
    length, names = ONSET + 2 * WINDOW, tuple(f"s{index}" for index in range(24))
    shocks = rng.standard_normal((length, 1)) + 0.6 * rng.standard_normal((length, 24))
    samples = lfilter([1], [1, -0.9], shocks, axis=0)
    samples[ONSET:, 5] = samples[ONSET - shift : length - shift, 5].copy()
    run = Run(samples, names)
    assert run.of("edge")
    assert all("s5" in alert["sensors"] for alert in run.of("edge"))
    assert run.culprits == ["s5"]
    assert all(alert["incident"] == run.of("incident")[0]["alert"] for alert in run.of("edge"))


def test_an_error_that_barely_passed_its_limit_ends_when_it_is_well_under_it():
    samples = rooms(ONSET + 2400)
    run = Run(samples[:ONSET])
    limit = run.pipeline.status().sensors[C].offset_limit
    shares = np.interp(np.arange(2400), (0, 500, 1000, 1300), (0, 1.4, 1.4, 0.3))
    samples[ONSET:, C] += limit * shares
    run.feed(samples[ONSET:])
    assert run.culprits == ["c"]
    assert run.standing == []
