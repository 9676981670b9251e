"""What Avro and Sparkplug need of the daemon: waiting for a registry, and keeping aliases."""

import math

import pytest

from streamgl_services.settings.input import InputOptions
from tests.services.formats.wire.avro_samples import READING
from tests.support import sparkplug
from tests.support.broker.cluster import wait_until
from tests.support.fleet import START, Fleet, differences
from tests.support.registry import Registry, avro_encoder
from tests.support.running import events_in, run_to_end, running, wait_for_samples

FLEET = Fleet(networks=1, length=700)
ROWS = FLEET.values["line-0"].tolist()
each_way = pytest.mark.parametrize("repartition", [False, True], ids=["plain", "repartition"])


@each_way
def test_records_wait_while_the_registry_is_down(broker, topic, repartition):
    with Registry() as registry:
        header, encode = registry.register(READING), avro_encoder(READING)
        key = registry.register("string") + avro_encoder("string")("line-0")
        readings = (
            {"ts": (START + row) * 1000, "tag": tag, "value": value, "quality": "GOOD"}
            for row, values in enumerate(ROWS)
            for tag, value in zip(FLEET.sensors, values, strict=True)
        )
        broker.create_topic(topic)
        stray = (key, b"\0\xff\xff\xff\xff")  # no registry can say that it lacks this id
        broker.send(topic, [stray, *((key, header + encode(reading)) for reading in readings)])
        url, registry.down = broker.url(topic), 503
        settings = {"input": InputOptions(schema_registry=registry.url)}
        options = {"group": topic, "settings": settings, "repartition": repartition}
        with running(url, **options) as observer:
            wait_until(lambda: "schema registry" in str(observer.health.obstacles()), "the cause")
            assert observer.health.problems() == []
            registry.down = None
            wait_for_samples(observer, 660)
            assert observer.health.obstacles() == []
        run_to_end(url, **options)
    assert len(broker.read(f"{topic}.{topic}.rejected")) == 1
    assert differences(events_in(broker, f"{topic}.{topic}"), FLEET.expected()) == []


def sparkplug_records(start, stop, first_alias, birth_partition):
    """The rows as data messages, after a birth that hands out the aliases if one is given."""
    for row in range(start, stop):
        time, aliases = (START + row) * 1000, [(first_alias + n) % 6 for n in range(6)]
        if row == start and birth_partition is not None:
            metrics = zip(FLEET.sensors, aliases, ROWS[row], strict=True)
            declared = {name: (alias, "DOUBLE", value) for name, alias, value in metrics}
            key = sparkplug.topic_of("BIRTH", node="line-0")
            yield key, sparkplug.birth(time, declared), birth_partition
        else:
            values = {a: v for a, v in zip(aliases, ROWS[row], strict=True) if not math.isnan(v)}
            yield sparkplug.topic_of("DATA", node="line-0"), sparkplug.data(time, values), 0


@each_way
def test_aliases_outlast_a_crash_and_a_second_birth(broker, topic, repartition):
    """With --repartition the births are on another partition, as their MQTT topic differs."""
    url, births = broker.url(topic), int(repartition)
    settings = {"input": InputOptions(network_field="node")}
    options = {"group": topic, "settings": settings, "repartition": repartition}
    broker.create_topic(topic, 2)
    broker.send(topic, sparkplug_records(0, 100, 0, births))
    run_to_end(url, **options)  # it leaves a snapshot from after the first birth
    broker.send(topic, sparkplug_records(100, 200, 0, None))
    broker.send(topic, sparkplug_records(200, 300, 1, births))
    with running(url, crash=True, **options) as observer:
        wait_for_samples(observer, 200)
    broker.send(topic, sparkplug_records(300, 700, 1, None))
    run_to_end(url, **options)
    assert broker.read(f"{topic}.{topic}.rejected") == []
    assert differences(events_in(broker, f"{topic}.{topic}"), FLEET.expected()) == []
