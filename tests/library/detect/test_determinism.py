"""The same readings give the same events: in any batches, cut short, or saved and restored."""

import numpy as np
import pytest

from streamgl.config import Mute
from streamgl.pipeline import Pipeline
from streamgl.state.codec import decode, encode
from tests.support.chain_plant import NAMES, ONSET, WINDOW, B, D, E, G, H, Run, config, noise, plant
from tests.support.flaws import field_mix

SETTINGS = {
    "adopt_after": 3 * WINDOW,
    "context": ("point",),
    "mutes": (Mute(start=ONSET + 2600, until=ONSET + 2800, sensors=("e",), timed=False),),
}
ALL = (*NAMES, "point")


@pytest.fixture(scope="module")
def samples():
    """Dirty data with a fault of each kind, a late sensor, an outage and a set-point change."""
    length = ONSET + 4500
    point = 10.0 * (np.arange(length) >= ONSET + 3700)
    values = field_mix(plant(length, cut=(D, ONSET), push=point), np.random.default_rng(3))
    values[: ONSET - 200, H] = np.nan
    values[ONSET + 500 : ONSET + 900, G] = values[ONSET + 499, G]
    values[ONSET + 1400 : ONSET + 1600, B] += noise(200, 2 * np.nanstd(values[:, B]))
    values[ONSET + 2650 : ONSET + 2900, E] = np.nan
    values = np.column_stack([values, point])
    values[ONSET + 2000 : ONSET + 2400] = np.nan
    return values


@pytest.fixture(scope="module")
def whole(samples):
    run = Run(samples, ALL, **SETTINGS)
    kinds = {alert[0] for alert in run.alerts}
    assert kinds >= {"edge.lost", "sensor.stuck", "sensor.silent", "sensor.diverged"}
    assert run.of("incident", "accepted")
    return run


def restored(run, **settings):
    state = decode(encode(run.pipeline.to_state()), "the test")
    run.pipeline, notes = Pipeline.from_state(state, config(**settings))
    return notes


@pytest.mark.parametrize("seed", range(3))
def test_batch_boundaries_change_no_event(samples, whole, seed):
    cuts = np.sort(np.random.default_rng(seed).integers(0, len(samples), 400))
    run = Run(None, ALL, **SETTINGS)
    for batch in np.split(samples, cuts):
        run.feed(batch)
    assert run.events == whole.events


def test_cutting_the_input_at_any_event_leaves_the_earlier_ones_unchanged(samples, whole):
    cuts = sorted({event["sample"] + after for event in whole.events for after in (0, 1)})
    run = Run(None, ALL, **SETTINGS)
    for cut in cuts:
        run.feed(samples[run.position : cut])
        assert run.events == [event for event in whole.events if event["sample"] < cut]


@pytest.mark.parametrize("seed", range(2))
def test_saving_and_restoring_changes_no_event(samples, whole, seed):
    cuts = np.sort(np.random.default_rng(seed).integers(0, len(samples), 60))
    run = Run(None, ALL, **SETTINGS)
    for batch in np.split(samples, cuts):
        run.feed(batch)
        assert restored(run, **SETTINGS) == []
    assert run.events == whole.events


def test_units_and_column_order_change_no_finding(samples, whole):
    run = Run(np.ascontiguousarray(samples[:, ::-1]) * 1024, ALL[::-1], **SETTINGS)
    assert [(a[0], set(a[1:])) for a in run.alerts] == [(a[0], set(a[1:])) for a in whole.alerts]


def faulty():
    values = plant(ONSET + 14 * WINDOW, cut=(D, ONSET + 11 * WINDOW))
    values[ONSET:, G] += 10
    return values


def test_a_new_window_keeps_the_sensor_alerts_and_relearns_the_edges():
    run = Run(faulty()[: ONSET + 50])
    [note] = restored(run, window=200, hop=25)
    assert "edges are relearned" in note
    run.feed(faulty()[ONSET + 50 :])
    assert run.culprits == ["g", "d"]
    assert ("edge.lost", "c", "d") in run.standing


def test_a_sensor_that_is_now_ignored_takes_its_alerts_along():
    run = Run(faulty()[: ONSET + 50])
    assert restored(run, ignore=("g",)) == ["No longer selected, and forgotten: g."]
    run.feed(faulty()[ONSET + 50 :])
    assert run.of("incident", "accepted")[0]["sensors"][0] == "g"
    assert run.culprits == ["g", "d"]


def test_a_committed_alert_that_replay_did_not_find_is_resolved_by_an_event():
    told = Run(faulty()[: ONSET + 50])
    replayed = Run(plant(ONSET + 14 * WINDOW)[: ONSET + 50])
    replayed.pipeline.adopt_alert_table(told.pipeline.alert_table())
    replayed.events = list(told.events)
    replayed.feed(plant(ONSET + 14 * WINDOW)[ONSET + 50 : ONSET + 3 * WINDOW])
    assert len(replayed.of("incident", "resolved")) == 1
    assert replayed.standing == []
