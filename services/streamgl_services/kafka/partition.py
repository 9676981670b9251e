"""One input partition: routes its records to the networks' tasks and collects their output."""

import logging
import time
from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter, itemgetter
from typing import Any

from streamgl.events import Event
from streamgl.readings import Readings
from streamgl.status import Output
from streamgl_services.kafka import serializers as out
from streamgl_services.kafka.checkpoint import SLOTS, Checkpoint, Manifest, Mark
from streamgl_services.kafka.events_topic import EventsTopic, closing_events
from streamgl_services.kafka.global_state import GlobalState
from streamgl_services.kafka.partition_outbox import PartitionOutbox
from streamgl_services.kafka.pending_commit import PendingCommit
from streamgl_services.kafka.record_reader import RecordReader
from streamgl_services.kafka.restore import Restored, Saved, Span
from streamgl_services.kafka.scheduler import Scheduler
from streamgl_services.kafka.state_topic import (
    CHECKPOINT,
    CLAIM,
    HISTORY,
    MARK,
    Name,
    StateTopic,
    pack,
)
from streamgl_services.kafka.task import Task
from streamgl_services.kafka.worker import ApplyCommand, Open, RestoreAlerts, Step, StepResult
from streamgl_services.notify.dispatch import Dispatch
from streamgl_services.notify.messages import OLD
from streamgl_services.notify.notifier import Notifier
from streamgl_services.runtime.pipelines import PipelinePool
from streamgl_services.runtime.unmatched_globs import SeenSensors
from streamgl_services.settings.kafka import Topics
from streamgl_services.state.incident_history import IncidentHistory

log = logging.getLogger(__name__)

SPLIT = "two_partitions"
STATE_LOST = "the network's stored state was lost"
_CLAIMED = "another partition has the network"
_STATUS_SECONDS = 0.5  # from a network's reading to its status, when there are few networks
_STATUSES_A_SECOND = 100  # with many, statuses would otherwise cost more than the monitoring


@dataclass
class TaskContext:
    """What the partitions of one process have in common."""

    topics: Topics
    record_bytes: Mapping[str, int]  # by topic
    reader: RecordReader
    pipelines: PipelinePool
    store: StateTopic
    events: EventsTopic
    global_state: GlobalState
    notifier: Notifier | None
    seen: SeenSensors
    scheduler: Scheduler = field(default_factory=Scheduler)
    pending: PendingCommit = field(default_factory=PendingCommit)


