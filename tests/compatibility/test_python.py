"""The public Python names."""

import dataclasses
import doctest
from datetime import timedelta

import jsonschema
import numpy as np
import pandas as pd
import pytest

import streamgl
import streamgl.monitor
from tests.support.chain_plant import BASELINE, HOP, NAMES, ONSET, WINDOW, C, Run, plant
from tests.support.events import SCHEMA, check_schema, check_stream


@pytest.fixture(scope="module")
def frame():
    samples = plant(ONSET + 100)
    samples[ONSET:, C] += 8
    return pd.DataFrame(samples, columns=list(NAMES))


def monitor(**settings):
    return streamgl.Monitor(WINDOW, hop=HOP, baseline=BASELINE, **settings)


def test_the_schema_describes_each_field_and_rejects_a_broken_event(frame):
    jsonschema.Draft202012Validator.check_schema(SCHEMA)
    fields = {field.name for field in dataclasses.fields(streamgl.Event)}
    assert fields == SCHEMA["properties"].keys() - {"schema"}
    with pytest.raises(jsonschema.ValidationError, match="reason"):
        check_schema([{**monitor().update(frame)[-1].to_dict(), "status": "resolved"}])


def test_the_docstrings_examples_run():
    failed, attempted = doctest.testmod(streamgl.monitor)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize("form", ["frame", "columns", "rows", "one row at a time"])
def test_every_form_of_input_gives_the_same_events(frame, form):
    batches = {
        "frame": [frame.assign(remark="text is no sensor")],
        "columns": [frame.to_dict("list")],
        "rows": [frame.to_dict("records")],
        "one row at a time": frame.to_dict("records"),
    }[form]
    watcher = monitor()
    events = [event.to_dict() for batch in batches for event in watcher.update(batch)]
    assert events == Run(frame.to_numpy()).events
    assert "incident" in [event["type"] for event in events]


def test_empty_rows_keep_their_place():
    samples = plant(ONSET + 100)
    samples[[0, 1, ONSET - 7]] = np.nan
    samples[ONSET:, C] += 8
    watcher = monitor()
    by_row = [event for row in samples for event in watcher.update(row)]
    assert by_row == monitor().update(samples)
    assert ONSET <= by_row[-1].sample <= ONSET + 5


def test_times_in_the_index_give_events_their_time_and_lengths_a_unit(frame):
    times = pd.date_range("2026-03-01", periods=len(frame), freq="1min", tz="Europe/Vienna")
    watcher = streamgl.Monitor("256m", hop=timedelta(minutes=HOP), network="line-3")
    events = watcher.update(frame.set_index(times)) + watcher.flush()
    check_stream([event.to_dict() for event in events])
    incident = next(event for event in events if event.type == "incident")
    assert (incident.network, incident.sensors[0]) == ("line-3", "c")
    assert pd.Timestamp(incident.time) == times[incident.sample]
    assert pd.Timestamp(incident.onset_time) == times[incident.onset]


def test_accept_closes_the_incident_and_gives_a_graph(frame):
    watcher = monitor()
    assert watcher.graph is None
    watcher.update(frame)
    events = watcher.accept()
    assert [event.status for event in events if event.type == "incident"] == ["accepted"]
    assert events[-1].edges == watcher.graph.edges
    assert watcher.accept() == []
    assert "nothing to accept" in watcher.notes[0]


def test_fit_names_the_sensors_of_a_frame_and_their_leader():
    graph = streamgl.fit(pd.DataFrame(plant(3000), columns=list(NAMES))).to_networkx()
    leaders = {frozenset(pair): leader for *pair, leader in graph.edges(data="leader")}
    chains = ("ab", "bc", "cd", "ef", "fg", "gh")
    assert [leaders[frozenset(pair)] for pair in chains] == [pair[0] for pair in chains]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: streamgl.Monitor(window=4), "at least 32"),
        (lambda: streamgl.Monitor(window="soon"), "neither a count"),
        (lambda: streamgl.Monitor(period=5), "must be a duration"),
        (lambda: streamgl.Monitor(window="1h").update(plant(10)), "no time stamps"),
        (lambda: streamgl.Monitor().update([["a", "b"]]), "not a table of numbers"),
        (lambda: streamgl.Monitor().update(np.zeros((2, 2, 2))), "shape"),
        (lambda: streamgl.fit(plant(10)), "at least 32 samples"),
        (lambda: streamgl.fit(pd.DataFrame(plant(99)[:, :2], columns=["a", "a"])), "named 'a'"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(streamgl.InputError, match=message):
        call()
