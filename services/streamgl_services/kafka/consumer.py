"""Membership of the consumer group, and the input that comes with it."""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from operator import attrgetter
from typing import Any

from kafka import (
    ConsumerGroupMetadata,
    ConsumerRebalanceListener,
    KafkaConsumer,
    OffsetAndMetadata,
    TopicPartition,
    errors,
)
from kafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor

from streamgl_services.kafka.client_internals import keep_rejoining
from streamgl_services.kafka.clients import BrokerError, Clients
from streamgl_services.kafka.reading import READ_TIMEOUT_SECONDS
from streamgl_services.kafka.topics import describe, id_of

SETTINGS = {
    "partition_assignment_strategy": (StickyPartitionAssignor,),
    "fetch_max_wait_ms": 100,  # other requests queue behind a fetch that waits
    "max_poll_records": 2000,
}
# Each call of a monitor has a fixed cost, which a longer gathering spreads over more readings.
GATHER_SECONDS = 0.25
GATHER_BYTES = 4 << 20
_WAIT_MS = 100
_ANSWER_MS = 10_000

Polled = dict[int, tuple[list[Any], int]]  # each partition's records, and the position after them


class Group(ConsumerRebalanceListener):  # type: ignore[misc]
    """``member`` is None from the start of a rebalance until its assignment is taken.

    The listener's methods run on the client's thread while the main thread waits inside ``poll``.
    """

    def __init__(self, clients: Clients, consumer: KafkaConsumer, topic: str) -> None:
        self.member: ConsumerGroupMetadata | None = None
        self.before_rebalance: Callable[[], None] = lambda: None
        self._clients = clients
        self._consumer = consumer
        self._topic = topic
        self._assigned: tuple[set[int], ConsumerGroupMetadata] | None = None
        self._failure: Exception | None = None
        consumer.subscribe([topic], listener=self)

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        keep_rejoining(self._consumer)
        try:
            if self.member:
                self.before_rebalance()
        except Exception as error:
            self._failure = error
        self.member = self._assigned = None

    def on_partitions_lost(self, lost: Iterable[TopicPartition]) -> None:
        self.member = self._assigned = None
        self._failure = BrokerError(
            "The group gave this replica's partitions away, as it heard nothing for "
            f"{self._clients.settings['session_timeout_ms'] / 1000:g} s. Joining again."
        )

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        for source in assigned:  # nothing is fetched until the state has said from where
            self._consumer.pause(source)
            self._consumer.seek(source, 0)
        self.member = None
        self._assigned = {source.partition for source in assigned}, self._consumer.group_metadata()

    def take_assignment(self) -> set[int] | None:
        if self._assigned is None:
            return None
        (partitions, self.member), self._assigned = self._assigned, None
        return partitions

    def poll(self) -> Polled:
        """Wait briefly for input, and go on gathering while more is at hand."""
        gathered: dict[TopicPartition, list[Any]] = {}
        wait_ms, size, deadline = _WAIT_MS if self.member else 5 * _WAIT_MS, 0, None
        while batch := self._consumer.poll(timeout_ms=wait_ms):
            for source, records in batch.items():
                gathered.setdefault(source, []).extend(records)
                size += sum(map(attrgetter("serialized_value_size"), records))
            wait_ms, deadline = 10, deadline or time.monotonic() + GATHER_SECONDS
            if size > GATHER_BYTES or time.monotonic() > deadline:
                break
        if self._failure:
            raise self._failure
        if not self.member:
            return {}
        return {
            source.partition: (gathered.get(source, []), self._consumer.position(source, 0))
            for source in self._consumer.assignment()
        }

    def seek(self, partition: int, offset: int) -> None:
        self._consumer.seek(self.source(partition), offset)

    def throttle(self, partition: int, paused: bool) -> None:
        (self._consumer.pause if paused else self._consumer.resume)(self.source(partition))

    def committed(self, partition: int) -> OffsetAndMetadata | None:
        """This waits for a former owner's open transaction to end, one way or the other."""
        deadline = time.monotonic() + READ_TIMEOUT_SECONDS
        while time.monotonic() < deadline:
            self._clients.heartbeat()
            with suppress(errors.KafkaTimeoutError):
                return self._consumer.committed(self.source(partition), True, timeout_ms=1000)
        raise BrokerError(
            f"The group's offset for partition {partition} stays unsettled. "
            "Check the brokers, and look for a hanging transaction."
        )

    def ends(self, partitions: Iterable[int]) -> dict[int, int]:
        found = self._consumer.end_offsets(list(map(self.source, partitions)), _ANSWER_MS)
        return {source.partition: offset for source, offset in found.items()}

    def begin(self, partition: int) -> int:
        source = self.source(partition)
        return int(self._consumer.beginning_offsets([source], _ANSWER_MS)[source])

    def offset_at(self, partition: int, time_ns: int) -> int | None:
        source = self.source(partition)
        found = self._consumer.offsets_for_times({source: max(0, time_ns // 10**6)}, _ANSWER_MS)
        return int(found[source].offset) if found[source] else None

    def topic_id(self) -> str:
        with self._clients.admin() as admin:
            return id_of(describe(admin, self._topic) or {})

    def source(self, partition: int) -> TopicPartition:
        return TopicPartition(self._topic, partition)
