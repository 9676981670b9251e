"""An operator's commands on Kafka: `accept` and `mute` are sent, and `incidents` reads state."""

from contextlib import suppress

from kafka import KafkaAdminClient

from streamgl.errors import InputError
from streamgl_services.kafka.clients import BrokerError, Clients
from streamgl_services.kafka.reading import read_to_end
from streamgl_services.kafka.restore import read_acceptable_incidents, read_histories_of
from streamgl_services.kafka.state_topic import CLAIM, StateTopic
from streamgl_services.kafka.topics import DeniedError, describe, ensure
from streamgl_services.runtime.operator_commands import Command
from streamgl_services.settings.kafka import Address, KafkaOptions, Topics
from streamgl_services.state.incident_history import IncidentHistory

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


def read_histories(address: Address, options: KafkaOptions) -> dict[str, IncidentHistory]:
    topics = Topics.of(address.topic, options)
    clients = Clients(address, options)
    with clients.explained(), clients.admin() as admin:
        store, owners = _open_state(clients, admin, topics, options.group)
        if not owners:
            raise InputError(
                f"Group {options.group} has no network on {topics.input} yet. Check --group."
            )
        return read_histories_of(store, owners)


def _check(
    clients: Clients, admin: KafkaAdminClient, topics: Topics, group: str, command: Command
) -> bool:
    """Whether the network is known. Only a mute makes sense for one that is not."""
    store, owners = _open_state(clients, admin, topics, group)
    if command.network in owners:
        if command.incident:
            partition = owners[command.network]
            command.check(read_acceptable_incidents(store, partition, command.network))
        return True
    if command.mute:
        return False
    known = sorted(owners)
    listed = ", ".join(map(repr, known[:_LISTED])) + (", …" if len(known) > _LISTED else "")
    raise InputError(
        f"Group {group} has no network {command.network!r} on {topics.input}. "
        f"It has: {listed or 'none'}. Check --network and --group."
    )


def _open_state(
    clients: Clients, admin: KafkaAdminClient, topics: Topics, group: str
) -> tuple[StateTopic, dict[str, int]]:
    """The state topic, and the input partition that owns each network."""
    if describe(admin, topics.input) is None:
        raise BrokerError(f"Topic {topics.input} does not exist. Name the daemon's input topic.")
    found = describe(admin, topics.state, "Read")
    store = StateTopic(clients, topics, group, len(found["partitions"]) if found else 1)
    claimed: dict[str, set[int]] = {}
    for name, _, value in store.parse(read_to_end(clients, store.claims) if found else ()):
        if name.part == CLAIM:
            claims = claimed.setdefault(name.network, set())
            (claims.add if value else claims.discard)(name.partition)
    return store, {network: min(claims) for network, claims in claimed.items() if claims}
