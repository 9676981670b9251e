"""One replica's work while it is connected: poll, monitor, commit."""

import logging
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from kafka import OffsetAndMetadata

from streamgl.errors import InputError, StreamglError
from streamgl.events import Event
from streamgl_services.kafka.clients import BrokerError
from streamgl_services.kafka.consumer import Group, Polled
from streamgl_services.kafka.liveness import Progress
from streamgl_services.kafka.orphans import find_orphans
from streamgl_services.kafka.partition import SPLIT, STATE_LOST, Partition, TaskContext
from streamgl_services.kafka.pending_commit import PendingCommit
from streamgl_services.kafka.restore import Span, restore
from streamgl_services.kafka.serializers import OutputRecord
from streamgl_services.kafka.task import Task
from streamgl_services.kafka.topics import TopicInfo
from streamgl_services.kafka.transactions import Transactions
from streamgl_services.settings.kafka import KafkaOptions
from streamgl_services.telemetry.observer import Observer
from streamgl_services.text.display import counted

log = logging.getLogger(__name__)

COMMIT_SECONDS = 1.0  # for offsets and metrics; an event commits at once
RETRY_SECONDS = 1.0  # for records whose schema cannot be had
BACKLOG_BYTES = 16 << 20  # of readings that wait for slow networks, before a partition is paused
SNAPSHOT_BYTES = 16 << 20  # begun in one step, and sent in one transaction
SNAPSHOTS_AT_ONCE = 64
SETTLED_SECONDS = 5.0  # without a new sensor's name, before the settings are checked for typos


