"""Stored records of alerts, incidents and mutes. An event is stored in its published JSON form."""

from typing import Any

import msgspec

from streamgl.state.stored import Stored


class AlertRecord(Stored):
    event: dict[str, Any]
    fired: int
    last_high: int
    hold: int
    peaks: dict[str, float] = msgspec.field(default_factory=dict)
    last_muted: int = -1


class IncidentRecord(Stored):
    id: str
    fired: int
    onset: int
    last_joined: int
    latest_onset: int
    evidence: dict[str, float]
    last_alert_by_sensor: dict[str, int]
    event: dict[str, Any] | None


class EndedAlertRecord(Stored):
    """A resolved alert whose fault may still be in the window."""

    sensors: tuple[str, ...]
    last_high: int


class PastAlertRecord(Stored):
    sensors: tuple[str, ...]
    type: str
    peaks: dict[str, float]
    length: int


class WaitingRecord(Stored):
    """A condition that has not yet lasted as long as its sensor's rule asks."""

    sensors: tuple[str, ...]
    onset: int
    last_high: int
    test: str
    score: float
    summary: str


class AlertsRecord(Stored):
    open: list[AlertRecord]
    incidents: list[IncidentRecord]
    ended: list[EndedAlertRecord]
    failed: list[str] = msgspec.field(default_factory=list)
    past: dict[str, list[PastAlertRecord]] = msgspec.field(default_factory=dict)
    waiting: list[WaitingRecord] = msgspec.field(default_factory=list)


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
