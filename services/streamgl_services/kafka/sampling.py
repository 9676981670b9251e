"""The latest records of the input, for `streamgl inspect`. It joins no group and writes nothing."""

from typing import Any

from kafka import TopicPartition

from streamgl.errors import InputError, StreamglError
from streamgl_services.formats.wire import RecordDecoder
from streamgl_services.formats.wire.key_advice import KeyAdvice
from streamgl_services.formats.wire.record_times import RecordTimes
from streamgl_services.kafka.clients import Clients
from streamgl_services.kafka.reading import QUICK, read_until
from streamgl_services.kafka.repartition.merge import merge_all
from streamgl_services.kafka.topics import describe
from streamgl_services.runtime.routing import Router
from streamgl_services.settings import Settings
from streamgl_services.settings.kafka import Address, KafkaOptions

SAMPLE_BYTES = 256 << 20

Sample = dict[TopicPartition, list[Any]]


def sample_topics(address: Address, options: KafkaOptions, limit: int = 50_000) -> Sample:
    """About ``limit`` records at most, shared among the partitions."""
    clients = Clients(address, options)
    with clients.explained():
        sources = []
        with clients.admin() as admin:
            for topic in address.topics:
                if (found := describe(admin, topic, "Read")) is None:
                    raise InputError(f"Topic {topic} does not exist. Check its name.")
                sources += [TopicPartition(topic, n) for n in range(len(found["partitions"]))]
        sample: Sample = {source: [] for source in sources}
        with clients.consumer(auto_offset_reset="earliest", **QUICK) as consumer:
            consumer.assign(sources)
            begins, ends = consumer.beginning_offsets(sources), consumer.end_offsets(sources)
            sources.sort(key=lambda source: ends[source] - begins[source])
            for index, source in enumerate(sources):  # what a short partition leaves, others get
                share = min(ends[source] - begins[source], limit // (len(sources) - index))
                consumer.seek(source, ends[source] - share)
                limit -= share
            size = 0
            for record in read_until(clients, consumer, ends):
                if record.offset < ends[source := TopicPartition(record.topic, record.partition)]:
                    sample[source].append(record)
                    size += record.serialized_value_size
                if size > SAMPLE_BYTES:
                    break
    return sample


def review(sample: Sample, settings: Settings, *, merged: bool) -> tuple[list[Any], list[str]]:
    """The records in the order of --repartition, and the flags that the topic seems to need."""
    decoder, times = RecordDecoder(settings.input), RecordTimes(settings.input)
    if waiting_for := next(filter(None, map(decoder.waiting_for, sample.values())), None):
        raise StreamglError(waiting_for)
    advice, router = (
        KeyAdvice(settings.input, merged=merged, partitions=len(sample)),
        Router(settings),
    )
    for source, records in sample.items():
        found = decoder.decode(records).readings
        advice.observe(source, (part for each in found for part in router.route(*each)))
    ordered = merge_all([(records, times.of(records)) for records in sample.values()])
    return ordered, list(filter(None, [advice.about_keys() or advice.about_partitions()]))
