"""Reading a stretch of a partition to its end, without a consumer group."""

import time
from collections.abc import Iterator
from typing import Any

from kafka import KafkaConsumer, TopicPartition

from streamgl_services.kafka.clients import BrokerError, Clients

# A transaction whose owner died stays open for its time-out and the broker's next sweep.
READ_TIMEOUT_SECONDS = 60.0
QUICK = {"fetch_max_wait_ms": 20, "max_partition_fetch_bytes": 4 << 20, "retry_backoff_ms": 20}


def high_watermarks(clients: Clients, sources: list[TopicPartition]) -> dict[TopicPartition, int]:
    """Ends that lie beyond the transactions now open, so that reading to them awaits those."""
    with clients.consumer(isolation_level="read_uncommitted", **QUICK) as consumer:
        consumer.assign(sources)
        return dict(consumer.end_offsets(sources))


def read_to_end(clients: Clients, source: TopicPartition) -> Iterator[Any]:
    ends = high_watermarks(clients, [source])
    if ends[source]:
        with clients.consumer(auto_offset_reset="earliest", **QUICK) as consumer:
            consumer.assign([source])
            yield from read_until(clients, consumer, ends)


def read_until(
    clients: Clients, consumer: KafkaConsumer, ends: dict[TopicPartition, int]
) -> Iterator[Any]:
    """Positions tell the end, since transaction markers take offsets that no record has."""
    last, deadline = None, 0.0
    while True:
        clients.heartbeat()
        positions = {source: consumer.position(source, timeout_ms=1000) for source in ends}
        short = [source for source, end in ends.items() if (positions[source] or 0) < end]
        if not short:
            return
        if positions != last:
            last, deadline = positions, time.monotonic() + READ_TIMEOUT_SECONDS
        elif time.monotonic() > deadline:
            raise BrokerError(
                f"Reading partition {short[0].partition} of {short[0].topic} has made no progress "
                f"for {READ_TIMEOUT_SECONDS:.0f} s. "
                "Check the brokers, and look for a hanging transaction."
            )
        for records in consumer.poll(timeout_ms=20, max_records=10_000).values():
            yield from records
