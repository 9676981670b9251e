"""The latest records of a topic, for `streamgl inspect`. It joins no group and writes nothing."""

from typing import Any

from kafka import TopicPartition

from streamgl.errors import InputError
from streamgl_services.kafka.clients import Clients
from streamgl_services.kafka.reading import QUICK, read_until
from streamgl_services.kafka.topics import describe
from streamgl_services.settings.kafka import Address, KafkaOptions

SAMPLE_BYTES = 256 << 20


def sample_topic(address: Address, options: KafkaOptions, limit: int = 50_000) -> list[Any]:
    """About ``limit`` records at most, shared among the partitions, each in its own order."""
    clients = Clients(address, options)
    with clients.explained():
        with clients.admin() as admin:
            found = describe(admin, address.topic, "Read")
        if found is None:
            raise InputError(f"Topic {address.topic} does not exist. Check its name.")
        sources = [TopicPartition(address.topic, n) for n in range(len(found["partitions"]))]
        with clients.consumer(auto_offset_reset="earliest", **QUICK) as consumer:
            consumer.assign(sources)
            begins, ends = consumer.beginning_offsets(sources), consumer.end_offsets(sources)
            sources.sort(key=lambda source: ends[source] - begins[source])
            for index, source in enumerate(sources):  # what a short partition leaves, others get
                share = min(ends[source] - begins[source], limit // (len(sources) - index))
                consumer.seek(source, ends[source] - share)
                limit -= share
            records, size = [], 0
            for record in read_until(clients, consumer, ends):
                if record.offset < ends[TopicPartition(record.topic, record.partition)]:
                    records.append(record)
                    size += record.serialized_value_size
                if size > SAMPLE_BYTES:
                    break
    return records
