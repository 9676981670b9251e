"""Eight tags, keyed by tag over two topics, give the events of the same readings in a file."""

import itertools
import json
import logging
import time
from dataclasses import replace
from datetime import timedelta

import pytest

from streamgl.errors import InputError
from streamgl_services.settings.input import InputOptions
from tests.support.broker.cluster import wait_until
from tests.support.fleet import CONFIG, differences
from tests.support.running import run_to_end, running, samples_seen, streamgl, wait_for_samples
from tests.support.tagged_plant import TaggedPlant, kill_one_of_two

LENGTH = 900
BY_LINE = {"input": InputOptions(network_field="line")}


def dropped(observer):
    return {s.network: dict(s.dropped) for s, _ in observer.snapshot().networks if s.dropped}


def test_a_backlog_loaded_topic_by_topic_loses_nothing(broker, topic, monkeypatch):
    monkeypatch.setattr("streamgl_services.kafka.repartition.inputs.QUEUED_RECORDS", 1200)
    plant = TaggedPlant(broker, topic, LENGTH)
    plant.send(tags=range(4))
    broker.send(plant.topics[1], [(b"s4", b'{"ts": ', 1)])
    plant.send(tags=range(4, 8))
    observer = run_to_end(plant.url, group=topic, settings=BY_LINE)
    assert differences(plant.output(), plant.fleet.expected()) == []
    assert dropped(observer) == {}
    (rejected,) = plant.output("rejected")["s4"]
    assert (rejected["topic"], rejected["partition"], rejected["offset"]) == (f"{topic}-b", 1, 0)


def test_live_with_a_slow_topic_added_partitions_and_idle_ones(broker, topic):
    plant = TaggedPlant(broker, topic, LENGTH)
    settings = BY_LINE | {"monitor": replace(CONFIG, lateness=timedelta(seconds=8))}
    with running(plant.url, group=topic, settings=settings) as observer:
        wait_until(lambda: len(observer.snapshot().lag) == 12, "the merge to start")
        plant.send(0, 500, tags=range(4))
        plant.send(0, 500, tags=range(4, 8), seconds=1)
        wait_for_samples(observer, 480)
        for name in plant.topics:
            broker.add_partitions(name, 8)
        plant.send(500, partitions=8)  # every tag moves or stays alone, and half stay empty
        wait_until(lambda: plant.merged() == sum(plant.sent.values()), "the last row", pause=1)
    observer = run_to_end(plant.url, group=topic, settings=settings)
    assert dropped(observer) == {}
    assert differences(plant.output(), plant.fleet.expected()) == []


def test_a_slow_clock_on_its_own_partition_holds_up_no_other_network(broker, topic, caplog):
    settings = {"monitor": replace(CONFIG, lateness=timedelta(seconds=3))}
    start, rows = int(time.time()) - 100, itertools.count()

    def record(network, second, partition):
        values = {"time": start + second, "values": {"flow": second % 7, "level": second % 5}}
        return network.encode(), json.dumps(values).encode(), partition

    def plant_is_judged():
        broker.send(topic, [record("pump-7", next(rows) - 1200, 1)])
        return samples_seen(observer).get("plant", 0) >= 90

    broker.create_topic(topic, 2)
    broker.send(topic, [record("plant", second, 0) for second in range(100)])
    with running(broker.url(topic), group=topic, settings=settings, repartition=True) as observer:
        wait_until(plant_is_judged, "the plant's rows", pause=1)
    assert "last from sensor 'flow' of 'pump-7', are far behind" in caplog.text


def test_each_event_comes_once_when_the_merging_replica_is_killed(broker, topic, tmp_path):
    plant = TaggedPlant(broker, topic, LENGTH, networks=4)
    found = kill_one_of_two(plant, tmp_path, kills=1)
    assert all(len(events) > 2 for events in found.values())
    assert differences(found, plant.events_of_file(tmp_path)) == []
    assert plant.readings_stored() == sum(plant.sent.values())


def test_a_topic_that_needs_flags_is_told_them_and_goes_on_with_them(broker, topic, caplog):
    plant = TaggedPlant(broker, topic, 100)
    url, ignoring = broker.url(topic), {"input": InputOptions(ignore_keys=True)}
    run_to_end(url, settings=ignoring)  # the group starts before the topic shows what it needs
    plant.send(0, 50)

    def warnings(*flags):
        return json.loads(streamgl("inspect", *flags, "--json").stdout)["warnings"]

    assert warnings(url)[0].endswith("pass --repartition --ignore-keys")
    assert warnings(url, "--ignore-keys")[0].endswith("pass --repartition")
    assert warnings(plant.url, "--ignore-keys") == []
    run_to_end(url, group="keyed")
    assert "pass --repartition --ignore-keys" in caplog.text

    with pytest.raises(InputError, match="Pass --repartition"):
        run_to_end(url, settings=ignoring)
    plant.send(50)
    caplog.set_level(logging.ERROR)
    caplog.clear()
    snapshot = run_to_end(url, settings=ignoring, repartition=True).snapshot()
    ((status, _),) = snapshot.networks
    assert (status.samples, status.dropped.get("late", 0), snapshot.rejected) == (100, 0, {})


def test_a_new_group_merges_a_network_on_three_partitions_by_itself(broker, topic):
    def send(seconds):
        rows = ({"time": 1772360100 + k, "values": {"a": k % 7, "b": k % 5}} for k in seconds)
        broker.send(topic, [(None, json.dumps(row).encode(), row["time"] % 3) for row in rows])

    broker.create_topic(topic, 3)
    for seconds in (range(200), range(200, 300)):  # the second run must keep to the choice
        send(seconds)
        snapshot = run_to_end(broker.url(topic)).snapshot()
        ((status, _),) = snapshot.networks
        assert (status.samples, dict(status.dropped), snapshot.rejected) == (seconds.stop, {}, {})


def test_the_field_that_tells_series_apart_is_remembered_across_a_restart(broker, topic):
    def run(seconds, pumps):
        rows = ({"time": 1772360100 + k, "pump": p, "flow": k % 7} for k in seconds for p in pumps)
        broker.send(topic, [(b"plant", json.dumps(row).encode()) for row in rows])
        ((status, _),) = run_to_end(broker.url(topic)).snapshot().networks
        return {sensor.name for sensor in status.sensors}

    broker.create_topic(topic)
    assert {"p1.flow", "p2.flow"} <= run(range(100), ["p1", "p2"])
    assert "p3.flow" in run(range(100, 200), ["p3"])  # alone, it could not show the field again
