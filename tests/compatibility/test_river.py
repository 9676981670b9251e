import doctest
import pickle

import numpy as np
import pytest
from river import anomaly, checks, compose, preprocessing

import streamgl.river
from streamgl.datasets.plant import SENSORS, Plant
from streamgl.errors import InputError
from streamgl.river import DependencyDetector

FIRST_FAULT = 400
PART = ("pump_speed", "flow", "discharge_pressure", "filter_dp")


def stream(rows):
    samples = Plant(FIRST_FAULT).read(rows)[:, [SENSORS.index(name) for name in PART]]
    return [dict(zip(PART, row, strict=True)) for row in samples.tolist()]


def small():
    return DependencyDetector(window=64, baseline=256)


@pytest.mark.parametrize("check", list(checks.yield_checks(small())), ids=lambda c: c.__name__)
def test_rivers_own_checks_pass(check):
    """Their data set is a download, so the plant stands in for it."""
    if "dataset" in getattr(check, "keywords", {}):
        # Growth is judged from the middle on, by which the history must be full.
        rows = 640 if check.__name__ != "check_bounded_memory_growth" else 3000
        labelled = [(x, index >= FIRST_FAULT) for index, x in enumerate(stream(rows))]
        check(small(), dataset=labelled)
    else:
        check(small())


def test_a_pipeline_finds_the_fault_while_keys_come_and_go():
    detector = small()
    model = compose.Discard("id") | preprocessing.MaxAbsScaler() | detector
    rng = np.random.default_rng(0)
    scores, events = [], []
    for index, x in enumerate(stream(500)):
        x = {name: value for name, value in x.items() if rng.random() > 0.03}
        x |= {"id": index} | ({7: rng.normal()} if index > 300 else {})
        scores.append(model.score_one(x))
        model.learn_one(x)
        events += detector.events
    opened = next(event for event in events if event.type == "incident")
    assert opened.sample >= FIRST_FAULT
    assert opened.sensors[0] == "discharge_pressure"
    assert max(scores[:256]) == 0
    assert np.median(scores[300:FIRST_FAULT]) < 1 < np.median(scores[FIRST_FAULT + 20 :])


@pytest.mark.parametrize(
    "wrap",
    [
        lambda detector: anomaly.ThresholdFilter(detector, 1),
        lambda detector: anomaly.QuantileFilter(detector, 0.95),
        lambda detector: anomaly.QuantileFilter(detector, 0.95, protect_anomaly_detector=False),
        lambda detector: anomaly.ThresholdFilter(compose.Discard("id") | detector, 1),
        lambda detector: compose.Discard("id") | anomaly.ThresholdFilter(detector, 1),
    ],
    ids=["threshold", "quantile", "unprotected", "around a pipeline", "in a pipeline"],
)
def test_a_filter_around_it_changes_no_event(wrap):
    bare, wrapped, incidents = small(), small(), 0
    model = wrap(wrapped)
    for x in stream(460):
        assert model.score_one(x) == bare.score_one(x)
        model.learn_one(x)
        bare.learn_one(x)
        assert wrapped.events == bare.events
        incidents += any(event.type == "incident" for event in wrapped.events)
    assert incidents


def test_scoring_sees_the_sample_and_changes_nothing():
    model = small()
    *past, now = stream(350)
    for x in past:
        model.learn_one(x | {"note": "ok", "gap": None})
    untouched = pickle.loads(pickle.dumps(model))
    assert model.score_one(now | {"flow": 900.0}) > model.score_one(now)
    assert model.score_one(now) == untouched.score_one(now)


def test_empty_samples_are_missing_readings():
    model = small()
    for x in [{}, *stream(300), {}, {"flow": float("nan")}]:
        model.learn_one(x)
    assert 0 <= model.score_one({}) < 1


def test_a_bad_size_fails_at_once():
    with pytest.raises(InputError, match="window"):
        DependencyDetector(window=3)


def test_the_example_in_the_docstring_runs():
    result = doctest.testmod(streamgl.river)
    assert result.attempted
    assert not result.failed
