"""Every partition of the input topics, read into the merge's queues."""

import logging
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition
from kafka.admin import OffsetSpec
from kafka.protocol.consumer import IsolationLevel
from msgspec import Struct

from streamgl.arrays import Floats
from streamgl_services.kafka.clients import BrokerError
from streamgl_services.kafka.repartition.merge import Merge
from streamgl_services.kafka.repartition.record_queue import RecordQueue
from streamgl_services.kafka.topics import MissingInputError, describe, id_of
from streamgl_services.settings.kafka import KafkaOptions

log = logging.getLogger(__name__)

CONSUMER_SETTINGS = {"fetch_max_wait_ms": 100, "max_poll_records": 2000}
# What may wait in all queues together. A partition that has its share is paused.
QUEUED_RECORDS, QUEUED_BYTES = 48_000, 32 << 20
LEAST_RECORDS = 200  # in one queue, however many partitions there are
GATHER_SECONDS = 0.2  # spreads the fixed cost of a transaction over more records
ANSWER_MS = 10_000


class MergePosition(Struct, frozen=True):
    """The records of an input partition before ``offset`` are in the repartition topic."""

    topic: str
    topic_id: str
    partition: int
    offset: int
    out_of_step: bool = False


@dataclass
class _Input:
    topic_id: str
    queue: RecordQueue
    fetched: int
    end: int = 0

    @property
    def merged(self) -> int:
        return int(self.queue.records[0].offset) if self.queue.records else self.fetched


def input_partitions(admin: KafkaAdminClient, topics: Iterable[str]) -> dict[TopicPartition, str]:
    """Each partition, with the id of its topic."""
    partitions: dict[TopicPartition, str] = {}
    for topic in topics:
        if (found := describe(admin, topic, "Read")) is None:
            raise MissingInputError(
                f"Topic {topic} does not exist. Check its name, or start its producer."
            )
        numbers = range(len(found["partitions"]))
        partitions |= {TopicPartition(topic, number): id_of(found) for number in numbers}
    return partitions


def offsets_at(
    admin: KafkaAdminClient, sources: Iterable[TopicPartition], when: int = OffsetSpec.LATEST
) -> dict[TopicPartition, int]:
    """``when`` is an `OffsetSpec`, or a time in milliseconds. After the last record that is -1."""
    wanted = dict.fromkeys(sources, when)
    found = admin.list_partition_offsets(wanted, IsolationLevel.READ_COMMITTED, ANSWER_MS)
    return {source: int(found[source].offset) if found.get(source) else -1 for source in wanted}


def group_offsets(
    admin: KafkaAdminClient, group: str, sources: Iterable[TopicPartition]
) -> dict[TopicPartition, int]:
    found = admin.list_group_offsets({group: list(sources)})[group]
    return {source: int(at.offset) for source, at in found.items() if at.offset >= 0}


