import base64
import json
import time

import pytest
from kafka import KafkaProducer

from tests.support.broker.cluster import wait_until
from tests.support.broker.console import console_consume, console_produce
from tests.support.events import check_schema
from tests.support.fleet import SIZES, START, Fleet, by_network, differences
from tests.support.running import (
    Process,
    events_in,
    run_to_end,
    running,
    samples_seen,
    streamgl,
    wait_for_samples,
)


def write_csv(path, fleet, network, *, timed):
    lines = [",".join(("time",) * timed + fleet.sensors)]
    for row, values in enumerate(fleet.values[network].tolist()):
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(START + row))
        lines.append(",".join([stamp] * timed + ["" if v != v else repr(v) for v in values]))
    path.write_text("\n".join(lines))
    return path


def test_published_files_give_the_events_of_file_runs_to_the_java_consumer(broker, topic, tmp_path):
    fleet, expected = Fleet(networks=2, length=900), {}
    for network, timed in (("line-0", True), ("line-1", False)):
        file = write_csv(tmp_path / f"{network}.csv", fleet, network, timed=timed)
        assert streamgl("publish", file, broker.url(topic), "--network", network).returncode == 0
        alone = streamgl("run", file, "--network", network, *SIZES, "--events", "-")
        expected[network] = [json.loads(line) for line in alone.stdout.splitlines()]
        assert len(expected[network]) > 3
    listen = ("--listen", "127.0.0.1:0")
    done = streamgl("run", broker.url(topic), "--until-end", *SIZES, *listen, "--events", "-")
    assert done.returncode == 0, done.stderr
    count = sum(map(len, expected.values()))
    for lines in (console_consume(broker, f"{topic}.events", count), done.stdout.splitlines()):
        events = [json.loads(line) for line in lines]
        found = {name: [e for e in events if e["network"] == name] for name in expected}
        assert differences(found, expected) == []
        check_schema(events)
    assert len(broker.read(f"{topic}.events")) == count


def test_records_of_the_java_producer_are_monitored(broker, topic):
    fleet = Fleet(networks=2, length=700)
    broker.create_topic(topic, 2)
    lines = (f"{key.decode()}\t{value.decode()}" for key, value in fleet.records())
    console_produce(broker, topic, lines, keyed=True)
    run_to_end(broker.url(topic))
    assert differences(events_in(broker, topic), fleet.expected()) == []


def test_each_window_has_one_metrics_record(broker, topic):
    fleet = Fleet(networks=1, length=800)
    broker.create_topic(topic)
    broker.send(topic, fleet.records())
    ((status, _),) = run_to_end(broker.url(topic)).snapshot().networks
    windows = by_network(broker.read(f"{topic}.metrics"))["line-0"]
    assert len(windows) == status.windows > 5
    assert [window["sample"] - windows[0]["sample"] for window in windows[:3]] == [0, 32, 64]
    assert windows[0].keys() >= {"time", "edges", "iterations", "duality_gap"}
    assert list(windows[0]["scores"]) == list(fleet.sensors)


def test_unreadable_records_are_rejected_once_and_stop_nothing(broker, topic):
    fleet = Fleet(networks=1, length=800)
    junk = [(b"line-0", b'{"time": '), (b"line-0", b"\xff\xfe"), (b"line-0", b"{" * 900_000)]
    broker.create_topic(topic)
    broker.send(topic, [*fleet.records(0, 100), *junk, *fleet.records(100, 600)])
    with running(broker.url(topic), crash=True) as observer:
        wait_for_samples(observer, 600)
    assert sum(observer.snapshot().rejected.values()) == 3
    broker.send(topic, fleet.records(600))
    run_to_end(broker.url(topic))
    cut, binary, large = (json.loads(record.value) for record in broker.read(f"{topic}.rejected"))
    assert (cut["offset"], cut["key"], cut["value"]) == (100, "line-0", '{"time": ')
    assert all(cut[field] for field in ("reason", "detail"))
    assert base64.b64decode(binary["value_base64"]) == b"\xff\xfe"
    assert large["size"] == 900_000 > len(large["value"])
    assert differences(events_in(broker, topic), fleet.expected()) == []


def test_compressed_and_transactional_input_is_read_without_its_aborted_part(broker, topic):
    fleet = Fleet(networks=1, length=800)
    broker.create_topic(topic)
    for index, codec in enumerate(("gzip", "snappy", "lz4", "zstd")):
        settings = {"compression_type": codec, "transactional_id": topic, "linger_ms": 50}
        with KafkaProducer(bootstrap_servers=broker.servers, **settings) as producer:
            producer.init_transactions()
            producer.begin_transaction()
            for key, value in fleet.records(200 * index, 200 * index + 200):
                producer.send(topic, value, key)
            producer.commit_transaction()
            producer.begin_transaction()
            producer.send(topic, b'{"sample": 1, "values": {"a": 1}}', b"aborted").get(60)
            producer.abort_transaction()
    observer = run_to_end(broker.url(topic))
    assert samples_seen(observer) == {"line-0": 800}
    assert differences(events_in(broker, topic), fleet.expected()) == []


def test_two_groups_share_nothing_even_in_one_state_topic(broker, topic):
    fleet = Fleet(networks=1, length=700)
    broker.create_topic(topic)
    broker.send(topic, fleet.records())
    run_to_end(broker.url(topic))
    renamed = {"state_topic": f"{topic}.state", "events_topic": f"{topic}-alerts"}
    run_to_end(broker.url(topic), group="staging", **renamed)
    assert differences(events_in(broker, topic), fleet.expected()) == []
    assert differences(by_network(broker.read(f"{topic}-alerts")), fleet.expected()) == []
    assert broker.read(f"{topic}.staging.metrics")
    assert len(broker.read(topic)) == 700


@pytest.mark.parametrize("start", ["latest", "time"])
def test_start_places_a_new_group_and_never_an_old_one(broker, topic, start):
    fleet = Fleet(networks=1, length=900)
    broker.create_topic(topic)
    last = broker.send(topic, fleet.records(0, 100))[-1]
    if start == "latest":
        assert samples_seen(run_to_end(broker.url(topic), start="latest")) == {}
    else:
        start = (last.timestamp + 1) * 10**6
    broker.send(topic, fleet.records(100))
    assert samples_seen(run_to_end(broker.url(topic), start=start)) == {"line-0": 800}
    assert differences(events_in(broker, topic), fleet.expected(start=100)) == []


def test_sigterm_stops_cleanly_and_leaves_nothing_to_replay(broker, topic, tmp_path):
    fleet = Fleet(networks=1, length=900)
    broker.create_topic(topic)
    broker.send(topic, fleet.records(0, 600))
    with Process(broker.url(topic), tmp_path, *SIZES, "--log-format", "json") as daemon:
        wait_until(lambda: daemon.values("streamgl_samples_total") == [600], "the samples")
        wait_until(lambda: daemon.values("streamgl_consumer_lag_records") == [0], "no lag")
        assert daemon.get("/healthz")[0] == daemon.get("/readyz")[0] == 200
        daemon.stop()
    assert {json.loads(line)["level"] for line in daemon.log.splitlines()} == {"info"}
    broker.delete_before(topic, 600)
    broker.send(topic, fleet.records(600))
    run_to_end(broker.url(topic))
    assert differences(events_in(broker, topic), fleet.expected()) == []
