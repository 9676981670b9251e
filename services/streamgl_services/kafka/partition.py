"""One input partition: its records go to the lanes of its networks, and their output comes back."""

import logging
import time
from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter, itemgetter
from typing import Any

from streamgl.stream.readings import Readings
from streamgl_services.formats.wire import RecordDecoder
from streamgl_services.kafka import records as out
from streamgl_services.kafka.batch import Batch
from streamgl_services.kafka.bulletin import Bulletin
from streamgl_services.kafka.crew import Crew
from streamgl_services.kafka.lane import Lane
from streamgl_services.kafka.ledger import SLOTS, Ledger, Manifest, Mark
from streamgl_services.kafka.options import Topics
from streamgl_services.kafka.restore import Restored, Saved, Span
from streamgl_services.kafka.state_topic import CLAIM, LEDGER, MARK, Name, StateTopic, pack
from streamgl_services.kafka.steps import Act, Adopt, Open, Result, Step
from streamgl_services.networks import Networks

log = logging.getLogger(__name__)

SPLIT = "two_partitions"
_LOOK_SECONDS = 0.5  # from a network's reading to its status, when there are few networks
_LOOKS_A_SECOND = 100  # with many, statuses would otherwise cost more than the monitoring


@dataclass
class Shared:
    """What the partitions of one process have in common."""

    topics: Topics
    decoder: RecordDecoder
    networks: Networks
    store: StateTopic
    bulletin: Bulletin
    crew: Crew
    batch: Batch


