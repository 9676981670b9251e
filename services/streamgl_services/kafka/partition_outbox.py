"""Unsent notifications in the state topic. Whoever owns the input partition sends them."""

import logging
from collections import deque
from collections.abc import Collection, Iterable, Mapping

from streamgl.events import Event
from streamgl.state.codec import DamagedStateError
from streamgl.status import Output
from streamgl_services.kafka.serializers import OutputRecord
from streamgl_services.kafka.state_topic import NOTICE, Name, Piece, StateTopic
from streamgl_services.notify.notifier import Notifier
from streamgl_services.notify.outbox import REMINDER, Notice, in_order
from streamgl_services.notify.planner import Planner
from streamgl_services.runtime.pipelines import PipelinePool
from streamgl_services.state.incident_history import IncidentHistory

log = logging.getLogger(__name__)


class PartitionOutbox:
    """A notice is stored in its event's transaction, sent after it, and deleted in a later one.

    Without a notifier it stores nothing, and leaves what is stored.
    """

    def __init__(self, partition: int, store: StateTopic, notifier: Notifier | None) -> None:
        self.backlog = False  # whether the partition has had records that waited for long
        self._partition = partition
        self._store = store
        self._notifier = notifier
        self._planner = Planner(notifier.settings) if notifier else None
        self._uncommitted: list[Notice] = []
        self._writes: deque[tuple[Event, bytes]] = deque()  # the senders' threads append too

    def restore(self, notices: Collection[Notice], histories: Iterable[IncidentHistory]) -> None:
        """``histories`` are those of the networks that have open incidents."""
        if self._notifier and self._planner:
            for history in histories:
                self._planner.restore_incidents(history)
            self._planner.restore_lapses(notices)
            self._notifier.submit(notices, self)

    def add(self, network: str, output: Output) -> None:
        if self._planner:
            self._store_all(self._planner.notices(network, output))

    def add_due(self, networks: Collection[str], pipelines: PipelinePool) -> None:
        if self._planner:
            self._store_all(self._planner.due(networks, pipelines))

    def keep(self, notice: Notice) -> None:
        self._writes.append((notice.event, notice.encode()))

    def remove(self, notice: Notice) -> None:
        self._writes.append((notice.event, b""))

    def records(self) -> list[OutputRecord]:
        records = []
        while self._writes:
            event, data = self._writes.popleft()
            name = Name(self._partition, event.network, NOTICE + event.id)
            records += self._store.write(name, data)
        return records

    def committed(self) -> None:
        notices, self._uncommitted = self._uncommitted, []
        if self._notifier and notices:
            self._notifier.submit(notices, self, backlog=self.backlog)

    def close(self) -> None:
        if self._notifier:
            self._notifier.withdraw(self)

    def _store_all(self, notices: Iterable[Notice]) -> None:
        for notice in notices:
            self._uncommitted.append(notice)
            if notice.event.reason != REMINDER:
                self.keep(notice)


def stored_notices(pieces: Mapping[Name, Piece], topic: str) -> list[Notice]:
    notices = []
    for name, piece in pieces.items():
        try:
            if name.part.startswith(NOTICE):
                notices.append(Notice.decode(piece.join(), f"A notification in {topic}"))
        except DamagedStateError as error:
            log.error("%s It is not sent.", error, extra={"network": name.network})
    return in_order(notices)