class Partition:
    """``position`` is the next offset to take. While it is below ``mark``, this is a replay."""

    def __init__(self, span: Span, restored: Restored, context: TaskContext) -> None:
        self.number = span.partition
        self.tasks: dict[str, Task] = {}
        self.mark = self.position = restored.offset
        self._topic_id = span.topic_id
        self._written = restored.mark
        self._context = context
        self._histories = defaultdict(IncidentHistory, restored.histories)
        context.pending.histories |= {name: h.copy() for name, h in restored.histories.items()}
        self._outbox = PartitionOutbox(self.number, context.store)
        self.backlog = False  # whether it has had records that waited for long
        alerting = (self._histories[s.network] for s in restored.networks if s.stored.open_alerts())
        # Without a notifier no notice is stored, and those that are stored stay.
        self.dispatch = context.notifier and Dispatch(
            context.notifier, self._outbox, restored.notices, alerting
        )
        stops = [stop for saved in restored.networks for stop in self._restore(saved)]
        # A replay halts at each of these offsets, to do there what was done the first time.
        self._stops = deque(sorted(stops, key=itemgetter(0)))
        self.position = self._stops[0][0] if self._stops else self.mark
        self.take([], self.position)

    @property
    def replaying(self) -> bool:
        return self.position < self.mark

    def reached(self) -> int:
        """The offset that the slowest network has come to."""
        busy = (task.reached(self.position) for task in self.tasks.values() if task.backlog)
        return min(self.position, min(busy, default=self.position))

    def take(self, records: Sequence[Any], position: int) -> None:
        """Take the records up to ``position``, which transaction markers can put past the last."""
        taken = 0
        while True:
            while self._stops and self._stops[0][0] <= self.position:
                _, task, step = self._stops.popleft()
                if step and not task.refusal:
                    task.submit(step, silent=isinstance(step, ApplyCommand))
            if self.position >= position:
                return
            cut = min(position, self._stops[0][0] if self._stops else position)
            cut = min(cut, self.mark) if self.replaying else cut
            count = bisect_left(records, cut, taken, key=attrgetter("offset"))
            if count > taken:
                self.apply_commands()  # waiting commands go before the backlog
                self._decode(records[taken:count])
            taken, self.position, self.mark = count, cut, max(cut, self.mark)

    def apply_commands(self) -> None:
        """New commands take effect between two records, and the checkpoint notes where."""
        commanded = self._context.global_state.commands.by_network
        for network in () if self.replaying else commanded.keys() & self.tasks.keys():
            self._apply_commands_to(self.tasks[network])

    def collect(self) -> None:
        for task in [task for task in self.tasks.values() if task.worker.outbox]:
            for result in task.collect():
                self._emit(task, result)

    def checkpoint_records(self) -> list[out.OutputRecord]:
        records = [
            record
            for task in self.tasks.values()
            for record in task.checkpoint_records(self.position, self.mark)
        ]
        for network, history in self._histories.items():
            if history.changed:
                records += self._write(network, HISTORY, history.encode())
        records += self._outbox.records()
        if (mark := Mark(self.mark, self._topic_id)) != self._written:
            self._written = mark
            records += self._write("", MARK, pack(mark))
        return records

    def drop_foreign_networks(self) -> None:
        """Give up the networks that a lower partition claimed at the same moment."""
        for task in list(self.tasks.values()):
            if (owner := self._context.global_state.owner(task.network)) not in (None, self.number):
                self._report_split(task.network, owner)
                self.forget(task, _CLAIMED)

    def close_alerts(self, open_alerts: Sequence[Event], cause: str) -> None:
        for event in closing_events(open_alerts, cause):
            self._publish(event.network, Output([event]))

    def forget(self, task: Task, cause: str) -> None:
        self.close_alerts(task.checkpoint.open_alerts(), cause)
        self._close([task])
        self._context.pipelines.close(task.network)
        self._context.pending.gone.add(task.network)
        self._erase(task.network)

    def abandon(self) -> None:
        """A solve that is under way ends by itself, and nothing waits for it."""
        for task in self.tasks.values():
            task.worker.dismissed = True
        if self._context.notifier:
            self._context.notifier.withdraw(self._outbox)

    def close(self) -> None:
        self.abandon()
        tasks = list(self.tasks.values())
        self._close(tasks)
        for task in tasks:
            self._context.pipelines.close(task.network)

    def _restore(self, saved: Saved) -> list[tuple[int, Task, Step | None]]:
        if self._context.global_state.owner(saved.network) not in (None, self.number):
            self.close_alerts(saved.stored.open_alerts(), _CLAIMED)
            self._erase(saved.network)
            return []
        checkpoint = saved.checkpoint
        if checkpoint.alerts is None:  # a baseline learned in the fault would call it recovered
            self.close_alerts(saved.stored.open_alerts(), STATE_LOST)
        task = self._add(saved.network, checkpoint, saved.emit_from)
        task.written = saved.stored
        task.submit(Open(saved.snapshot), silent=checkpoint.alerts is not None)
        if checkpoint.sealed:
            task.first = saved.emit_from
        unsaved = [
            entry
            for entry in checkpoint.journal
            if entry.number >= checkpoint.manifests[-1].entries
        ]
        stops: list[tuple[int, Task, Step | None]] = [(task.first, task, None)]
        stops += [(max(entry.offset, task.first), task, ApplyCommand(entry)) for entry in unsaved]
        alerts = checkpoint.alerts
        last_step = None if alerts is None else RestoreAlerts(alerts, checkpoint.graph)
        return [*stops, (saved.emit_from, task, last_step)]

    def _decode(self, records: Sequence[Any]) -> None:
        context = self._context
        decoded, topic = context.reader.read(records), context.topics.rejected
        for rejection in () if self.replaying else decoded.rejections:
            key = (rejection.record.key or b"").decode(errors="replace")
            network = key if key in self.tasks else None
            context.pending.reject(topic, context.record_bytes[topic], rejection, network)
        now = time.time()
        self.backlog |= 0 < records[0].timestamp / 1000 < now - OLD.total_seconds()
        status_delay = max(_STATUS_SECONDS, len(context.pipelines) / _STATUSES_A_SECOND)
        for network, part in decoded.readings:
            context.seen.add(part.sensors)
            if task := self.tasks.get(network) or self._admit(network, part):
                task.heard = now
                if not task.refusal:
                    task.process(self.position, part, status_delay)
                elif not self.replaying:
                    context.pending.rejected[network, task.refusal.reason] += len(part.stamps)

    def _admit(self, network: str, readings: Readings) -> Task | None:
        context = self._context
        if self.replaying:  # it has no checkpoint, so it was not monitored the first time
            return None
        if (owner := context.global_state.owner(network)) not in (None, self.number):
            self._report_split(network, owner)
            context.pending.rejected[network, SPLIT] += len(readings.stamps)
            return None
        if refusal := context.pipelines.refused.get(network):
            context.pending.refused[network] = refusal
            context.pending.rejected[network, refusal.reason] += len(readings.stamps)
            return None
        birth = Manifest(None, self.position)
        checkpoint = Checkpoint(manifests=(birth,), heard=time.time())
        task = self._add(network, checkpoint, self.position)
        task.changed_at = time.monotonic()
        task.submit(Open())
        self._apply_commands_to(task)  # a mute can be older than the network's first reading
        context.global_state.claim(network, self.number)
        context.pending.gone.discard(network)
        context.pending.records += context.store.claim(self.number, network)
        return task

    def _add(self, network: str, checkpoint: Checkpoint, emit_from: int) -> Task:
        name, context = Name(self.number, network, CHECKPOINT), self._context
        self.tasks[network] = Task(name, checkpoint, context.pipelines, context.store, emit_from)
        return self.tasks[network]

    def _apply_commands_to(self, task: Task) -> None:
        commands = self._context.global_state.commands
        for command, origin in () if task.refusal else commands.after(task.network, task.control):
            log.info("Applying the %s command.", command.verb, extra={"network": task.network})
            task.apply_command(self.position, command, origin)

    def _publish(self, network: str, output: Output) -> None:
        metrics, pending = self._context.topics.metrics, self._context.pending
        pending.records += map(self._context.events.record, output.events)
        limit = self._context.record_bytes[metrics]
        pending.records += [out.window_record(metrics, network, w, limit) for w in output.windows]
        pending.urgent |= bool(output.events or output.answer)
        self._histories[network].add(output.events, output.answer)
        if self.dispatch:
            self.dispatch.add(network, output)
        if output.events or output.windows or output.traces or output.answer:
            pending.outputs.append((network, output))

    def _emit(self, task: Task, result: StepResult) -> None:
        topics, pending, network = self._context.topics, self._context.pending, task.network
        self._publish(network, result.output)
        pending.urgent |= bool(result.snapshot)
        if result.status:
            pending.statuses[network] = result.status
        if refusal := result.refusal:
            place = (topics.input, self.number, self.mark)
            limit = self._context.record_bytes[topics.rejected]
            record = out.refusal_record(
                topics.rejected, place, network, refusal.reason, str(refusal), limit
            )
            pending.records.append(record)
            pending.rejected[network, refusal.reason] += 1
            pending.refused[network] = refusal
            overview = task.checkpoint.overview
            if not (
                task.checkpoint.manifests[-1].slot or (overview and overview.acceptable_incidents)
            ):
                self._close([task])  # a flood of new names must not fill the memory
                self._erase(network)

    def _report_split(self, network: str, owner: int | None) -> None:
        log.error(
            "This network arrives on partitions %d and %d, and its readings on %d are skipped. "
            "Pass --repartition, which takes a network's readings from every partition.",
            *(owner, self.number, self.number),
            extra={"network": network},
        )

    def _close(self, tasks: list[Task]) -> None:
        for task in tasks:
            task.worker.dismissed = True
            del self.tasks[task.network]
        self._context.scheduler.dismiss(task.worker for task in tasks)

    def _erase(self, network: str) -> None:
        self._context.global_state.release(network, self.number)
        self._histories.pop(network, None)
        for part in (CLAIM, CHECKPOINT, HISTORY, *SLOTS):
            self._context.pending.records += self._write(network, part, b"")

    def _write(self, network: str, part: str, data: bytes) -> list[out.OutputRecord]:
        return self._context.store.write(Name(self.number, network, part), data)
