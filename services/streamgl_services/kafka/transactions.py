"""Kafka transactions with a time limit. Records and input offsets commit together."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import Any

from kafka import KafkaProducer, OffsetAndMetadata, TopicPartition, errors
from kafka.structs import ConsumerGroupMetadata

from streamgl_services.kafka.clients import BrokerError, Clients
from streamgl_services.kafka.serializers import DEFAULT_RECORD_BYTES, OutputRecord

_GRACE = 5.0  # seconds past the transaction's own time-out, by when the broker has given it up
_BATCH_BYTES = 256 << 10
_SETTINGS = {
    "linger_ms": 50,  # the commit flushes, so this delays nothing
    "retry_backoff_ms": 20,  # each transaction waits this long for the markers of the one before
}


class Transactions:
    def __init__(self, producer: KafkaProducer, seconds: float) -> None:
        self._producer = producer
        self._seconds = seconds

    def commit(
        self,
        records: Sequence[OutputRecord],
        offsets: Mapping[TopicPartition, OffsetAndMetadata],
        member: ConsumerGroupMetadata,
    ) -> None:
        """After an error nobody knows the outcome: drop this producer, and ask the state topic.

        ``member`` must date from the assignment of these partitions. The broker refuses the
        offsets, and with them the transaction, once the group has moved on without it.
        """
        producer = self._producer

        def transact() -> None:
            producer.begin_transaction()
            sent = [
                producer.send(topic, value, key, list(headers), partition)
                for topic, key, value, partition, headers in records
            ]
            # The client splits a batch that a broker finds too large, and flush() then raises
            # "Future not done". The records' own futures tell what became of them.
            with suppress(errors.UnknownError):
                producer.flush()
            _await_stored(records, sent)
            producer.send_offsets_to_transaction(dict(offsets), member)
            producer.commit_transaction()

        _within(self._seconds, transact)


@contextmanager
def transactions(
    clients: Clients, transactional_id: str, record_bytes: int = DEFAULT_RECORD_BYTES
) -> Iterator[Transactions]:
    """Opening ends any transaction that the last producer with this id left open."""
    seconds = clients.settings["transaction_timeout_ms"] / 1000 + _GRACE
    settings = {**_SETTINGS, "batch_size": min(_BATCH_BYTES, record_bytes // 2)}
    with clients.producer(transactional_id=transactional_id, **settings) as producer:
        _within(3 * seconds, producer.init_transactions)  # a new cluster first makes its own topic
        yield Transactions(producer, seconds)


def _await_stored(records: Sequence[OutputRecord], sent: Sequence[Any]) -> None:
    for record, future in zip(records, sent, strict=True):
        try:
            future.get()
        except (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError) as error:
            raise BrokerError(
                f"Kafka refused a record of {record.size:,} bytes for {record.topic}, as it is "
                "over the topic's max.message.bytes. Raise that, or grant DescribeConfigs on the "
                "topic so that records are cut to fit."
            ) from error


def _within(seconds: float, call: Callable[[], None]) -> None:
    """The client's transactional calls have no time limit, and can wait for ever in an outage."""
    outcome: Future[None] = Future()

    def run() -> None:
        try:
            call()
            outcome.set_result(None)
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name="streamgl-commit", daemon=True).start()
    if not wait([outcome], seconds).done:
        raise BrokerError(
            f"Kafka did not answer a transaction in {seconds:.0f} s. Check the brokers."
        )
    outcome.result()
