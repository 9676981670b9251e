"""The state topic's small records: a partition's mark, a network's claim and checkpoint."""

import zlib
from collections.abc import Iterable
from typing import Any

from msgspec import Struct, json

from streamgl.events import Event, alert_event_from
from streamgl.graph import Edge
from streamgl_services.runtime.operator_commands import Command
from streamgl_services.runtime.overview import Overview

SLOTS = ("a", "b")


class Mark(Struct, frozen=True):
    """All input before ``offset`` has had its effect, except in networks that are ``behind``."""

    offset: int
    topic_id: str


class Claim(Struct, frozen=True):
    """A partition owns a network. ``state_partitions`` pins its state if the topic grows."""

    state_partitions: int


class Manifest(Struct, frozen=True):
    """A snapshot that holds the input before ``offset`` and the first ``entries`` of the journal.

    Without a slot it stands for the network's birth, from which a replay needs no snapshot.
    """

    slot: str | None
    offset: int
    entries: int = 0
    checksum: int = 0


class Entry(Struct, frozen=True):
    """What was done to a network between two records. No command means a flush of its grid."""

    number: int
    offset: int
    command: Command | None = None
    pause: bool = False  # the input paused, so only the open rows were closed


class PublishedGraph(Struct, frozen=True):
    """A network's last committed ``graph`` event. The defaults stand for none."""

    id: str = ""
    checksum: int = 0


def graph_checksum(sensors: Iterable[str], edges: Iterable[Edge]) -> int:
    """Of the structure alone, since a replay may differ in the last digits of a strength."""
    return zlib.crc32(json.encode([sorted(sensors), sorted(sorted(e.sensors) for e in edges)]))


class Checkpoint(Struct, frozen=True, kw_only=True):
    """Small, and written in the same transaction as the events that changed it."""

    manifests: tuple[Manifest, ...]  # the newest last
    sealed: bool = False  # nothing has happened since the newest snapshot
    journal: tuple[Entry, ...] = ()  # since the oldest snapshot
    entries: int = 0  # journal entries since the network began
    behind: int | None = None  # a slow network's events are out only for input before this offset
    halted: bool = False  # refused, and so skipping its input
    alerts: dict[str, Any] | None = None  # as the committed events have it; None until it opens
    graph: PublishedGraph = PublishedGraph()
    overview: Overview | None = None
    control_offset: int = -1  # of the last command taken
    control_time: int = -1  # the latest time stamp among those taken
    heard: float = 0.0  # wall-clock time of its last reading, as of its last snapshot

    def open_alerts(self) -> list[Event]:
        """The latest event of each open alert and incident."""
        entries = self.alerts["open"] if self.alerts else ()
        return [alert_event_from(entry["event"]) for entry in entries]

    @property
    def control(self) -> tuple[int, int]:
        return self.control_offset, self.control_time

    @property
    def free_slot(self) -> str:
        return SLOTS[self.manifests[-1].slot == SLOTS[0]]
