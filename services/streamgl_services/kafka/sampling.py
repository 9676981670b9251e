"""The latest records of the input, and what they show. It joins no group and writes nothing."""

import logging
from contextlib import suppress
from typing import Any

from kafka import TopicPartition

from streamgl.errors import InputError, StreamglError
from streamgl_services.formats.wire import RecordDecoder
from streamgl_services.formats.wire.key_advice import KeyAdvice
from streamgl_services.formats.wire.record_times import RecordTimes
from streamgl_services.kafka.clients import Clients
from streamgl_services.kafka.reading import QUICK, read_until
from streamgl_services.kafka.repartition.merge import merge_all
from streamgl_services.kafka.topics import DeniedError, describe
from streamgl_services.runtime.routing import Router
from streamgl_services.settings import Settings
from streamgl_services.settings.kafka import Address, KafkaOptions, Topics

log = logging.getLogger(__name__)

SAMPLE_BYTES = 256 << 20
START_RECORDS = 5000  # that a new group looks at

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
    advice = _advice(sample, decoder, settings, merged)
    ordered = merge_all([(records, times.of(records)) for records in sample.values()])
    return ordered, list(filter(None, [advice.about_keys() or advice.about_partitions()]))


def is_spread(address: Address, settings: Settings) -> bool:
    """Whether a network lies on several partitions, so that --repartition need not be given.

    All replicas of a group must agree. So only the first looks at the records, and the others see
    whether it made the repartition topic, which it does before it makes the state topic.
    """
    options, clients = settings.kafka, Clients(address, settings.kafka)
    if not options.create_topics:
        return False
    topics = Topics.of(address.topic, options)
    with suppress(DeniedError):  # the daemon names the ACLs that it really needs
        with clients.explained(), clients.admin() as admin:
            started = describe(admin, topics.state)
            if describe(admin, topics.repartition):
                return True
            source = describe(admin, topics.input, "Read")
        if started or not source or len(source["partitions"]) == 1:
            return False
        sample = sample_topics(address, options, START_RECORDS)
        decoder = RecordDecoder(settings.input)
        known = not any(map(decoder.waiting_for, sample.values()))
        if known and _advice(sample, decoder, settings, False).about_partitions():
            log.info("A network lies on several partitions, so they are merged (--repartition).")
            return True
    return False


def _advice(sample: Sample, decoder: RecordDecoder, settings: Settings, merged: bool) -> KeyAdvice:
    advice = KeyAdvice(settings.input, merged=merged, partitions=len(sample))
    router = Router(settings)
    for source, records in sample.items():
        found = decoder.decode(records).readings
        advice.observe(source, (part for each in found for part in router.route(*each)))
    return advice
