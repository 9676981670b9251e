"""Planned work, and context sensors."""

import numpy as np
import pytest

from streamgl.config import Mute
from tests.support.chain_plant import NAMES, ONSET, WINDOW, A, C, G, Run, noise, plant

WORK = Mute(start=ONSET, until=ONSET + 2 * WINDOW, sensors=("c",), timed=False)


def test_muted_work_is_told_but_pages_nobody_and_is_not_learned():
    samples = plant(ONSET + 8 * WINDOW)
    samples[ONSET : WORK.until, C] += noise(2 * WINDOW)
    run = Run(samples[: -WINDOW // 2], mutes=(WORK,))
    assert run.of("sensor.diverged")
    assert all(event["muted"] for event in run.events if event["type"] != "graph")
    assert run.of("incident") == []
    samples[-WINDOW // 2 :, C] += noise(WINDOW // 2)
    assert run.feed(samples[-WINDOW // 2 :]).culprits == ["c"]


def test_a_fault_that_outlasts_the_work_pages():
    samples = plant(ONSET + 3 * WINDOW)
    samples[ONSET:, C] += 8
    run = Run(samples[:ONSET])
    run.take(run.pipeline.mute(WORK)).feed(samples[ONSET:])
    [incident] = run.of("incident")
    assert WORK.until <= incident["sample"] <= WORK.until + 32


def test_other_sensors_still_page_during_the_work():
    samples = plant(ONSET + WINDOW)
    samples[ONSET:, G] += 10
    assert Run(samples, mutes=(WORK,)).culprits == ["g"]


def with_set_point(length, levels):
    """The set point takes each level in turn from the onset on. It drives the first chain."""
    point = np.zeros(length)
    point[:ONSET] = levels[0] * ((np.arange(ONSET) // 300) % 2)
    point[ONSET:] = levels[1]
    return np.column_stack([plant(length, push=point), point])


@pytest.mark.parametrize("levels", [(0, 10), (3, 12)], ids=["never moved", "beyond its range"])
def test_a_set_point_change_is_explained_by_its_context_sensor(levels):
    samples, names = with_set_point(ONSET + 14 * WINDOW, levels), (*NAMES, "point")
    samples[-WINDOW:, A] += noise(WINDOW)
    run = Run(samples, names, context=("point",))
    assert run.culprits == ["a"]
    assert run.of("incident")[0]["sample"] >= len(samples) - WINDOW
    assert run.role("point") == "context"


def test_a_standby_pump_may_start_for_the_first_time_and_stop_again():
    length = ONSET + 20 * WINDOW
    running = np.zeros(length)
    running[ONSET : ONSET + 8 * WINDOW] = 1
    current = running * (40 + noise(length, 1.0))
    samples = np.column_stack([plant(length, push=8 * running), current, running])
    run = Run(samples, (*NAMES, "standby_current", "standby_on"), context=("standby_on",))
    assert run.alerts == []
    assert any("standby_on left the range" in note for note in run.notes)


def test_a_context_sensor_never_alerts():
    samples = plant(ONSET + 3 * WINDOW)
    samples[ONSET:, A] = np.nan
    assert Run(samples, context=("a",)).alerts == []


@pytest.mark.parametrize("start", [None, ONSET - 100])
def test_a_mute_that_is_given_again_ends_at_the_new_time(start):
    samples = plant(ONSET + WINDOW)
    samples[ONSET:, C] += 8
    run = Run(samples[: ONSET - 200])
    for until in (ONSET + 10 * WINDOW, ONSET + 100):
        run.take(run.pipeline.mute(Mute(until, start, ("c",), timed=False)))
    [incident] = run.feed(samples[ONSET - 200 :]).of("incident")
    assert ONSET + 100 <= incident["sample"] <= ONSET + 132
