"""Copying, saving and muting a Monitor."""

import copy
import gc
import pickle
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from streamgl import InputError, Monitor
from streamgl.river import DependencyDetector
from streamgl.state import codec
from tests.support.fleet import Fleet

FLEET = Fleet(networks=1, length=1400)
ROWS = pd.DataFrame(FLEET.values["line-0"], columns=FLEET.sensors)
TIMES = pd.date_range("2026-03-01", periods=len(ROWS), freq="s")
# Jitter makes the grid hold rows back, so that readings wait in every copy.
JITTER = pd.to_timedelta(np.random.default_rng(0).integers(0, 100, len(ROWS)), "ms")
FRAMES = {"timed": ROWS.set_index(TIMES + JITTER), "counted": ROWS}
COPIES = {
    "pickle": lambda model: pickle.loads(pickle.dumps(model)),
    "deepcopy": copy.deepcopy,
    "bytes": lambda monitor: Monitor.from_bytes(monitor.to_bytes()),
}


def small(**options):
    return Monitor(64, hop=32, baseline=512, **options)


@pytest.mark.parametrize("copied", COPIES.values(), ids=COPIES)
@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_a_copy_goes_on_with_the_same_events_and_leaves_the_original_alone(frame, copied):
    whole = small(ignore="s5", network="line")
    expected = whole.update(frame) + whole.flush()
    assert {"edge.lost", "sensor.diverged"} <= {event.type for event in expected}
    monitor, events = small(ignore="s5", network="line"), []
    for rows in np.split(np.arange(len(frame)), [0, 5, 300, 700, 1000]):
        original, monitor = monitor, copied(monitor)
        found = monitor.update(frame.iloc[rows])
        assert original.update(frame.iloc[rows]) == found
        events += found
    assert events + copied(monitor).flush() == expected


@pytest.mark.parametrize("way", ["pickle", "deepcopy"])
def test_a_copy_of_the_river_detector_gives_the_same_scores_and_events(way):
    def run(copied):
        model, seen = DependencyDetector(window=64, hop=32, baseline=512), []
        for index, row in enumerate(ROWS[:1000].to_dict("records")):
            model = copied(model) if index % 37 == 0 else model
            seen.append(model.score_one(row))
            model.learn_one(row)
            seen += model.events
        return seen

    assert run(COPIES[way]) == run(lambda model: model)


def test_a_dropped_monitor_frees_its_memory_without_a_collection():
    def live_parts():
        return sum("streamgl.detect" in str(type(own)) for own in gc.get_objects())

    small().update(FRAMES["timed"])  # Compiling leaves garbage of its own.
    gc.collect()
    gc.disable()
    try:
        before = live_parts()
        small().update(FRAMES["timed"])
        assert live_parts() == before
    finally:
        gc.enable()


def test_the_arguments_travel_in_the_bytes():
    rules = [{"match": "s*", "tolerance": 0.5, "for": "3s", "alerts": []}]
    options = {"running": "s0 > -99", "settle": 4, "sensor_rules": rules, "context": "s1"}
    options |= {"ignore": np.array(["s2"]), "follow_drift": np.False_}
    monitor = Monitor(pd.Timedelta("64s"), period="250ms", **options)
    assert vars(Monitor.from_bytes(monitor.to_bytes())._config) == vars(monitor._config)


def altered(data, change):
    tree = codec.decode(data, "it")
    change(tree["pipeline"])
    return codec.encode(tree)


def baseline_of(pipeline):
    return pipeline["detector"]["learner"]["baseline"]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: data[:-1], "checksum"),
        (lambda data: b"", "checksum"),
        (lambda data: "monitor.bin", "takes bytes"),
        (lambda data: codec.encode({"offset": 1}), "unknown field"),
        (lambda data: data[:8] + b"\x00\x63" + data[10:], "format 99"),
        (
            lambda d: altered(d, lambda p: p["grid"]["resampler"]["clock"].update(pending=999)),
            "count",
        ),
        (
            lambda d: altered(d, lambda p: p["grid"]["resampler"]["readings"]["slots"].fill(6)),
            "not there",
        ),
        (
            lambda d: altered(d, lambda p: baseline_of(p)["states"]["witnesses"].fill(6)),
            "not there",
        ),
        (
            lambda d: altered(d, lambda p: baseline_of(p)["lineup"].update(unit=np.ones(2))),
            "6 sensors",
        ),
    ],
)
def test_bytes_that_are_no_whole_monitor_are_refused(spoil, cause):
    monitor = small()
    monitor.update(FRAMES["timed"][:560])
    with pytest.raises(InputError, match=cause):
        Monitor.from_bytes(spoil(monitor.to_bytes()))


@pytest.mark.parametrize(
    "columns",
    [
        {"time": TIMES[:100].to_numpy(), "a": np.ones(50)},
        {"a": np.ones(50), "b": np.ones((50, 2))},
    ],
)
def test_columns_of_unlike_shapes_are_refused(columns):
    with pytest.raises(InputError, match=r"differ in length|has the shape"):
        small().update(columns)


@pytest.mark.parametrize(
    ("timed", "until"),
    [
        (True, datetime(2026, 3, 1, 0, 11, 40, tzinfo=UTC)),
        (True, pd.Timestamp("2026-03-01 01:11:40", tz="Europe/Oslo")),
        (True, np.datetime64("2026-03-01T00:11:40", "ns")),
        (True, "2026-03-01 00:11:40"),
        (True, timedelta(seconds=101)),
        (True, 700),
        (False, 700),
        (False, "100s"),
    ],
)
def test_a_mute_holds_back_the_incident_until_its_end(timed, until):
    frame = pd.DataFrame(np.random.default_rng(0).standard_normal((800, 3)), columns=[*"abc"])
    frame.loc[620:, "b"] = 0.0
    frame = frame.set_index(TIMES[:800]) if timed else frame
    monitor = small(period="1s")
    monitor.update(frame[:600])
    monitor.mute(until=until, sensors=["b"])
    stuck, *_, incident = COPIES["bytes"](monitor).update(frame[600:])
    assert (stuck.type, stuck.muted, incident.type) == ("sensor.stuck", True, "incident")
    assert 700 <= incident.sample <= 716


@pytest.mark.parametrize(
    ("rows", "until", "cause"),
    [
        (0, "2h", "no row yet"),
        (50, "2h", "no time stamps"),
        (50, "2026-03-01", "have no times"),
        (50, "soon", "must be a time"),
        (50, None, "must be a time"),
    ],
)
def test_a_mute_that_cannot_apply_is_refused(rows, until, cause):
    monitor = small()
    monitor.update(ROWS[:rows])
    with pytest.raises(InputError, match=cause):
        monitor.mute(until)