class Inputs:
    """``final`` holds the offsets at which --until-end stops."""

    def __init__(
        self,
        admin: KafkaAdminClient,
        consumer: KafkaConsumer,
        topics: Sequence[str],
        options: KafkaOptions,
        merge: Merge,
        stored: Iterable[MergePosition],
        final: Mapping[TopicPartition, int] | None,
    ) -> None:
        self._admin = admin
        self._consumer = consumer
        self._topics = topics
        self._options = options
        self._merge = merge
        self._stored = {TopicPartition(at.topic, at.partition): at for at in stored}
        self._final = final
        self._inputs: dict[TopicPartition, _Input] = {}
        self.refresh()

    def positions(self) -> tuple[MergePosition, ...]:
        """Those of topics that are no longer named are kept, in case they are named again."""
        for source, each in self._inputs.items():
            self._stored[source] = MergePosition(
                source.topic, each.topic_id, source.partition, each.merged, each.queue.out_of_step
            )
        return tuple(self._stored.values())

    def offsets(self) -> dict[TopicPartition, int]:
        return {source: each.merged for source, each in self._inputs.items()}

    def lag(self) -> dict[str, int]:
        return {
            f"{source.topic}:{source.partition}": max(0, each.end - each.merged)
            for source, each in self._inputs.items()
        }

    def fetch(self, stamps_of: Callable[[Sequence[Any]], Floats]) -> bool:
        """Returns whether any record came."""
        deadline, came, full = time.monotonic() + GATHER_SECONDS, False, False
        while (left := deadline - time.monotonic()) > 0:
            # A full queue drains only through the merge, so then no more is waited for.
            if not (polled := self._consumer.poll(timeout_ms=0 if full else 1000 * left)):
                break
            for source, records in polled.items():
                each, last = self._inputs[source], self._last(source)
                if records[-1].offset >= last:
                    records = [record for record in records if record.offset < last]
                if records:
                    stamps = stamps_of(records)
                    self._merge.add(each.queue, records, stamps, time.monotonic())
            self._throttle()
            came, full = True, any(each.queue.full for each in self._inputs.values())
        self._throttle()
        return came

    def refresh(self) -> None:
        """Find added partitions and unread records. The merge must not go on without either."""
        found = input_partitions(self._admin, self._topics)
        for source, each in self._inputs.items():
            if found.get(source) != each.topic_id:
                raise BrokerError(f"Topic {source.topic} was deleted.")
        ends = offsets_at(self._admin, found)
        if new := {source: found[source] for source in found if source not in self._inputs}:
            self._open(new, ends)
        for source, each in self._inputs.items():
            each.end = ends[source]
        self._throttle()

    def _last(self, source: TopicPartition) -> int:
        return 2**63 if self._final is None else self._final.get(source, 0)

    def _throttle(self) -> None:
        count = len(self._inputs)
        most_records, most_bytes = max(QUEUED_RECORDS // count, LEAST_RECORDS), QUEUED_BYTES / count
        for source, each in self._inputs.items():
            queue, last = each.queue, self._last(source)
            # Transaction markers put the position past the last record.
            each.fetched = max(each.fetched, min(self._consumer.position(source, 0) or 0, last))
            queue.closed = each.fetched >= last
            queue.unread = max(min(each.end, last) - each.fetched, 0)
            queue.lagging = queue.unread > 0
            queue.full = not queue.closed and (
                len(queue.records) >= most_records or queue.size >= most_bytes
            )
            (self._consumer.pause if queue.full or queue.closed else self._consumer.resume)(source)

    def _open(self, new: dict[TopicPartition, str], ends: dict[TopicPartition, int]) -> None:
        begins = offsets_at(self._admin, new, OffsetSpec.EARLIEST)
        committed = group_offsets(self._admin, self._options.group, new)
        fresh, known_topics = self._fresh_starts(new, begins, ends), {s.topic for s in self._stored}
        for source, topic_id in new.items():
            queue = RecordQueue(f"partition {source.partition} of {source.topic}", time.monotonic())
            # A group that ran without --repartition before goes on from its offsets.
            known = [committed[source]] if source in committed else []
            if (stored := self._stored.get(source)) and stored.topic_id != topic_id:
                log.error("Topic %s was made anew. Reading it from its beginning.", source.topic)
                known = [begins[source]]
            elif stored:
                known.append(stored.offset)
                queue.out_of_step = stored.out_of_step
            start = max(known, default=(begins if source.topic in known_topics else fresh)[source])
            offset = _within(start, begins[source], ends[source], queue.name)
            self._inputs[source] = _Input(topic_id, queue, offset)
            self._merge.queues.append(queue)
        self.positions()  # from now on --start does not apply to these topics
        self._consumer.assign(list(self._inputs))
        for source, each in self._inputs.items():
            self._consumer.seek(source, each.fetched)

    def _fresh_starts(
        self,
        sources: Iterable[TopicPartition],
        begins: dict[TopicPartition, int],
        ends: dict[TopicPartition, int],
    ) -> dict[TopicPartition, int]:
        start = self._options.start
        if not isinstance(start, int):
            return ends if start == "latest" else begins
        found = offsets_at(self._admin, sources, max(0, start // 10**6))
        return {source: ends[source] if at < 0 else at for source, at in found.items()}


def _within(offset: int, begin: int, end: int, name: str) -> int:
    if offset < begin:
        log.error(
            "Offsets %d to %d of %s aged out before they were read, and are lost. Going on from "
            "the oldest record. Raise the topic's retention.",
            *(offset, begin - 1, name),
        )
    elif offset > end:
        log.error("Kafka has lost offsets %d to %d of %s. Going on.", end, offset - 1, name)
    return min(max(offset, begin), end)
