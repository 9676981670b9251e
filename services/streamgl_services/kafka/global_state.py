"""What every replica must know: operators' commands, and the partition of each network."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator, Set
from typing import Any

from kafka import KafkaConsumer, TopicPartition

from streamgl.errors import InputError
from streamgl_services.kafka.clients import Clients
from streamgl_services.kafka.reading import high_watermarks, read_until
from streamgl_services.kafka.state_topic import CLAIM, MEMORY, Piece, StateTopic
from streamgl_services.runtime.operator_commands import Command

log = logging.getLogger(__name__)

_REMEMBERED_COMMANDS = 1000  # for each network; older ones have long been applied


class CommandLog:
    """The control topic's latest commands, each with its offset and its time stamp."""

    def __init__(self) -> None:
        self.by_network: dict[str, deque[tuple[int, int, Command]]] = {}

    def add(self, record: Any) -> None:
        command = Command.decode(record.value or b"")
        known = self.by_network.setdefault(command.network, deque(maxlen=_REMEMBERED_COMMANDS))
        if known and record.offset <= known[-1][0]:  # the topic was recreated
            known.clear()
        known.append((record.offset, record.timestamp, command))

    def after(
        self, network: str, taken: tuple[int, int]
    ) -> Iterator[tuple[Command, tuple[int, int]]]:
        """The commands that follow ``taken``, each with what ``taken`` is after it.

        ``taken`` is an offset and a time stamp. The time stamp identifies new commands after the
        control topic was recreated, when offsets repeat.
        """
        for offset, time, command in self.by_network.get(network, ()):
            if offset > taken[0] or time > taken[1]:
                taken = (offset, max(time, taken[1]))
                yield command, taken


class GlobalState:
    def __init__(
        self, clients: Clients, consumer: KafkaConsumer, store: StateTopic, control: str
    ) -> None:
        self.commands = CommandLog()
        self.memory: dict[str, Piece] = {}  # what the formats have learned, by source
        self._claims: dict[str, set[int]] = {}
        self._clients = clients
        self._consumer = consumer
        self._store = store
        self._control = TopicPartition(control, 0)
        consumer.assign([self._control, store.claims])

    def catch_up(self) -> None:
        ends = high_watermarks(self._clients, [self._control, self._store.claims])
        self._take(read_until(self._clients, self._consumer, ends))

    def poll(self) -> None:
        for records in self._consumer.poll(timeout_ms=0, max_records=10_000).values():
            self._take(records)

    @property
    def networks(self) -> Set[str]:
        """Those of all replicas."""
        return self._claims.keys()

    def owner(self, network: str) -> int | None:
        """Two replicas can claim a network at the same moment. The lower partition keeps it."""
        return min(self._claims.get(network, ()), default=None)

    def claim(self, network: str, partition: int) -> None:
        self._claims.setdefault(network, set()).add(partition)

    def release(self, network: str, partition: int) -> None:
        if left := self._claims.pop(network, set()) - {partition}:
            self._claims[network] = left

    def _take(self, records: Iterable[Any]) -> None:
        for record in records:
            if record.topic == self._control.topic:
                self._take_command(record)
                continue
            for name, index, value in self._store.parse([record]):
                if name.part == CLAIM:
                    (self.claim if value else self.release)(name.network, name.partition)
                elif name.part == MEMORY and value:
                    self.memory.setdefault(name.network, Piece()).put(index, value)

    def _take_command(self, record: Any) -> None:
        try:
            self.commands.add(record)
        except InputError as error:
            log.warning("Offset %d of %s is ignored. %s", record.offset, record.topic, error)
