"""`streamgl accept` and `streamgl mute` on Kafka: a command into the control topic."""

from contextlib import suppress

from kafka import KafkaAdminClient

from streamgl.errors import InputError
from streamgl.state.codec import DamagedStateError
from streamgl_services.kafka.checkpoint import Checkpoint
from streamgl_services.kafka.clients import BrokerError, Clients
from streamgl_services.kafka.reading import read_to_end
from streamgl_services.kafka.state_topic import CHECKPOINT, CLAIM, Name, StateTopic, unpack
from streamgl_services.kafka.topics import DeniedError, describe, ensure
from streamgl_services.runtime.operator_commands import Command
from streamgl_services.settings.kafka import Address, KafkaOptions, Topics

_LISTED = 20  # networks that an error names
_ANSWER_SECONDS = 30.0


def send_command(address: Address, options: KafkaOptions, command: Command) -> str:
    topics = Topics.of(address.topic, options)
    clients = Clients(address, options)
    known = True
    with clients.explained():
        with clients.admin() as admin:
            with suppress(DeniedError):  # an operator need not be allowed to read the state
                known = _check(clients, admin, topics, options.group, command)
            ensure(admin, topics.control, "Write", create=options.create_topics, partitions=1)
        with clients.producer() as producer:
            sent = producer.send(
                topics.control, command.encode(), command.network.encode(), partition=0
            )
            sent.get(_ANSWER_SECONDS)
    done = f"Sent the {command.verb} command for {command.network!r} to {topics.control}."
    return done if known else f"{done} No daemon has seen that network yet: check its name."


def _check(
    clients: Clients, admin: KafkaAdminClient, topics: Topics, group: str, command: Command
) -> bool:
    """Whether the network is known. Only a mute makes sense for one that is not."""
    if describe(admin, topics.input) is None:
        raise BrokerError(f"Topic {topics.input} does not exist. Name the daemon's input topic.")
    claimed: dict[str, set[int]] = {}
    if found := describe(admin, topics.state, "Read"):
        store = StateTopic(clients, topics, group, len(found["partitions"]))
        for name, _, value in store.parse(read_to_end(clients, store.claims)):
            if name.part == CLAIM:
                claims = claimed.setdefault(name.network, set())
                (claims.add if value else claims.discard)(name.partition)
        if claims := claimed.get(command.network, set()):
            if command.incident:
                _check_incident(store, Name(min(claims), command.network, CHECKPOINT), command)
            return True
    if command.mute:
        return False
    known = sorted(network for network, claims in claimed.items() if claims)
    listed = ", ".join(map(repr, known[:_LISTED])) + (", …" if len(known) > _LISTED else "")
    raise InputError(
        f"Group {group} has no network {command.network!r} on {topics.input}. "
        f"It has: {listed or 'none'}. Check --network and --group."
    )


def _check_incident(store: StateTopic, name: Name, command: Command) -> None:
    if piece := store.read(name.partition, name.__eq__).get(name):
        with suppress(DamagedStateError):
            command.check(list(unpack(piece, Checkpoint, store.topic).incidents))
