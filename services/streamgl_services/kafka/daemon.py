"""The daemon's outer loop: connect, run a replica, and reconnect after a broker error."""

import math
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace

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
from streamgl_services.kafka.pending_commit import PendingCommit
from streamgl_services.kafka.record_reader import RecordReader
from streamgl_services.kafka.repartition.stage import RepartitionStage
from streamgl_services.kafka.replica import Replica
from streamgl_services.kafka.sampling import is_spread
from streamgl_services.kafka.scheduler import Scheduler
from streamgl_services.kafka.state_topic import StateTopic
from streamgl_services.kafka.topics import MissingInputError, prepare
from streamgl_services.kafka.transactions import transactions
from streamgl_services.notify.notifier import Notifier
from streamgl_services.runtime.malloc_trim import HeapTrimmer
from streamgl_services.runtime.pipelines import PipelinePool
from streamgl_services.runtime.unmatched_globs import SeenSensors
from streamgl_services.settings import Settings
from streamgl_services.settings.kafka import Address, Topics
from streamgl_services.telemetry.observer import Observer

RETRY_SECONDS = 1.0
STOP_SECONDS = 20.0  # for snapshots; Kubernetes kills after 30
REBALANCE_SHARE = 0.3  # of the session time-out, for snapshots while no heartbeat can be sent


class _StoppedError(Exception):
    """Ends a long wait, such as a restore, when the daemon is told to stop."""


def run_daemon(
    address: Address,
    settings: Settings,
    observer: Observer,
    stop: threading.Event,
    on_events: Callable[[list[Event]], None] | None = None,
    parallel_map: ParallelMap = map,
    notifier: Notifier | None = None,
) -> None:
    """Run until ``stop`` is set or --until-end is reached. ``on_events`` gets committed events."""
    on_events = on_events or (lambda _: None)
    daemon = _Daemon(address, settings, observer, stop, on_events, parallel_map, notifier)
    with suppress(_StoppedError):
        daemon.run()


class _Daemon:
    def __init__(
        self,
        address: Address,
        settings: Settings,
        observer: Observer,
        stop: threading.Event,
        on_events: Callable[[list[Event]], None],
        parallel_map: ParallelMap,
        notifier: Notifier | None,
    ) -> None:
        options = self._options = settings.kafka
        self._settings = settings
        self._observer = observer
        self._stop = stop
        self._on_events = on_events
        self._parallel_map = parallel_map
        self._notifier = notifier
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
        """A broker error before the first assignment ends the run. Later ones are retried."""
        while True:
            self._heartbeat()
            try:
                with self._clients.explained(), self._connect() as replica:
                    self._serve(replica)
                return
            except BrokerError as error:
                awaited = isinstance(error, MissingInputError) and not self._options.until_end
                if not (self._progress.ever_ready or awaited):
                    raise
                self._progress.failed(str(error))
            self._stop.wait(RETRY_SECONDS)

    def _serve(self, replica: Replica) -> None:
        heap = HeapTrimmer()
        try:
            while not self._stop.is_set() and not replica.finished():
                self._observer.health.heartbeat()
                replica.step()
                if self._stage:
                    self._stage.follow(replica.partitions, self._progress)
                self._progress.waiting((self._stage or replica).waiting_for)
                heap.trim_if_due()
        except errors.OffsetOutOfRangeError as error:
            replica.hand_over(STOP_SECONDS)  # a replay could no longer bring this state back
            raise BrokerError(f"Unread records of {self._consumed.input} are gone.") from error
        self._observer.health.set_unready("stopping")
        stopped = self._stop.is_set()
        replica.hand_over(STOP_SECONDS if stopped else math.inf)
        if self._notifier:
            self._notifier.finish(self._stop, self._observer.health.heartbeat)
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
            store = StateTopic(
                clients,
                self._topics,
                options.group,
                topic_info.state_partitions,
                limits[topics.state],
            )
            follower = stack.enter_context(clients.consumer(auto_offset_reset="earliest"))
            context = TaskContext(
                topics,
                limits,
                self._reader(topic_info.input_partitions),
                PipelinePool(
                    self._settings,
                    traces=self._observer.wants_traces,
                    parallel_map=self._parallel_map,
                ),
                store,
                EventsTopic(clients, self._topics, options, limits[topics.events]),
                GlobalState(clients, follower, store, topics.control),
                Scheduler(),
                PendingCommit(),
                self._notifier,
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
                self._observer,
                self._on_events,
            )
            seconds = REBALANCE_SHARE * clients.settings["session_timeout_ms"] / 1000
            group.before_rebalance = lambda: replica.hand_over(seconds)
            try:
                yield replica
            finally:
                group.member = None  # closing the consumer must not commit after a failure
                replica.abandon()
                if self._stage:
                    self._stage.stop()

    def _reader(self, partitions: int) -> RecordReader:
        return self._stage.reader() if self._stage else RecordReader(self._settings, partitions)

    def _heartbeat(self) -> None:
        self._observer.health.heartbeat()
        if self._stop.is_set():
            raise _StoppedError