class Partition:
    """``position`` is the next offset to take. While it is below ``mark``, this is a replay."""

    def __init__(self, span: Span, restored: Restored, shared: Shared) -> None:
        self.number = span.partition
        self.lanes: dict[str, Lane] = {}
        self.mark = self.position = restored.offset
        self._topic_id = span.topic_id
        self._written = restored.mark
        self._shared = shared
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
        busy = (lane.reached(self.position) for lane in self.lanes.values() if lane.backlog)
        return min(self.position, min(busy, default=self.position))

    def take(self, records: Sequence[Any], position: int) -> None:
        """Take the records up to ``position``, which transaction markers can put past the last."""
        taken = 0
        while True:
            while self._stops and self._stops[0][0] <= self.position:
                _, lane, step = self._stops.popleft()
                if step and not lane.refusal:
                    lane.submit(step, silent=isinstance(step, Act))
            if self.position >= position:
                return
            cut = min(position, self._stops[0][0] if self._stops else position)
            cut = min(cut, self.mark) if self.replaying else cut
            count = bisect_left(records, cut, taken, key=attrgetter("offset"))
            if count > taken:
                self.obey()  # a command that waited for this owner goes before the backlog
                self._decode(records[taken:count])
            taken, self.position, self.mark = count, cut, max(cut, self.mark)

    def obey(self) -> None:
        """New commands take effect between two records, and the ledger notes where."""
        bulletin = self._shared.bulletin
        for network in () if self.replaying else bulletin.commands.keys() & self.lanes.keys():
            self._obey(self.lanes[network])

    def collect(self) -> None:
        for lane in [lane for lane in self.lanes.values() if lane.worker.outbox]:
            for result in lane.collect():
                self._emit(lane, result)

    def ledger_records(self) -> list[out.Record]:
        records = [
            record
            for lane in self.lanes.values()
            for record in lane.ledger_records(self.position, self.mark)
        ]
        if (mark := Mark(self.mark, self._topic_id)) != self._written:
            self._written = mark
            records += self._shared.store.write(Name(self.number, "", MARK), pack(mark))
        return records

    def yield_strays(self) -> None:
        """Give up the networks that a lower partition claimed at the same moment."""
        for lane in list(self.lanes.values()):
            if (home := self._shared.bulletin.home(lane.network)) not in (None, self.number):
                self._report_split(lane.network, home)
                self.forget(lane)

    def forget(self, lane: Lane) -> None:
        self._close([lane])
        self._shared.networks.close(lane.network)
        self._shared.batch.gone.add(lane.network)
        self._erase(lane.network)

    def close(self) -> None:
        lanes = list(self.lanes.values())
        self._close(lanes)
        for lane in lanes:
            self._shared.networks.close(lane.network)

    def _restore(self, saved: Saved) -> list[tuple[int, Lane, Step | None]]:
        if self._shared.bulletin.home(saved.network) not in (None, self.number):
            self._erase(saved.network)
            return []
        ledger = saved.ledger
        lane = self._add(saved.network, ledger, saved.loud_from)
        lane.written = saved.stored
        lane.submit(Open(saved.snapshot), silent=ledger.alerts is not None)
        if ledger.sealed:
            lane.first = saved.loud_from
        unsaved = [
            entry for entry in ledger.journal if entry.number >= ledger.manifests[-1].entries
        ]
        stops: list[tuple[int, Lane, Step | None]] = [(lane.first, lane, None)]
        stops += [(max(entry.offset, lane.first), lane, Act(entry)) for entry in unsaved]
        return [
            *stops,
            (saved.loud_from, lane, None if ledger.alerts is None else Adopt(ledger.alerts)),
        ]

    def _decode(self, records: Sequence[Any]) -> None:
        shared = self._shared
        decoded = shared.decoder.decode(records)
        for note in decoded.notes:
            log.info("%s", note)
        for rejection in () if self.replaying else decoded.rejections:
            self._reject(rejection.record, rejection.reason, rejection.detail)
        now = time.time()
        look_after = max(_LOOK_SECONDS, len(shared.networks) / _LOOKS_A_SECOND)
        for source, readings in decoded.readings:
            for network, part in shared.networks.router.route(source, readings):
                if lane := self.lanes.get(network) or self._admit(network, part):
                    lane.heard = now
                    if not lane.refusal:
                        lane.feed(self.position, part, look_after)
                    elif not self.replaying:
                        shared.batch.rejected[network, lane.refusal.reason] += len(part.stamps)

    def _admit(self, network: str, readings: Readings) -> Lane | None:
        shared = self._shared
        if self.replaying:  # it has no ledger, so it was not monitored the first time
            return None
        if (home := shared.bulletin.home(network)) not in (None, self.number):
            self._report_split(network, home)
            shared.batch.rejected[network, SPLIT] += len(readings.stamps)
            return None
        if refusal := shared.networks.refused.get(network):
            shared.batch.rejected[network, refusal.reason] += len(readings.stamps)
            return None
        ledger = Ledger(manifests=(Manifest(None, self.position),), heard=time.time())
        lane = self._add(network, ledger, self.position)
        lane.changed_at = time.monotonic()
        lane.submit(Open())
        self._obey(lane)  # a mute can be older than the network's first reading
        shared.bulletin.claim(network, self.number)
        shared.batch.gone.discard(network)
        shared.batch.records += shared.store.claim(self.number, network)
        return lane

    def _add(self, network: str, ledger: Ledger, loud_from: int) -> Lane:
        name, shared = Name(self.number, network, LEDGER), self._shared
        self.lanes[network] = Lane(name, ledger, shared.networks, shared.store, loud_from)
        return self.lanes[network]

    def _obey(self, lane: Lane) -> None:
        if not lane.refusal:
            for command, origin in self._shared.bulletin.after(lane.network, lane.control):
                log.info("Applying the %s command.", command.verb, extra={"network": lane.network})
                lane.act(self.position, command, origin)

    def _emit(self, lane: Lane, result: Result) -> None:
        topics, batch = self._shared.topics, self._shared.batch
        network, output = lane.network, result.output
        batch.records += [out.event_record(topics.events, event) for event in output.events]
        batch.records += [out.window_record(topics.metrics, network, w) for w in output.windows]
        batch.urgent |= bool(output.events or result.snapshot)
        if output.events or output.windows or output.traces:
            batch.outputs.append((network, output))
        if result.status:
            batch.statuses[network] = result.status
        if refusal := result.refusal:
            place = (topics.input, self.number, self.mark)
            record = out.refusal_record(
                topics.rejected, place, network, refusal.reason, str(refusal)
            )
            batch.records.append(record)
            batch.rejected[network, refusal.reason] += 1
            batch.gone.add(network)
            if not (lane.ledger.incidents or lane.ledger.manifests[-1].slot):
                self._close([lane])  # nothing worth keeping, and ever new names must cost nothing
                self._erase(network)

    def _reject(self, record: Any, reason: str, detail: str) -> None:
        topics, batch = self._shared.topics, self._shared.batch
        batch.records.append(out.rejected_record(topics.rejected, record, reason, detail))
        network = record.key.decode(errors="replace") if record.key else None
        batch.rejected[network if network in self.lanes else None, reason] += 1
        log.warning(
            "Offset %d of partition %d went to %s: %s",
            *(record.offset, self.number, topics.rejected, detail),
        )

    def _report_split(self, network: str, home: int | None) -> None:
        log.error(
            "This network arrives on partitions %d and %d, and its readings on %d are skipped. "
            "Give all its records one key, through one kind of producer. If partitions were added, "
            "run once with a short --forget-after.",
            *(home, self.number, self.number),
            extra={"network": network},
        )

    def _close(self, lanes: list[Lane]) -> None:
        for lane in lanes:
            lane.worker.dismissed = True
            del self.lanes[lane.network]
        self._shared.crew.dismiss(lane.worker for lane in lanes)

    def _erase(self, network: str) -> None:
        shared = self._shared
        shared.bulletin.release(network, self.number)
        for part in (CLAIM, LEDGER, *SLOTS):
            shared.batch.records += shared.store.write(Name(self.number, network, part), b"")
