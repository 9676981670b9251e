"""The one writer of the repartition topic: fetch, merge, decode, commit."""

import logging
import time
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from kafka import OffsetAndMetadata, TopicPartition
from kafka.structs import ConsumerGroupMetadata
from msgspec import Struct

from streamgl.arrays import Floats
from streamgl.state.codec import DamagedStateError
from streamgl_services.formats.wire.record_times import RecordTimes
from streamgl_services.kafka.acls import transactional_prefix
from streamgl_services.kafka.clients import Clients
from streamgl_services.kafka.global_state import GlobalState
from streamgl_services.kafka.pending_commit import PendingCommit
from streamgl_services.kafka.record_reader import RecordReader
from streamgl_services.kafka.repartition.inputs import CONSUMER_SETTINGS, Inputs, MergePosition
from streamgl_services.kafka.repartition.merge import Merge
from streamgl_services.kafka.repartition.merged_records import pack_readings
from streamgl_services.kafka.serializers import OutputRecord
from streamgl_services.kafka.state_topic import Name, StateTopic, pack, unpack
from streamgl_services.kafka.topics import ensure, record_limit
from streamgl_services.kafka.transactions import Transactions, transactions
from streamgl_services.settings import Settings
from streamgl_services.settings.kafka import Topics
from streamgl_services.telemetry.observer import Observer

log = logging.getLogger(__name__)

PATIENCE_SECONDS = 30.0  # for a silent partition; the same as the grid's usual lateness
LEAST_PATIENCE_SECONDS = 3.0  # producers and brokers alone can delay a record by this much
REFRESH_SECONDS = 1.0  # while no record comes
RETRY_SECONDS = 0.5
MOST_DEALT = 100  # networks; a hash spreads many evenly, but often puts a few on one replica
POSITIONS = Name(-1, "", "positions")  # in the state topic; it belongs to no one partition


class Positions(Struct, frozen=True):
    partitions: tuple[MergePosition, ...] = ()
    dealt: tuple[str, ...] = ()  # the first networks, in their order of arrival


@dataclass(frozen=True)
class Plan:
    """``sources`` are the input topics, and ``final`` the offsets at which --until-end stops."""

    settings: Settings
    topics: Topics
    sources: tuple[str, ...]
    final: Mapping[TopicPartition, int] | None = None


@dataclass
class _Output:
    transactions: Transactions
    store: StateTopic
    global_state: GlobalState
    partitions: int  # of the repartition topic
    record_bytes: Mapping[str, int]
    dealt: list[str]


