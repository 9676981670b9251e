"""Stored records of alerts, incidents and mutes. An event is stored in its published JSON form."""

from typing import Any

from streamgl.state.stored import Stored


class AlertRecord(Stored):
    event: dict[str, Any]
    fired: int
    last_high: int
    hold: int
    returned: bool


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
    """A resolved alert that is remembered in case it flaps."""

    sensors: tuple[str, ...]
    last_high: int
    returned: bool


class AlertsRecord(Stored):
    open: list[AlertRecord]
    incidents: list[IncidentRecord]
    ended: list[EndedAlertRecord]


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
