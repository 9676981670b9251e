"""However a stream is written and sent, it gives the events of its clean table."""

import json

import pytest

from tests.support.broker.console import console_produce
from tests.support.command import streamgl
from tests.support.events import check_stream
from tests.support.plant_files import write_lines
from tests.support.plant_records import (
    SIZES,
    WRITERS,
    as_records,
    as_singles,
    as_table,
    plant_rows,
)

BARE_NAMES = ("--sensor-name", "{field}")  # not modbus.flow,host=gw


@pytest.fixture(scope="module")
def rows():
    return plant_rows(2500, missing=0.01)


@pytest.fixture(scope="module")
def expected(rows, tmp_path_factory):
    path = write_lines(tmp_path_factory.mktemp("table") / "plant.csv", as_table(rows))
    return streamgl("run", path, *SIZES, "--events", "-").events


def test_the_table_gives_a_graph_and_alerts_of_both_kinds(expected):
    check_stream(expected)
    assert len(expected[0]["edges"]) >= 12
    firing = {(e["type"], *e["sensors"]) for e in expected if e.get("status") == "firing"}
    assert ("sensor.diverged", "discharge_pressure") in firing
    assert ("edge.lost", "basin_level", "makeup_valve") in firing


@pytest.mark.parametrize("seed", range(2))
def test_shuffled_single_readings(seed, rows, expected, tmp_path):
    path = write_lines(tmp_path / "readings.jsonl", as_singles(rows, seed))
    assert streamgl("run", path, *SIZES, "--events", "-").events == expected


@pytest.mark.parametrize("kind", WRITERS)
def test_each_wire_format_is_detected(kind, rows, expected, tmp_path):
    path = write_lines(tmp_path / "records", as_records(rows, kind))
    naming = BARE_NAMES if kind in ("telegraf", "influx") else ()
    assert streamgl("run", path, *SIZES, *naming, "--events", "-").events == expected


def test_one_topic_with_every_format_from_the_java_console_producer(broker, topic, rows, expected):
    streams = {kind: as_records(rows, kind) for kind in WRITERS} | {"singles": as_singles(rows, 0)}
    broker.create_topic(topic)
    lines = (f"{key}\t{value}" for key, values in streams.items() for value in values)
    console_produce(broker, topic, lines, keyed=True)
    flags = ("--until-end", "--listen", "off", "--group", topic, *SIZES, *BARE_NAMES)
    outcome = streamgl("run", broker.url(topic), *flags)
    assert outcome.status == 0, outcome.err
    assert broker.read(f"{topic}.{topic}.rejected") == []
    events = [json.loads(record.value) for record in broker.read(f"{topic}.{topic}.events")]
    for network in streams:
        own = [event for event in events if event["network"] == network]
        assert anonymous(own) == anonymous(expected), network


def anonymous(events):
    """Without the fields that are made from the network's name."""
    named = ("network", "id", "alert", "incident")
    return [{key: value for key, value in event.items() if key not in named} for event in events]
