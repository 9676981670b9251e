"""A notification that some endpoint has yet to get, and where it is kept meanwhile."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, Protocol, get_args

from streamgl.events import Event, alert_event_from
from streamgl.state import codec
from streamgl.state.history_records import NoticeRecord
from streamgl.state.stored import from_tree, to_tree

Kind = Literal["start", "worse", "reminder", "ack", "mute", "end"]
REMINDER = "reminder"  # the ``reason`` of an incident's latest event when it is sent again


@dataclass(frozen=True)
class Notice:
    """It names the endpoints that have it, not those that lack it, so a mended URL gets it."""

    event: Event
    delivered: frozenset[str] = frozenset()

    @property
    def stands(self) -> bool:
        """That a network is not judged stays stored until its end is sent, as no event says so."""
        return self.event.type == "network" and self.event.status == "firing"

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


def kind_of(event: Event) -> Kind:
    """What a notice's event does to the page of its incident or network."""
    if event.status is None:
        return "mute"
    if event.status != "updated":
        return "start" if event.status == "firing" else "end"
    return "worse" if event.escalated else "reminder" if event.reason == REMINDER else "ack"


def in_order(notices: Iterable[Notice]) -> list[Notice]:
    """For those read from storage. Within one sample, a start comes first and an end last."""
    kinds = get_args(Kind)
    return sorted(
        notices,
        key=lambda each: (
            each.event.sample,
            each.event.time or "",
            kinds.index(kind_of(each.event)),
        ),
    )
