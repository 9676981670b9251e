"""Unsent notifications in the state topic. Whoever owns the input partition sends them."""

import logging
from collections import deque
from collections.abc import Mapping

from streamgl.events import Event
from streamgl.state.codec import DamagedStateError
from streamgl_services.kafka.serializers import OutputRecord
from streamgl_services.kafka.state_topic import NOTICE, Name, Piece, StateTopic
from streamgl_services.notify.outbox import Notice, in_order

log = logging.getLogger(__name__)


class PartitionOutbox:
    """A notice is stored in its event's transaction, sent after it, and deleted in a later one."""

    def __init__(self, partition: int, store: StateTopic) -> None:
        self._partition = partition
        self._store = store
        self._writes: deque[tuple[Event, bytes]] = deque()  # the senders' threads append too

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


def stored_notices(pieces: Mapping[Name, Piece], topic: str) -> list[Notice]:
    notices = []
    for name, piece in pieces.items():
        try:
            if name.part.startswith(NOTICE):
                notices.append(Notice.decode(piece.join(), f"A notification in {topic}"))
        except DamagedStateError as error:
            log.error("%s It is not sent.", error, extra={"network": name.network})
    return in_order(notices)
