"""The daemon's outer loop: connect, run a replica, and reconnect after a broker error."""

import math
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

from kafka import errors

from streamgl.arrays import ParallelMap
from streamgl.events import Event
from streamgl_services.kafka import consumer
from streamgl_services.kafka.acls import transactional_prefix
from streamgl_services.kafka.clients import BrokerError, Clients
from streamgl_services.kafka.events_topic import EventsTopic
from streamgl_services.kafka.global_state import GlobalState
from streamgl_services.kafka.liveness import Progress
from streamgl_services.kafka.partition import TaskContext
from streamgl_services.kafka.record_reader import RecordReader
from streamgl_services.kafka.repartition.stage import RepartitionStage
from streamgl_services.kafka.replica import Replica
from streamgl_services.kafka.sampling import is_spread
from streamgl_services.kafka.state_topic import StateTopic
from streamgl_services.kafka.topics import MissingInputError, prepare
from streamgl_services.kafka.transactions import transactions
from streamgl_services.notify.notifier import Notifier
from streamgl_services.runtime.malloc_trim import HeapTrimmer
from streamgl_services.runtime.pipelines import PipelinePool
from streamgl_services.runtime.unmatched_globs import SeenSensors
from streamgl_services.settings import Settings
from streamgl_services.settings.kafka import Topics, parse_address
from streamgl_services.telemetry.observer import Observer

RETRY_SECONDS = 1.0
STOP_SECONDS = 20.0  # for snapshots; Kubernetes kills after 30
REBALANCE_SHARE = 0.3  # of the session time-out, for snapshots while no heartbeat can be sent


class _StoppedError(Exception):
    """Ends a long wait, such as a restore, when the daemon is told to stop."""


@dataclass
class Daemon:
    """``on_events`` gets the events once they are committed."""

    settings: Settings
    observer: Observer
    stop: threading.Event
    on_events: Callable[[list[Event]], None] = lambda _: None
    parallel_map: ParallelMap = map
    notifier: Notifier | None = None

    def __post_init__(self) -> None:
        settings, observer = self.settings, self.observer
        address, options = parse_address(settings.source), settings.kafka
        self._options = options
        self._seen = SeenSensors(settings)
        self._topics = Topics.of(address.topic, options)
        self._clients = Clients(address, options, self._heartbeat)
        self._stage: RepartitionStage | None = None
        self._consumed = self._topics  # with the topic that the group reads as its input
        if address.needs_merge(options) or is_spread(address, settings):
            self._stage = RepartitionStage(address, settings, self._clients, observer)
            self._consumed = replace(self._topics, input=self._topics.repartition)
            self._options = replace(options, start="earliest")  # --start is for the input topics
        self._progress = Progress(observer, self._consumed.input)
        instance = self._clients.settings.get("group_instance_id") or uuid.uuid4().hex
        self._transactional_id = transactional_prefix(address.topic, options.group) + instance

    def run(self) -> None:
        """Until ``stop`` is set or --until-end is reached.

        A broker error before the first assignment ends the run. Later ones are retried.
        """
        while not self.stop.is_set():
            try:
                self._heartbeat()
                with self._clients.explained(), self._connect() as replica:
                    self._serve(replica)
                return
            except _StoppedError:
                return
            except BrokerError as error:
                awaited = isinstance(error, MissingInputError) and not self._options.until_end
                if not (self._progress.ever_ready or awaited):
                    raise
                self._progress.failed(str(error))
            self.stop.wait(RETRY_SECONDS)

    def _serve(self, replica: Replica) -> None:
        heap = HeapTrimmer()
        try:
            while not self.stop.is_set() and not replica.finished():
                self.observer.health.heartbeat()
                replica.step()
                if self._stage:
                    self._stage.follow(replica.partitions, self._progress)
                self._progress.waiting((self._stage or replica).waiting_for)
                heap.trim_if_due()
        except errors.OffsetOutOfRangeError as error:
            replica.hand_over(STOP_SECONDS)  # a replay could no longer bring this state back
            raise BrokerError(f"Unread records of {self._consumed.input} are gone.") from error
        self.observer.health.set_unready("stopping")
        stopped = self.stop.is_set()
        replica.hand_over(STOP_SECONDS if stopped else math.inf)
        if self.notifier:
            self.notifier.finish(self.stop, self.observer.health.heartbeat)
            replica.hand_over(0.0)  # commits what was delivered meanwhile
        if not stopped:
            replica.conclude()

    @contextmanager
    def _connect(self) -> Iterator[Replica]:
        clients, options, topics = self._clients, self._options, self._consumed
        with clients.admin() as admin:
            if self._stage:
                self._stage.prepare(admin)
            topic_info = prepare(admin, topics, create=options.create_topics)
        limits = topic_info.record_bytes
        with ExitStack() as stack:
            producer = stack.enter_context(
                transactions(clients, self._transactional_id, min(limits.values()))
            )
            state = (topic_info.state_partitions, limits[topics.state])
            store = StateTopic(clients, self._topics, options.group, *state)
            follower = stack.enter_context(clients.consumer(auto_offset_reset="earliest"))
            traces = self.observer.wants_traces
            context = TaskContext(
                topics,
                limits,
                self._reader(topic_info.input_partitions),
                PipelinePool(self.settings, traces=traces, parallel_map=self.parallel_map),
                store,
                EventsTopic(clients, self._topics, options, limits[topics.events]),
                GlobalState(clients, follower, store, topics.control),
                self.notifier,
                self._seen,
            )
            group_consumer = clients.consumer(group_id=options.group, **consumer.SETTINGS)
            group = consumer.Group(clients, stack.enter_context(group_consumer), topics.input)
            if options.until_end and self._progress.final is None and not self._stage:
                self._progress.final = group.ends(range(topic_info.input_partitions))
            self._progress.connected()
            replica = Replica(
                options,
                topic_info,
                group,
                producer,
                context,
                self._progress,
                self.observer,
                self.on_events,
            )
            seconds = REBALANCE_SHARE * clients.settings["session_timeout_ms"] / 1000
            group.before_rebalance = lambda: replica.hand_over(seconds)
            try:
                yield replica
            finally:
                group.member = None  # closing the consumer must not commit after a failure
                for partition in replica.partitions.values():
                    partition.abandon()
                if self._stage:
                    self._stage.stop()

    def _reader(self, partitions: int) -> RecordReader:
        return self._stage.reader() if self._stage else RecordReader(self.settings, partitions)

    def _heartbeat(self) -> None:
        self.observer.health.heartbeat()
        if self.stop.is_set():
            raise _StoppedError
