import numpy as np
import pytest
from scipy.signal import lfilter

from tests.support.chain_plant import BASELINE, ONSET, WINDOW, B, C, Run, noise, plant

LENGTH = ONSET + 3 * WINDOW
FAULTS = {
    "stuck": (lambda x: np.full_like(x, x[0]), "sensor.stuck"),
    "silent": (lambda x: np.full_like(x, np.nan), "sensor.silent"),
    "noisy": (lambda x: x + noise(len(x)), "sensor.diverged"),
    "offset": (lambda x: x + 8, "sensor.diverged"),
    "error code": (lambda x: np.full_like(x, -9999.0), "sensor.silent"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_failed_sensor_is_one_incident_that_names_it_within_samples(fault):
    spoil, kind = FAULTS[fault]
    samples = plant(LENGTH)
    samples[ONSET:, C] = spoil(samples[ONSET:, C])
    run = Run(samples)
    first = run.of(kind)[0]
    assert first["sensors"] == ["c"]
    assert ONSET <= first["sample"] <= ONSET + 20
    assert abs(first["onset"] - ONSET) <= 8
    assert run.culprits == ["c"]
    assert (kind, "c") in run.standing


@pytest.mark.parametrize("sensor", [B, C])
def test_a_small_offset_raises_no_alert_on_the_neighbour_that_it_drags_along(sensor):
    samples = plant(ONSET + 64)
    samples[ONSET:, sensor] += 5
    run = Run(samples)
    assert run.alerts == [("sensor.diverged", run.names[sensor])]


@pytest.mark.parametrize("fault", ["stuck", "silent"])
def test_a_dead_sensor_is_a_warning_and_raises_no_edge_alert(fault):
    samples = plant(LENGTH)
    samples[ONSET:, C] = FAULTS[fault][0](samples[ONSET:, C])
    run = Run(samples)
    assert run.of("edge") == []
    assert run.pipeline.status().alerts[0].severity == "warning"


@pytest.mark.parametrize("fault", FAULTS)
def test_a_repaired_sensor_ends_its_incident(fault):
    samples = plant(LENGTH + WINDOW)
    broken = slice(ONSET, ONSET + 100)
    samples[broken, C] = FAULTS[fault][0](samples[broken, C])
    run = Run(samples)
    assert [event["reason"] for event in run.of("incident", "resolved")] == ["recovered"]
    assert run.standing == []


def test_glitches_and_short_gaps_raise_nothing():
    samples = plant(LENGTH)
    for number, size in enumerate((12, -50, 1e6, 1e30, -1e300, np.inf)):
        samples[BASELINE + 50 + 150 * number, number] = size
    samples[ONSET : ONSET + 5, B] = np.nan
    run = Run(samples)
    assert len(run.graphs) == 1
    assert run.alerts == []


def test_a_sensor_that_keeps_spiking_is_faulty():
    samples = plant(LENGTH)
    samples[ONSET::6, C] += 25
    assert Run(samples).culprits == ["c"]


def test_a_glitch_that_a_slow_sensor_holds_is_still_one_reading():
    samples = plant(LENGTH)
    samples[ONSET, C] = 60
    samples[:, C] = np.repeat(samples[::4, C], 4)
    assert Run(samples).alerts == []


def test_a_pump_that_is_often_off_is_stuck_once_its_peers_say_that_it_should_run():
    length = BASELINE + 8000
    samples = plant(length)
    running = (np.arange(length) // 200) % 2 == 0
    samples[:, 6] += 20 * running
    running[BASELINE + 2000 :] = False
    samples[:, 7] = running * (30 + samples[:, 7])
    [alert] = Run(samples).of("sensor.stuck")
    assert alert["sensors"] == ["h"]
    assert alert["sample"] > BASELINE + 2000 + 200


def test_a_tank_that_was_full_in_the_baseline_may_be_full_again():
    samples = plant(LENGTH)
    samples[:, C] = np.minimum(samples[:, C], 4.0)
    samples[500:520, C] = samples[ONSET : ONSET + 30, C] = 4.0
    assert Run(samples).of("sensor.stuck") == []


def test_hardly_any_of_160_dropouts_that_all_sensors_have_is_taken_for_silence():
    rng = np.random.default_rng(1)
    samples = plant(BASELINE + 10_000)
    for row, sensor in np.argwhere(rng.random(samples.shape) < 2e-3):
        samples[row : row + rng.geometric(0.1), sensor] = np.nan
    assert len(Run(samples).of("sensor.silent")) <= 3


def test_an_outage_of_the_whole_network_blames_no_sensor_and_keeps_the_baseline():
    samples = plant(LENGTH + 3000)
    samples[ONSET : ONSET + 2500] = np.nan
    samples[-100:, C] += 8
    run = Run(samples)
    assert len(run.graphs) == 1
    assert run.culprits == ["c"]
    assert run.of("incident")[0]["sample"] >= len(samples) - 100


def test_a_jump_is_found_though_the_next_readings_repeat_it():
    samples = plant(LENGTH)
    samples[:, 7] = np.repeat(lfilter([1], [1, -0.999], noise(LENGTH // 4, 1.0)), 4)
    samples[ONSET:, 7] += 60
    alerts = Run(samples).of("sensor")
    assert [(alert["sensors"], alert["sample"] < ONSET + 32) for alert in alerts] == [(["h"], True)]


def test_a_signal_that_sinks_to_a_floor_is_at_rest_and_one_that_drops_to_a_rail_is_stuck():
    samples = plant(LENGTH)
    humidity = 50 + 30 * np.sin(np.arange(LENGTH) / 40) + noise(LENGTH, 0.3)
    samples[:, 7] = np.maximum(humidity - np.maximum(np.arange(LENGTH) - BASELINE, 0) / 40, 5)
    assert (samples[:, 7] == 5).sum() > 50
    assert Run(samples).of("sensor.stuck") == []
    samples[ONSET:, 7] = -50
    assert Run(samples).of("sensor.stuck")[0]["sample"] <= ONSET + 20


def test_a_rain_gauge_may_stay_dry():
    samples = plant(BASELINE + 8000)
    samples[:, 7] = 0.0
    for start in (100, 130, 400, 900, 1000, 1900):
        samples[start : start + 5, 7] = np.abs(noise(5, 1.0, start))
    assert Run(samples).alerts == []
