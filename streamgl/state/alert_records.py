"""Stored records of alerts, incidents and mutes. An event is stored in its published JSON form."""

from typing import Any

from streamgl.state.stored import Stored


class AlertRecord(Stored):
    event: dict[str, Any]
    fired: int
    grave: bool
    size: float


class IncidentRecord(Stored):
    id: str
    onset: int
    latest_onset: int
    active: int
    evidence: dict[str, float]
    grown_to: float
    paged_size: float
    ends_at: int
    event: dict[str, Any] | None


class AlertsRecord(Stored):
    """``ended`` are the ids of the latest incidents that are over."""

    open: list[AlertRecord]
    incidents: list[IncidentRecord]
    ended: list[str]


class AlertTableEntry(Stored):
    """``fired`` is None for an incident."""

    event: dict[str, Any]
    fired: int | None


class AlertTableRecord(Stored):
    """What the events so far have told a consumer. Kafka commits it together with them."""

    open: list[AlertTableEntry]


class MuteRecord(Stored):
    until: int
    start: int | None
    sensors: tuple[str, ...]
    timed: bool
    by: str | None = None
    comment: str | None = None
