"""One network's way through its partition, at its own pace, and the ledger that records it."""

import math
import time
import zlib
from collections import deque
from collections.abc import Iterator

from msgspec.structs import replace

from streamgl.readings import Readings
from streamgl_services.kafka.checkpoint import SLOTS, Checkpoint, Entry, Manifest
from streamgl_services.kafka.serializers import Record
from streamgl_services.kafka.state_topic import Name, StateTopic, pack
from streamgl_services.kafka.worker import (
    ApplyCommand,
    Process,
    Result,
    Save,
    Step,
    TakeStatus,
    Worker,
)
from streamgl_services.runtime.operator_commands import Command, open_incidents
from streamgl_services.runtime.pipelines import PipelinePool, RefusedError


class Task:
    """Main thread only. The ledger takes in a step when its result is collected, never before.

    Input before ``first`` is in the snapshot. From there to ``emit_from`` it is replayed silently.
    """

    def __init__(
        self,
        name: Name,
        ledger: Checkpoint,
        networks: PipelinePool,
        store: StateTopic,
        emit_from: int,
    ) -> None:
        self.network = name.network
        self.ledger = ledger
        self.worker = Worker(name.network, networks)
        self.first = ledger.manifests[-1].offset
        self.emit_from = emit_from
        self.heard = ledger.heard if ledger.sealed else time.time()
        self.control = (ledger.control_offset, ledger.control_time)
        self.changed_at = math.inf if ledger.sealed else -math.inf  # first, since its snapshot
        self.next_look = math.inf
        self.memory = 0
        self.backlog = 0  # bytes of readings that wait for the worker
        self.uploading = 0  # bytes of a snapshot that wait for a transaction
        self.refusal: RefusedError | None = None
        self.written: Checkpoint | None = None
        self._name = name
        self._store = store
        self._entries = ledger.entries
        self._pending: deque[Step] = deque()
        self._saving: Manifest | None = None
        self._upload: deque[Record] = deque()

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

    def feed(self, start: int, readings: Readings, look_after: float) -> None:
        if start < self.first:
            return
        self.backlog += _size(readings)
        self.submit(Process(start, readings), silent=start < self.emit_from)
        if start >= self.emit_from:
            self._touch(start, look_after)

    def act(
        self, offset: int, command: Command | None = None, origin: tuple[int, int] | None = None
    ) -> None:
        """Apply a command, or with none flush the grid, just before the record at ``offset``."""
        self.submit(ApplyCommand(Entry(self._entries, offset, command), origin))
        self._entries += 1
        self.control = origin or self.control
        self._touch(offset, 0.0)

    def look(self) -> None:
        self.next_look = math.inf
        self.submit(TakeStatus())

    def save(self, offset: int) -> None:
        self._saving = Manifest(self.ledger.free_slot, offset, self._entries)
        self.changed_at = math.inf
        self.submit(Save(self._saving))

    def collect(self) -> Iterator[Result]:
        while self.worker.outbox:
            step, result = self._pending.popleft(), self.worker.outbox.popleft()
            if result.refusal:
                self._halt(result.refusal)
            else:
                self._record(step, result)
            yield result

    def reached(self, position: int) -> int:
        """The offset before which all of this network's output is collected."""
        waiting = (step.start for step in self._pending if isinstance(step, Process))
        return max(next(waiting, position), self.emit_from)

    def chunks(self, room: int) -> list[Record]:
        """A large snapshot takes several transactions. Its manifest goes with the last chunk."""
        records = []
        while self._upload and room > 0:
            records.append(self._upload.popleft())
            room -= records[-1].size
            self.uploading -= records[-1].size + 1
        if records and not self._upload and self._saving:
            kept = (self.ledger.manifests[-1], self._saving)
            journal = (entry for entry in self.ledger.journal if entry.number >= kept[0].entries)
            self.ledger = replace(
                self.ledger,
                manifests=kept,
                journal=tuple(journal),
                sealed=self.changed_at == math.inf,
                heard=self.heard,
            )
            self._saving = None
        return records

    def ledger_records(self, position: int, mark: int) -> list[Record]:
        reached = self.reached(position)
        behind = reached if reached < mark and not self.refusal else None
        if behind != self.ledger.behind:
            self.ledger = replace(self.ledger, behind=behind)
        if self.ledger is self.written:
            return []
        self.written = self.ledger
        return self._store.write(self._name, pack(self.ledger))

    def _touch(self, offset: int, look_after: float) -> None:
        now = time.monotonic()
        self.changed_at = min(self.changed_at, now)
        self.next_look = min(self.next_look, now + look_after)
        if self.ledger.sealed:  # its snapshot held until here, so an idle network pins no replay
            *older, newest = self.ledger.manifests
            manifests = (*older, replace(newest, offset=offset))
            self.ledger = replace(self.ledger, manifests=manifests, sealed=False)

    def _record(self, step: Step, result: Result) -> None:
        ledger = self.ledger
        if isinstance(step, Process):
            self.backlog -= _size(step.readings)
        if isinstance(step, ApplyCommand) and step.entry.number >= ledger.entries:
            journal = (*ledger.journal, step.entry)
            ledger = replace(ledger, journal=journal, entries=step.entry.number + 1)
            if step.origin:
                ledger = replace(ledger, control_offset=step.origin[0], control_time=step.origin[1])
        if result.status:
            self.memory = result.memory
            if result.alerts is not None:
                incidents = tuple(open_incidents(result.status))
                ledger = replace(ledger, alerts=result.alerts, incidents=incidents)
        if isinstance(step, Save) and result.snapshot:
            self._saving = replace(step.manifest, checksum=zlib.crc32(result.snapshot))
            slot = self._name._replace(part=step.manifest.slot or SLOTS[0])
            self._upload.extend(self._store.write(slot, result.snapshot))
            self.uploading = sum(record.size + 1 for record in self._upload)
        self.ledger = ledger

    def _halt(self, refusal: RefusedError) -> None:
        """Its snapshots and alerts stay, for a later owner that can run it."""
        self.refusal = refusal
        self.ledger = replace(self.ledger, halted=True)
        self.backlog, self.uploading, self.next_look, self._saving = 0, 0, math.inf, None
        self._pending.clear()
        self._upload.clear()
        self.worker.inbox.clear()


def _size(readings: Readings) -> int:
    return readings.values.nbytes + readings.stamps.nbytes + 1000  # with the objects around them
