"""Through the command: what passes a limit is refused by name, and all else carries on."""

import json

import networkx
import pytest

from streamgl_services.formats.wire.records import MAX_NAME_LENGTH, MAX_NESTING, MAX_RECORD_BYTES
from tests.support.broker.cluster import wait_until
from tests.support.command import parse_events, streamgl
from tests.support.plant_files import write_lines
from tests.support.plant_records import EPOCH, SIZES, plant_rows
from tests.support.running import Process

ODD_NAME = '<b>"a"&\\\n\x1b[2J{x}%s'


def line(site, time, values):
    return json.dumps({"site": site, "time": time, "values": values})


def wide_line(site, count):
    return line(site, EPOCH, {f"s{index}": 1 for index in range(count)})


TOO_LARGE = line("plant", EPOCH, {"note": "x" * MAX_RECORD_BYTES})
TOO_DEEP = '{"a":' * (MAX_NESTING + 1) + "1" + "}" * (MAX_NESTING + 1)
TOO_LONG = line("plant", EPOCH, {"x" * (MAX_NAME_LENGTH + 1): 1})


@pytest.fixture(scope="module")
def rows():
    return plant_rows(1300)


@pytest.fixture(scope="module")
def run(rows, tmp_path_factory):
    def run(intruders, *flags):
        lines = [line("plant", *row) for row in rows]
        lines[100:100] = intruders
        path = write_lines(tmp_path_factory.mktemp("limits") / "fleet.jsonl", lines)
        return streamgl("run", path, *SIZES, "--network-field", "site", "--events", "-", *flags)

    return run


@pytest.fixture(scope="module")
def undisturbed(run):
    events = run([]).events
    assert "incident" in {event["type"] for event in events}
    return events


def test_records_past_a_limit_are_named_by_their_line(run, undisturbed):
    outcome = run([TOO_LARGE, TOO_DEEP, TOO_LONG])
    assert outcome.events == undisturbed
    for number, limit in enumerate((MAX_RECORD_BYTES, MAX_NESTING, MAX_NAME_LENGTH), 101):
        [message] = [text for text in outcome.err.splitlines() if f"Line {number}:" in text]
        assert f"{limit:,}" in message


@pytest.mark.parametrize(
    ("sensors", "flags", "remedy"),
    [
        (2001, (), "--max-sensors"),
        (2, ("--max-networks", 1), "--max-networks"),
        (1000, ("--max-memory", "50MB"), "--max-memory"),
    ],
)
def test_network_past_a_limit_is_refused_at_its_first_record(
    run, undisturbed, sensors, flags, remedy
):
    outcome = run([wide_line("newcomer", sensors)], *flags)
    outcome.assert_refused("newcomer", remedy, status=1)
    assert parse_events(outcome.out) == undisturbed


def test_baseline_from_a_recording_counts_towards_the_memory(rows, tmp_path):
    path = write_lines(tmp_path / "plant.jsonl", [line("plant", *row) for row in rows])
    outcome = streamgl("run", path, *SIZES, "--baseline-from", path, "--max-memory", "0.05MB")
    outcome.assert_refused("--max-memory")


def test_odd_name_stays_text_from_the_record_to_each_output(rows, tmp_path):
    def renamed(values):
        return {ODD_NAME if "discharge" in name else name: value for name, value in values.items()}

    lines = [line(ODD_NAME, time, renamed(values)) for time, values in rows]
    source = (write_lines(tmp_path / "odd.jsonl", lines), "--network-field", "site")
    last = streamgl("run", *source, *SIZES, "--events", "-").events[-1]
    assert (last["network"], last["sensors"][0]) == (ODD_NAME, ODD_NAME)
    escaped = ODD_NAME.replace("\n", "\\n").replace("\x1b", "\\x1b")
    for outcome in (streamgl("run", *source, *SIZES), streamgl("inspect", *source)):
        assert escaped in outcome.out
        assert "\x1b" not in outcome.out + outcome.err
    assert escaped in networkx.parse_graphml(streamgl("fit", *source, "--graphml").out)


def test_daemon_rejects_what_is_past_a_limit_and_counts_it(
    broker, topic, rows, undisturbed, tmp_path
):
    lines = [line("plant", *row) for row in rows]
    lines[100:100] = [TOO_DEEP, TOO_LONG, wide_line("wide", 2001), wide_line("heavy", 1000)]
    broker.create_topic(topic)
    broker.send(topic, [(None, text.encode()) for text in lines])
    flags = (*SIZES, "--network-field", "site", "--max-memory", "50MB", "--group", topic)
    with Process(broker.url(topic), tmp_path, *flags) as daemon:
        wait_until(lambda: len(rows) in daemon.values("streamgl_samples_total"), "every sample")
        wait_until(lambda: len(daemon.values("streamgl_records_rejected_total")) >= 4, "counts")
        daemon.stop()
    rejected = [json.loads(record.value) for record in broker.read(f"{topic}.{topic}.rejected")]
    assert {(found["reason"], found.get("network")) for found in rejected} == {
        ("too_deep", None),
        ("bad_name", None),
        ("limit", "wide"),
        ("limit", "heavy"),
    }
    events = [json.loads(record.value) for record in broker.read(f"{topic}.{topic}.events")]
    assert events == undisturbed
