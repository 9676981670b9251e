"""A monitor on Kafka as an operator's commands see it: its control topic and its stored state."""

import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition, errors

from streamgl.errors import InputError
from streamgl.state.codec import DamagedStateError
from streamgl_services.kafka.checkpoint import Checkpoint
from streamgl_services.kafka.clients import BrokerError, Clients
from streamgl_services.kafka.global_state import CommandLog
from streamgl_services.kafka.reading import QUICK, read_to_end
from streamgl_services.kafka.restore import read_checkpoints, read_histories_of
from streamgl_services.kafka.state_topic import CHECKPOINT, CLAIM, Name, Piece, StateTopic, unpack
from streamgl_services.kafka.topics import DeniedError, describe, ensure
from streamgl_services.runtime.operator_commands import Command
from streamgl_services.runtime.overview import Overview
from streamgl_services.runtime.submission import CONFIRM_SECONDS
from streamgl_services.settings.kafka import Address, KafkaOptions, Topics
from streamgl_services.state.incident_history import IncidentHistory

_ANSWER_SECONDS = 30.0


class TopicChannel:
    """Sending needs only Write on the control topic. With more ACLs, more is checked and told.

    It reads the networks' owners once, so make a new one for each command.
    """

    def __init__(self, address: Address, options: KafkaOptions) -> None:
        self._options = options
        self._topics = Topics.of(address.topic, options)
        self._clients = Clients(address, options)
        self._store: StateTopic | None = None
        self._owners: dict[str, int] = {}  # the input partition of each network

    def networks(self) -> Collection[str] | None:
        with self._admin() as admin, suppress(DeniedError):
            self._open_state(admin)
            return self._owners.keys()
        return None

    def overviews(self, networks: Collection[str]) -> dict[str, Overview]:
        sent = CommandLog()
        with self._admin() as admin:
            store = self._open_state(admin)
            checkpoints = read_checkpoints(store, {name: self._owners[name] for name in networks})
            with suppress(DeniedError):
                if describe(admin, self._topics.control, "Read"):
                    control = TopicPartition(self._topics.control, 0)
                    for record in read_to_end(self._clients, control):
                        with suppress(InputError):
                            sent.add(record)
        return {
            name: stored.overview.after(command for command, _ in sent.after(name, stored.control))
            for name, stored in checkpoints.items()
            if stored.overview
        }

    def send(self, command: Command) -> str | None:
        control, network = self._topics.control, command.network
        with self._admin() as admin:
            ensure(admin, control, "Write", create=self._options.create_topics, partitions=1)
            if self._store is None or network not in self._owners:
                self._produce(command)
                return f"It is in {control}. Checking it needs Read on {self._topics.state}."
            if self._is_stopped(admin):
                self._produce(command)
                return "No monitor is running, so it takes effect when one starts."
            name = Name(self._owners[network], network, CHECKPOINT)
            with self._clients.consumer(**QUICK) as consumer:
                source = self._store.source(name.partition)
                consumer.assign([source])
                consumer.seek(source, consumer.end_offsets([source])[source])
                if _is_taken(self._produce(command), name, self._store, consumer):
                    return None
        return f"No monitor has taken it from {control} yet. Check that one is running."

    def histories(self) -> dict[str, IncidentHistory]:
        with self._admin() as admin:
            store = self._open_state(admin)
            if not self._owners:
                group, topic = self._options.group, self._topics.input
                raise InputError(f"Group {group} has no network on {topic} yet. Check --group.")
            return read_histories_of(store, self._owners)

    @contextmanager
    def _admin(self) -> Iterator[KafkaAdminClient]:
        with self._clients.explained(), self._clients.admin() as admin:
            yield admin

    def _produce(self, command: Command) -> int:
        """Returns the command's offset."""
        with self._clients.producer() as producer:
            key = command.network.encode()
            sent = producer.send(self._topics.control, command.encode(), key, partition=0)
            return int(sent.get(_ANSWER_SECONDS).offset)

    def _is_stopped(self, admin: KafkaAdminClient) -> bool:
        """False where Kafka does not say, as without Describe on the group."""
        with suppress(errors.BrokerResponseError):
            group = admin.describe_groups([self._options.group])[self._options.group]
            return group["group_state"] in ("Empty", "Dead")
        return False

    def _open_state(self, admin: KafkaAdminClient) -> StateTopic:
        if self._store:
            return self._store
        topics = self._topics
        if describe(admin, topics.input) is None:
            raise BrokerError(
                f"Topic {topics.input} does not exist. Name the daemon's input topic."
            )
        found = describe(admin, topics.state, "Read")
        partitions = len(found["partitions"]) if found else 1
        store = StateTopic(self._clients, topics, self._options.group, partitions)
        claimed: dict[str, set[int]] = {}
        for name, _, value in store.parse(
            read_to_end(self._clients, store.claims) if found else ()
        ):
            if name.part == CLAIM:
                claims = claimed.setdefault(name.network, set())
                (claims.add if value else claims.discard)(name.partition)
        self._owners = {network: min(claims) for network, claims in claimed.items() if claims}
        self._store = store
        return store


def _is_taken(offset: int, wanted: Name, store: StateTopic, consumer: KafkaConsumer) -> bool:
    """Follow the state topic until the network's checkpoint has the command at that offset."""
    piece, deadline = Piece(), time.monotonic() + CONFIRM_SECONDS
    while time.monotonic() < deadline:
        for records in consumer.poll(timeout_ms=50).values():
            for name, index, value in store.parse(records):
                if name == wanted and value:
                    piece.put(index, value)
                    with suppress(DamagedStateError):  # more of its chunks are to come
                        if unpack(piece, Checkpoint, store.topic).control_offset >= offset:
                            return True
    return False
