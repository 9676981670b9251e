import json
import threading
import time

import pytest

from streamgl.errors import StreamglError
from streamgl_services.kafka.publish import publish
from streamgl_services.kafka.sampling import sample_topics
from streamgl_services.settings.kafka import KafkaOptions, parse_address
from tests.support.fleet import Fleet

FLEET = Fleet(networks=2, length=50)
BATCHES = [(network, FLEET.readings(network)) for network in FLEET.values]


def test_publish_creates_its_topic_and_keys_rows_by_network(broker, topic):
    assert publish(parse_address(broker.url(topic)), KafkaOptions(), BATCHES) == 100
    records = broker.read(topic)
    assert [record.key for record in records] == [b"line-0"] * 50 + [b"line-1"] * 50
    values = dict(zip(FLEET.sensors, FLEET.values["line-0"][0], strict=True))
    assert json.loads(records[0].value) == {"time": "2026-03-01T10:15:00Z", "values": values}


def test_speed_holds_rows_back(broker, topic):
    began = []

    def batches():
        began.append(time.time())
        yield BATCHES[0]

    publish(parse_address(broker.url(topic)), KafkaOptions(), batches(), speed=50)
    assert broker.read(topic)[-1].timestamp / 1000 - began[0] > 48 / 50


def test_a_stopped_publish_counts_only_what_it_sent(broker, topic):
    stop = threading.Event()

    def batches():
        yield BATCHES[0]
        stop.set()
        yield BATCHES[1]

    sent = publish(parse_address(broker.url(topic)), KafkaOptions(), batches(), stop=stop)
    assert sent == len(broker.read(topic)) == 50


def test_a_record_that_the_broker_refuses_fails_the_command(broker, topic):
    broker.create_topic(topic, configs={"max.message.bytes": "100"})
    with pytest.raises(StreamglError, match=r"over the topic.s max\.message\.bytes"):
        publish(parse_address(broker.url(topic)), KafkaOptions(), BATCHES)


def test_a_sample_holds_the_latest_records_of_every_partition(broker, topic):
    broker.create_topic(topic, 3)
    broker.send(topic, [(None, b"x", 0)] * 5 + [(None, b"y", 1)] * 100)
    sample = sample_topics(parse_address(broker.url(topic)), KafkaOptions(), limit=30)
    found = sorted((r.partition, r.offset) for records in sample.values() for r in records)
    assert found == [(0, n) for n in range(5)] + [(1, n) for n in range(75, 100)]
