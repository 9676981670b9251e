"""Every use of kafka-python's private names. Each works around a defect of version 3.0."""

from contextlib import suppress
from typing import Any

from kafka import KafkaConsumer, KafkaProducer

_CLOSE_SECONDS = 2


def forbid_topic_creation(connection: Any) -> None:
    """The public setting does not reach the metadata requests.

    A broker would then create an input topic for a typing error, or a state topic without
    compaction.
    """
    connection.cluster.config["allow_auto_create_topics"] = False


def abandon_producer(producer: KafkaProducer) -> None:
    """With records unsent, close() raises and the sender retries for ever.

    It could then take a new epoch and fence its own successor.
    """
    producer._sender.force_close()
    producer._sender.join(_CLOSE_SECONDS)
    try:
        producer.close(timeout=0)
    except Exception:
        producer._closed = True  # or its finaliser would try again


def keep_rejoining(consumer: KafkaConsumer) -> None:
    """Call as a rebalance begins.

    Where new partitions began it, the client would stop following it as soon as it had shared them
    out, and never finish a join that outlasts one poll.
    """
    consumer._coordinator.request_rejoin()


def close_consumer(consumer: KafkaConsumer) -> None:
    """In an outage close() raises, and leaves its thread running."""
    try:
        consumer.close(autocommit=False, timeout_ms=1000 * _CLOSE_SECONDS)
    except Exception:
        with suppress(Exception):
            consumer._client.close()
