"""A notification that some endpoint has yet to get, and where it is kept meanwhile."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from streamgl.events import Event, alert_event_from
from streamgl.state import codec
from streamgl.state.history_records import NoticeRecord
from streamgl.state.stored import from_tree, to_tree


@dataclass(frozen=True)
class Notice:
    """It names the endpoints that have it, not those that lack it, so a mended URL gets it."""

    event: Event
    delivered: frozenset[str] = frozenset()

    def encode(self) -> bytes:
        return codec.encode(to_tree(NoticeRecord(self.event.to_dict(), sorted(self.delivered))))

    @classmethod
    def decode(cls, data: bytes, place: str) -> "Notice":
        record = from_tree(codec.decode(data, place), NoticeRecord)
        return cls(alert_event_from(record.event), frozenset(record.delivered))


class Outbox(Protocol):
    """Storage that outlives the process. Its methods are called from any thread."""

    def keep(self, notice: Notice) -> None: ...

    def remove(self, notice: Notice) -> None: ...


def notices_of(events: Iterable[Event]) -> list[Notice]:
    return [Notice(e) for e in events if e.type == "incident" and e.status != "updated"]


def in_order(notices: Iterable[Notice]) -> list[Notice]:
    """For those read from storage: each incident's start comes before its end."""
    return sorted(notices, key=lambda each: (each.event.sample, each.event.status != "firing"))
