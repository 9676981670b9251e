"""Runs the writer on a thread, in the replica that owns partition 0 of the repartition topic."""

import threading
from collections.abc import Collection
from contextlib import suppress
from dataclasses import astuple, replace

from kafka import KafkaAdminClient, TopicPartition

from streamgl.errors import InputError
from streamgl_services.kafka.clients import Clients
from streamgl_services.kafka.liveness import Progress
from streamgl_services.kafka.reading import high_watermarks
from streamgl_services.kafka.repartition.inputs import group_offsets, input_partitions, offsets_at
from streamgl_services.kafka.repartition.merged_records import PackedReader
from streamgl_services.kafka.repartition.writer import Plan, Writer, open_writer, patience
from streamgl_services.kafka.topics import ensure, require_policy
from streamgl_services.settings import Settings
from streamgl_services.settings.kafka import Address, Topics
from streamgl_services.telemetry.observer import Observer

STOP_SECONDS = 3.0  # a writer that takes longer is left behind; its successor fences it
_PART = "repartitioning"  # its name in /healthz


class _DismissedError(Exception):
    """Ends the writer's thread."""


class RepartitionStage:
    """Main thread only. It outlives the daemon's connections, and each writer lives within one."""

    def __init__(
        self, address: Address, settings: Settings, clients: Clients, observer: Observer
    ) -> None:
        self._address = address
        self._plan = Plan(settings, Topics.of(address.topic, settings.kafka), address.topics)
        self._clients = clients
        self._observer = observer
        self._partitions = 0
        self._thread: _WriterThread | None = None

    def prepare(self, admin: KafkaAdminClient) -> None:
        plan, options = self._plan, self._plan.settings.kafka
        if own := set(plan.sources[1:]) & set(astuple(plan.topics)):
            raise InputError(f"Topic {min(own)} is streamgl's own, and cannot be an input.")
        sources = input_partitions(admin, plan.sources)
        self._partitions = ensure(
            admin,
            plan.topics.repartition,
            *("Read", "Write"),
            create=options.create_topics,
            partitions=len(sources),
        )
        require_policy(
            admin, plan.topics.repartition, "delete", "erase readings that a replay needs"
        )
        if options.until_end and plan.final is None:
            self._plan = replace(plan, final=offsets_at(admin, sources))

    def reader(self) -> PackedReader:
        reader = PackedReader(self._plan.settings)
        reader.delay = patience(self._plan.settings)
        return reader

    def follow(self, owned: Collection[int], progress: Progress) -> None:
        """Start or stop the writer as the partitions move, and pass on its state and its errors."""
        if 0 not in owned:
            self.stop()
        elif self._thread is None:
            self._thread = _WriterThread(self._address, self._plan, self._observer)
            self._thread.start()
        elif self._thread.failure:
            raise self._thread.failure
        writer = self._thread.writer if self._thread else None
        progress.input_lag = writer.lag if writer else {}
        if self._plan.final is not None and progress.final is None:
            progress.final = self._ends_once_merged(writer)

    @property
    def waiting_for(self) -> str | None:
        return self._thread.writer.waiting_for if self._thread and self._thread.writer else None

    def stop(self) -> None:
        if thread := self._thread:
            self._thread = None
            thread.dismissed.set()
            thread.join(STOP_SECONDS)
            self._observer.health.heartbeat(_PART, within=None)

    def _ends_once_merged(self, writer: Writer | None) -> dict[int, int] | None:
        """Where --until-end stops in the repartition topic, once all input has reached it."""
        final = self._plan.final or {}
        if self._thread and not (writer and writer.finished):
            return None
        with self._clients.admin() as admin:
            merged = group_offsets(admin, self._plan.settings.kafka.group, final)
        if any(merged.get(source, -1) < end for source, end in final.items()):
            return None
        topic = self._plan.topics.repartition
        sources = [TopicPartition(topic, number) for number in range(self._partitions)]
        ends = high_watermarks(self._clients, sources)
        return {source.partition: end for source, end in ends.items()}


class _WriterThread(threading.Thread):
    def __init__(self, address: Address, plan: Plan, observer: Observer) -> None:
        super().__init__(name="streamgl-repartition", daemon=True)
        self.dismissed = threading.Event()
        self.writer: Writer | None = None
        self.failure: Exception | None = None
        self._plan = plan
        self._observer = observer
        self._clients = Clients(address, plan.settings.kafka, self._heartbeat)

    def run(self) -> None:
        opened = open_writer(self._plan, self._clients, self._observer)
        try:
            with suppress(_DismissedError), self._clients.explained(), opened as self.writer:
                while True:
                    self.writer.step()
        except Exception as error:
            self.failure = error

    def _heartbeat(self) -> None:
        if self.dismissed.is_set():
            raise _DismissedError
        self._observer.health.heartbeat(_PART)
