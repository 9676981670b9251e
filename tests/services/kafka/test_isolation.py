"""One network's trouble stays its own."""

import json
import threading
import time

import pytest

from streamgl.errors import StreamglError
from streamgl_services.kafka import replica
from streamgl_services.runtime.pipelines import PipelinePool
from streamgl_services.telemetry.observer import Observer
from tests.support.broker.cluster import PATIENCE, wait_until
from tests.support.fleet import Fleet, differences
from tests.support.running import (
    events_in,
    run_to_end,
    running,
    samples_seen,
    wait_for_samples,
)


@pytest.fixture
def fleet(broker, topic):
    broker.create_topic(topic)
    return Fleet(networks=2, length=1100)


@pytest.fixture
def gate(monkeypatch):
    """While it is clear, the monitor of line-0 takes for ever."""
    opened, update = threading.Event(), PipelinePool.update

    def slow(self, network, readings, **how):
        if network == "line-0":
            opened.wait(PATIENCE)
        return update(self, network, readings, **how)

    monkeypatch.setattr(PipelinePool, "update", slow)
    opened.set()
    yield opened
    opened.set()


def test_a_slow_network_holds_up_no_other_and_loses_nothing_in_a_crash(
    broker, topic, fleet, gate, caplog
):
    client = {"session_timeout_ms": 3000, "max_poll_interval_ms": 4000}
    broker.send(topic, fleet.records(0, 600))
    with running(broker.url(topic), crash=True, group=topic, client=client) as observer:
        wait_for_samples(observer, 600, "line-0", "line-1")
        gate.clear()
        broker.send(topic, fleet.records(600, 800))
        wait_for_samples(observer, 800, "line-1")
        time.sleep(4.5)  # past both time-outs of the group
        broker.send(topic, fleet.records(800, 1000))
        wait_for_samples(observer, 1000, "line-1")
        assert samples_seen(observer)["line-0"] == 600
        wait_until(lambda: observer.snapshot().lag == {0: 800}, "the lag of line-0")
    assert "gave this replica's partitions away" not in caplog.text
    gate.set()
    broker.send(topic, fleet.records(1000))
    run_to_end(broker.url(topic), group=topic)
    assert differences(events_in(broker, f"{topic}.{topic}"), fleet.expected()) == []


def test_input_that_outruns_the_daemon_waits_in_kafka(broker, topic, fleet, gate, monkeypatch):
    monkeypatch.setattr(replica, "BACKLOG_BYTES", 1000)
    broker.send(topic, fleet.records(0, 300))
    with running(broker.url(topic)) as observer:
        wait_for_samples(observer, 300, "line-0", "line-1")
        gate.clear()
        broker.send(topic, fleet.records(300, 600))
        wait_for_samples(observer, 301, "line-1")
        broker.send(topic, fleet.records(600))
        wait_until(lambda: observer.snapshot().lag == {0: 1600}, "the lag")
        time.sleep(1)
        assert samples_seen(observer)["line-1"] <= 600
        gate.set()
        wait_for_samples(observer, 1100, "line-0", "line-1")
        wait_until(lambda: observer.snapshot().lag == {0: 0}, "no lag")
    assert differences(events_in(broker, topic), fleet.expected()) == []


def test_a_failing_network_is_reported_and_resumes_from_its_snapshot(
    broker, topic, fleet, monkeypatch
):
    broker.send(topic, fleet.records(0, 540))
    run_to_end(broker.url(topic))
    broker.send(topic, fleet.records(540, 700))
    update = PipelinePool.update

    def failing(self, network, readings, **how):
        if network == "line-0":
            return self.apply(network, lambda _: 1 / 0)
        return update(self, network, readings, **how)

    with monkeypatch.context() as patch:
        patch.setattr(PipelinePool, "update", failing)
        observer = Observer()
        with pytest.raises(StreamglError, match="1 network could not be monitored"):
            run_to_end(broker.url(topic), observer)
    (unready,) = observer.unwatched()
    assert unready.startswith("[line-0] Network line-0 is not monitored.")
    (refusal,) = (json.loads(record.value) for record in broker.read(f"{topic}.rejected"))
    assert (refusal["network"], refusal["reason"]) == ("line-0", "error")
    broker.send(topic, fleet.records(700))
    run_to_end(broker.url(topic))
    events = events_in(broker, topic)
    assert differences(events["line-1"], fleet.expected()["line-1"]) == []
    assert [event["sample"] < 540 for event in events["line-0"] if event["type"] == "graph"] == [
        True
    ]
    assert events["line-0"][-1]["sample"] > 700


def test_networks_past_the_limit_are_refused_and_leave_no_state(broker, topic, fleet):
    broker.send(topic, fleet.records())
    with running(broker.url(topic), settings={"max_networks": 1}) as observer:
        wait_for_samples(observer, 1100)
    statuses = [status for status, _ in observer.snapshot().networks]
    assert [status.unjudged and status.unjudged.reason for status in statuses] == [None, "refused"]
    assert "--max-networks" in statuses[1].unjudged.detail
    assert observer.unwatched() == []
    assert list(observer.snapshot().rejected) == [("line-1", "limit")]
    last = {record.key: record.value for record in broker.read(f"{topic}.state")}
    assert not [key for key, value in last.items() if value and b"line-1" in key]


def test_a_network_on_two_partitions_is_reported_by_the_other_replica(broker, topic, caplog):
    fleet, url = Fleet(networks=1, length=800), broker.url(topic)
    broker.create_topic(topic, 2)
    with running(url, group=topic) as one, running(url, group=topic) as other:
        lags = lambda: [list(observer.snapshot().lag) for observer in (one, other)]  # noqa: E731
        wait_until(lambda: sorted(lags()) == [[0], [1]], "one partition each")
        home, stray = (one, other) if lags()[0] == [0] else (other, one)
        broker.send(topic, ((*record, 0) for record in fleet.records()))
        wait_for_samples(home, 800)
        broker.send(topic, ((*record, 1) for record in fleet.records(0, 5)))
        wait_until(lambda: "arrives on partitions 0 and 1" in caplog.text, "the report")
        wait_until(lambda: stray.snapshot().rejected, "the count")
    assert list(stray.snapshot().rejected) == [("line-0", "two_partitions")]
    assert samples_seen(stray) == {}
    assert differences(events_in(broker, f"{topic}.{topic}"), fleet.expected()) == []