class Writer:
    """Any error ends a writer. Its successor goes on from the positions that were committed."""

    def __init__(
        self,
        plan: Plan,
        inputs: Inputs,
        merge: Merge,
        reader: RecordReader,
        output: _Output,
        observer: Observer,
        heartbeat: Callable[[], None],
    ) -> None:
        self.waiting_for: str | None = None
        self.lag = inputs.lag()
        self.finished = False  # --until-end has merged and committed all
        self._plan = plan
        self._inputs = inputs
        self._merge = merge
        self._output = output
        self._observer = observer
        self._heartbeat = heartbeat
        self._reader = reader
        self._times = RecordTimes(plan.settings.input)
        self._reader.recall(output.global_state.memory)
        self._committed: tuple[MergePosition, ...] = ()
        self._next_refresh = 0.0

    def step(self) -> None:
        self._heartbeat()
        if self._inputs.fetch(self._stamps_of) or time.monotonic() > self._next_refresh:
            self._inputs.refresh()
            self._next_refresh = time.monotonic() + REFRESH_SECONDS
        pending = self._convert(self._merge.take(time.monotonic()))
        if (positions := self._inputs.positions()) != self._committed:
            stored = pack(Positions(positions, tuple(self._output.dealt)))
            pending.records += self._output.store.write(POSITIONS, stored)
            # The group's offsets tell the other replicas, and tools that watch lag, how far it is.
            merged = self._inputs.offsets().items()
            offsets = {source: OffsetAndMetadata(offset, "", -1) for source, offset in merged}
            group = ConsumerGroupMetadata(self._plan.settings.kafka.group)
            self._output.transactions.commit(pending.records, offsets, group)
            self._committed = positions
            pending.show(self._observer)
        self.lag = self._inputs.lag()
        self.finished = all(queue.closed and not queue.records for queue in self._merge.queues)

    def _stamps_of(self, records: Sequence[Any]) -> Floats:
        self._await_schemas(records)
        return self._times.of(records)

    def _await_schemas(self, records: Sequence[Any]) -> None:
        while waiting_for := self._reader.waiting_for(records):
            self.waiting_for = waiting_for
            self._heartbeat()
            time.sleep(RETRY_SECONDS)
        self.waiting_for = None

    def _convert(self, records: Sequence[Any]) -> PendingCommit:
        self._await_schemas(records)
        topics, pending, decoded = self._plan.topics, PendingCommit(), self._reader.read(records)
        limits = self._output.record_bytes
        for network, readings in decoded.readings:
            key, partition = network.encode(), self._partition_of(network)
            pending.records += [
                OutputRecord(topics.repartition, key, value, partition)
                for value in pack_readings(readings, limits[topics.repartition] // 2)
            ]
        for rejection in decoded.rejections:
            pending.reject(topics.rejected, limits[topics.rejected], rejection, None)
        pending.records += self._reader.memory_records(self._output.store)
        return pending

    def _partition_of(self, network: str) -> int:
        """A network stays with the partition that has its state. New ones are dealt in turn."""
        count, dealt = self._output.partitions, self._output.dealt
        if (owner := self._output.global_state.owner(network)) is not None and owner < count:
            return owner
        if network not in dealt and len(dealt) < MOST_DEALT:
            dealt.append(network)
        return (dealt.index(network) if network in dealt else zlib.crc32(network.encode())) % count


@contextmanager
def open_writer(plan: Plan, clients: Clients, observer: Observer) -> Iterator[Writer]:
    """All replicas use one transactional id here, so that opening fences the former writer."""
    options, topics = plan.settings.kafka, plan.topics
    identity = transactional_prefix(topics.input, options.group) + "repartition"
    with ExitStack() as stack:
        admin = stack.enter_context(clients.admin())
        written = (topics.state, topics.repartition, topics.rejected)
        limits = {topic: record_limit(admin, topic) for topic in written}
        sizes = {topic: ensure(admin, topic, create=False) for topic in written}
        producer = stack.enter_context(transactions(clients, identity, min(limits.values())))
        store = StateTopic(
            clients, topics, options.group, sizes[topics.state], limits[topics.state]
        )
        with clients.consumer(auto_offset_reset="earliest") as follower:
            global_state = GlobalState(clients, follower, store, topics.control)
            global_state.catch_up()
        reader = RecordReader(plan.settings, merged=True)
        merge = Merge(patience(plan.settings), time.time() - time.monotonic(), reader.sender_of)
        consumer = stack.enter_context(clients.consumer(**CONSUMER_SETTINGS))
        stored = _stored_positions(store)
        inputs = Inputs(
            admin, consumer, plan.sources, options, merge, stored.partitions, plan.final
        )
        log.info("Merging %s into %s.", " and ".join(plan.sources), topics.repartition)
        output = _Output(
            producer, store, global_state, sizes[topics.repartition], limits, list(stored.dealt)
        )
        yield Writer(plan, inputs, merge, reader, output, observer, clients.heartbeat)


def patience(settings: Settings) -> float:
    """The seconds for which a silent partition is waited for."""
    configs = (settings.monitor, *(rule.config for rule in settings.rules))
    waits = (
        lateness.total_seconds() if isinstance(lateness, timedelta) else PATIENCE_SECONDS
        for lateness in (config.lateness for config in configs)
    )
    return max(LEAST_PATIENCE_SECONDS, *waits)


def _stored_positions(store: StateTopic) -> Positions:
    if piece := store.read(POSITIONS.partition, POSITIONS.__eq__).get(POSITIONS):
        try:
            return unpack(piece, Positions, f"The merge's position in {store.topic}")
        except DamagedStateError as error:
            log.error("%s Going on from the group's offsets.", error)
    return Positions()
