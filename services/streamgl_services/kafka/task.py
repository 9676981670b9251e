"""One network's position in its partition, its queued steps and its checkpoint."""

import math
import time
import zlib
from collections import deque
from collections.abc import Iterator

from msgspec.structs import replace

from streamgl.readings import Readings
from streamgl.status import NetworkStatus
from streamgl_services.kafka.checkpoint import (
    SLOTS,
    Checkpoint,
    Entry,
    Manifest,
    PublishedGraph,
    graph_checksum,
)
from streamgl_services.kafka.serializers import OutputRecord
from streamgl_services.kafka.state_topic import Name, StateTopic, pack
from streamgl_services.kafka.worker import (
    ApplyCommand,
    Process,
    Save,
    Step,
    StepResult,
    TakeStatus,
    Worker,
)
from streamgl_services.runtime.operator_commands import Command
from streamgl_services.runtime.pipelines import PipelinePool, RefusedError


class Task:
    """Main thread only. A step enters the checkpoint when its result is collected.

    Input before ``first`` is in the snapshot. From there to ``emit_from`` it is replayed silently.
    """

    def __init__(
        self,
        name: Name,
        checkpoint: Checkpoint,
        pipelines: PipelinePool,
        store: StateTopic,
        emit_from: int,
    ) -> None:
        self.network = name.network
        self.checkpoint = checkpoint
        self.worker = Worker(name.network, pipelines)
        self.first = checkpoint.manifests[-1].offset
        self.emit_from = emit_from
        self.heard = checkpoint.heard if checkpoint.sealed else time.time()
        self.control = checkpoint.control
        self.changed_at = math.inf if checkpoint.sealed else -math.inf  # first unsaved change
        self.status_due = math.inf
        self.memory = 0
        self.backlog = 0  # bytes of readings that wait for the worker
        self.uploading = 0  # bytes of a snapshot that wait for a transaction
        self.refusal: RefusedError | None = None
        self.written: Checkpoint | None = None
        self._name = name
        self._store = store
        self._entries = checkpoint.entries
        self._has_status = False
        self._last_input = time.monotonic()  # infinite once the pause after it has been handled
        self._pause_seconds = math.inf
        self._pending: deque[Step] = deque()
        self._saving: Manifest | None = None
        self._upload: deque[OutputRecord] = deque()

    @property
    def idle(self) -> bool:
        return not self._pending and self._saving is None

    @property
    def saving(self) -> bool:
        return self._saving is not None

    @property
    def unsaved(self) -> bool:
        return self.changed_at < math.inf and not self.refusal

    def submit(self, step: Step, *, silent: bool = False) -> None:
        self._pending.append(step)
        self.worker.inbox.append((step, silent))

    def process(self, start: int, readings: Readings, status_delay: float) -> None:
        if start < self.first:
            return
        self.backlog += _size(readings)
        self._last_input = time.monotonic()
        self.submit(Process(start, readings), silent=start < self.emit_from)
        if start >= self.emit_from:
            self._touch(start, status_delay)

    def apply_command(
        self, offset: int, command: Command | None = None, origin: tuple[int, int] | None = None
    ) -> None:
        """Apply a command, or with none flush the grid, just before the record at ``offset``."""
        self.submit(ApplyCommand(Entry(self._entries, offset, command), origin))
        self._entries += 1
        self.control = origin or self.control
        self._touch(offset, 0.0)

    def close_rows_if_paused(self, offset: int, now: float) -> None:
        """Call when no input waits. The journal notes the offset, so a replay does the same."""
        settled = not self._pending and self.status_due == math.inf and not self.refusal
        if settled and now >= self._last_input + self._pause_seconds:
            self._last_input = math.inf
            self.submit(ApplyCommand(Entry(self._entries, offset, pause=True)))
            self._entries += 1
            self._touch(offset, 0.0)

    def take_status(self) -> None:
        self.status_due = math.inf
        self.submit(TakeStatus())

    def save(self, offset: int) -> None:
        self._saving = Manifest(self.checkpoint.free_slot, offset, self._entries)
        self.changed_at = math.inf
        self.submit(Save(self._saving))

    def collect(self) -> Iterator[StepResult]:
        while self.worker.outbox:
            step, result = self._pending.popleft(), self.worker.outbox.popleft()
            if result.refusal:
                self._halt(result.refusal)
                result.status = None if self._has_status else self._stored_status()
            else:
                self._record(step, result)
            yield result

    def reached(self, position: int) -> int:
        """The offset before which all of this network's output is collected."""
        waiting = (step.start for step in self._pending if isinstance(step, Process))
        return max(next(waiting, position), self.emit_from)

    def chunks(self, room: int) -> list[OutputRecord]:
        """A large snapshot takes several transactions. Its manifest goes with the last chunk."""
        records = []
        while self._upload and room > 0:
            records.append(self._upload.popleft())
            room -= records[-1].size
            self.uploading -= records[-1].size + 1
        if records and not self._upload and self._saving:
            kept = (self.checkpoint.manifests[-1], self._saving)
            journal = (
                entry for entry in self.checkpoint.journal if entry.number >= kept[0].entries
            )
            self.checkpoint = replace(
                self.checkpoint,
                manifests=kept,
                journal=tuple(journal),
                sealed=self.changed_at == math.inf,
                heard=self.heard,
            )
            self._saving = None
        return records

    def checkpoint_records(self, position: int, mark: int) -> list[OutputRecord]:
        reached = self.reached(position)
        behind = reached if reached < mark and not self.refusal else None
        if behind != self.checkpoint.behind:
            self.checkpoint = replace(self.checkpoint, behind=behind)
        if self.checkpoint is self.written:
            return []
        self.written = self.checkpoint
        return self._store.write(self._name, pack(self.checkpoint))

    def _touch(self, offset: int, status_delay: float) -> None:
        now = time.monotonic()
        self.changed_at = min(self.changed_at, now)
        self.status_due = min(self.status_due, now + status_delay)
        if self.checkpoint.sealed:  # the snapshot is valid up to here, so replay starts here
            *older, newest = self.checkpoint.manifests
            manifests = (*older, replace(newest, offset=offset))
            self.checkpoint = replace(self.checkpoint, manifests=manifests, sealed=False)

    def _record(self, step: Step, result: StepResult) -> None:
        checkpoint = self.checkpoint
        if isinstance(step, Process):
            self.backlog -= _size(step.readings)
        if isinstance(step, ApplyCommand) and step.entry.number >= checkpoint.entries:
            journal = (*checkpoint.journal, step.entry)
            checkpoint = replace(checkpoint, journal=journal, entries=step.entry.number + 1)
            if step.origin:
                checkpoint = replace(
                    checkpoint, control_offset=step.origin[0], control_time=step.origin[1]
                )
        for event in result.output.events:
            if event.type == "graph":
                checksum = graph_checksum(event.sensors, event.edges or ())
                checkpoint = replace(checkpoint, graph=PublishedGraph(event.id, checksum))
        if result.status:
            self._has_status = True
            self.memory, self._pause_seconds = result.memory, result.pause_seconds or math.inf
            if result.alerts is not None:
                checkpoint = replace(checkpoint, alerts=result.alerts)
            if result.overview != checkpoint.overview:
                checkpoint = replace(checkpoint, overview=result.overview)
        if isinstance(step, Save) and result.snapshot:
            self._saving = replace(step.manifest, checksum=zlib.crc32(result.snapshot))
            slot = self._name._replace(part=step.manifest.slot or SLOTS[0])
            self._upload.extend(self._store.write(slot, result.snapshot))
            self.uploading = sum(record.size + 1 for record in self._upload)
        self.checkpoint = checkpoint

    def _stored_status(self) -> NetworkStatus | None:
        """Its committed incidents must stay on show, or their alerts would resolve."""
        alerts = tuple(self.checkpoint.open_alerts())
        return NetworkStatus(self.network, alerts=alerts) if alerts else None

    def _halt(self, refusal: RefusedError) -> None:
        """Its snapshots and alerts stay, for a later owner that can run it."""
        self.refusal = refusal
        self.checkpoint = replace(self.checkpoint, halted=True)
        self.backlog, self.uploading, self.status_due, self._saving = 0, 0, math.inf, None
        self._pending.clear()
        self._upload.clear()
        self.worker.inbox.clear()


def _size(readings: Readings) -> int:
    return readings.values.nbytes + readings.stamps.nbytes + 1000  # with the objects around them