@dataclass
class Replica:
    """Any error ends a replica. Its successor recomputes the uncommitted work from the topics."""

    options: KafkaOptions
    topic_info: TopicInfo
    group: Group
    transactions: Transactions
    context: TaskContext
    progress: Progress
    observer: Observer
    on_events: Callable[[list[Event]], None]

    def __post_init__(self) -> None:
        self.partitions: dict[int, Partition] = {}
        self._last_commits: dict[int, OffsetAndMetadata | None] = {}  # by partition
        self._flushed: set[int] = set()
        self._held: dict[int, tuple[str, float]] = {}  # why, and when to try again
        self._next_commit = 0.0

    def step(self) -> None:
        polled = self.group.poll()
        if (assigned := self.group.take_assignment()) is not None:
            self._assign(assigned)
        elif self.group.member:
            self.context.global_state.poll()
            self._take(polled)
            self._snapshot(older_than=self.options.snapshot_every.total_seconds())
            self._work()
            self.context.pipelines.log_outages()
            seen = self.context.seen
            settled = not seen.checked and time.monotonic() > seen.grown_at + SETTLED_SECONDS
            if settled and all(map(self.progress.caught_up, self.partitions.values())):
                self._warn_of_typos()
            if self.context.pending.urgent or time.monotonic() >= self._next_commit:
                self._commit()
        self.progress.watch(self.group, self.partitions)

    def hand_over(self, seconds: float) -> None:
        """Commit, with as many fresh snapshots as time allows, to spare the next owner a replay."""
        deadline = time.monotonic() + seconds
        while self.group.member:
            self.observer.health.heartbeat()
            self._snapshot(older_than=0.0)
            self._work()
            self._commit()
            if time.monotonic() > deadline or all(
                task.idle and (partition.replaying or not task.unsaved)
                for partition, task in self._tasks()
            ):
                return
            time.sleep(0.01)

    def finished(self) -> bool:
        """Whether --until-end has reached its end, on other replicas' partitions too."""
        ends = self.progress.final
        if ends is None or not self.group.member or not self._flushed >= self.partitions.keys():
            return False
        if not all(task.idle for _, task in self._tasks()):
            return False
        others = (
            (self.group.committed(n), end) for n, end in ends.items() if n not in self._flushed
        )
        return all(found and found.offset >= end for found, end in others)

    def conclude(self) -> None:
        """At the end of --until-end, report the networks that were not judged."""
        self._warn_of_typos()
        pipelines = self.context.pipelines
        for network in pipelines:
            if not (status := pipelines[network].status()).ready:
                log.warning(
                    "Nothing is tested yet: %.0f%% of the baseline is learned.",
                    100 * status.progress,
                    extra={"network": network},
                )
        if refusals := pipelines.refused.values():
            mistaken = not pipelines and all(refusal.reason != "error" for refusal in refusals)
            kind = InputError if mistaken else StreamglError
            raise kind(f"{counted(len(refusals), 'network')} could not be monitored; see above.")
        if any(reason == SPLIT for _, reason in self.observer.snapshot().rejected):
            raise InputError(
                "Readings were skipped, as their network is on several partitions. "
                "Pass --repartition, with a new --group to read them again."
            )

    def _warn_of_typos(self) -> None:
        here = set(self.context.pipelines.refused)
        for _, task in self._tasks():
            here.add(task.network)
            if task.checkpoint.overview:  # a slow sensor may not have reported since the start
                self.context.seen.add(task.checkpoint.overview.sensors)
        self.context.seen.warn(here, self.context.global_state.networks - here)

    def _take(self, polled: Polled) -> None:
        for number, (records, position) in polled.items():
            partition = self.partitions[number]
            if reason := self.context.reader.waiting_for(records):
                self.group.seek(number, partition.position)
                self._held[number] = reason, time.monotonic() + RETRY_SECONDS
            else:
                if records:
                    self._held.pop(number, None)
                partition.take(records, min(position, self._limit(partition)))
            self._maintain(partition)

    @property
    def waiting_for(self) -> str | None:
        """In words, why a partition cannot be read for now."""
        return next((why for n, (why, _) in self._held.items() if n in self.partitions), None)

    def _commit(self) -> None:
        """The commit order. Nothing is shown anywhere before the transaction has succeeded."""
        pending, self.context.pending = self.context.pending, PendingCommit()
        records = pending.records  # 1. events, window metrics and rejections
        records += self._snapshot_chunks()  # 2. snapshots, into each network's older slot
        for partition in self.partitions.values():
            records += partition.checkpoint_records()  # 3. alerts, commands, manifests, the mark
        records += self.context.reader.memory_records(self.context.store)
        if records:
            stamp = uuid.uuid4().hex
            marks = {n: OffsetAndMetadata(p.mark, stamp, -1) for n, p in self.partitions.items()}
            offsets = {self.group.source(number): mark for number, mark in marks.items()}
            self.transactions.commit(records, offsets, self.group.member)  # 4. with the offsets
            self._last_commits.update(marks)
        self._next_commit = time.monotonic() + COMMIT_SECONDS
        pending.show(self.observer)  # 5. the page, /metrics and --events
        for partition in self.partitions.values():
            if partition.dispatch:
                partition.dispatch.send(backlog=partition.backlog)  # 6. notifications
        if events := [event for _, output in pending.outputs for event in output.events]:
            self.on_events(events)

    def _assign(self, assigned: set[int]) -> None:
        """What is in memory stays valid if nobody has committed for that partition since."""
        stamps = {number: self.group.committed(number) for number in sorted(assigned)}
        for number in list(self.partitions):
            if number not in stamps or stamps[number] != self._last_commits[number]:
                self.partitions.pop(number).close()
                self._flushed.discard(number)
        self._last_commits = stamps
        self.context.global_state.catch_up()
        self.context.reader.recall(self.context.global_state.memory)
        self._held = {}
        for partition in self.partitions.values():
            partition.drop_foreign_networks()
        spans = {n: self._span(n, stamp) for n, stamp in stamps.items() if n not in self.partitions}
        if self.group.topic_id() != self.topic_info.input_id:  # the spans must be of this topic
            raise BrokerError(f"Topic {self.context.topics.input} was deleted.")
        for number in stamps:
            if span := spans.get(number):
                self.partitions[number] = self._load(span)
                self._work()  # frees its snapshots before the next partition's are read
            self.group.seek(number, self.partitions[number].position)
            self.group.throttle(number, paused=False)
        self.progress.assigned(self.group, self.partitions)

    def _load(self, span: Span) -> Partition:
        restored = restore(self.context.store, span)
        orphans = find_orphans(self.context, span, restored)
        partition = Partition(span, restored, self.context)
        partition.close_alerts(orphans, STATE_LOST)
        return partition

    def _span(self, number: int, stamp: OffsetAndMetadata | None) -> Span:
        group, requested = self.group, self.options.start
        begin, end = group.begin(number), group.ends([number])[number]
        start = stamp.offset if stamp else None
        if isinstance(requested, int):
            found = group.offset_at(number, requested)
            fresh = end if found is None else found
        else:
            fresh = end if requested == "latest" else begin
        topic = self.context.topics.input
        return Span(topic, self.topic_info.input_id, number, begin, end, start, fresh)

    def _limit(self, partition: Partition) -> int:
        ends = self.progress.final
        return 2**63 if ends is None else max(ends.get(partition.number, 0), partition.mark)

    def _maintain(self, partition: Partition) -> None:
        partition.apply_commands()
        partition.drop_foreign_networks()
        if partition.dispatch:
            partition.dispatch.add_due(partition.tasks, self.context.pipelines)
        at_end = partition.position >= self._limit(partition)
        flush = at_end and partition.number not in self._flushed
        now, backlog, caught_up = time.monotonic(), 0, self.progress.caught_up(partition)
        for task in partition.tasks.values():
            backlog += task.backlog
            if flush and not task.refusal:
                task.apply_command(partition.position)
            elif caught_up:
                task.close_rows_if_paused(partition.position, now - self.context.reader.delay)
            if now >= task.status_due:
                task.take_status()
        if flush:
            self._flushed.add(partition.number)
        held = partition.number in self._held and now < self._held[partition.number][1]
        self.group.throttle(partition.number, paused=at_end or held or backlog > BACKLOG_BYTES)
        if self.options.forget_after and caught_up:
            self._forget_silent(partition, self.options.forget_after.total_seconds())

    def _forget_silent(self, partition: Partition, seconds: float) -> None:
        horizon = time.time() - seconds
        for task in [task for task in partition.tasks.values() if task.heard < horizon]:
            if task.idle:
                message = "Nothing came within --forget-after, so its state is dropped."
                log.warning(message, extra={"network": task.network})
                partition.forget(task, "the network sent nothing within --forget-after")

    def _snapshot(self, older_than: float) -> None:
        horizon = time.monotonic() - older_than
        due = [
            (partition, task)
            for partition, task in self._tasks()
            if task.changed_at <= horizon and task.unsaved
            if not (task.saving or partition.replaying)
        ]
        due.sort(key=lambda pair: pair[1].changed_at)
        room = SNAPSHOT_BYTES - sum(task.uploading for _, task in self._tasks()) if due else 0
        for partition, task in due[:SNAPSHOTS_AT_ONCE]:
            if room > 0:
                task.save(partition.position)
                room -= task.memory

    def _snapshot_chunks(self) -> Iterator[OutputRecord]:
        room = SNAPSHOT_BYTES
        for _, task in self._tasks():
            for record in task.chunks(room) if task.uploading else ():
                room -= record.size
                yield record
            self.context.pending.urgent |= bool(task.uploading)

    def _work(self) -> None:
        self.context.scheduler.run(task.worker for _, task in self._tasks() if task.worker.inbox)
        for partition in self.partitions.values():
            partition.collect()

    def _tasks(self) -> Iterator[tuple[Partition, Task]]:
        for partition in self.partitions.values():
            for task in partition.tasks.values():
                yield partition, task
