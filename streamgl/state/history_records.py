"""Stored records of past incidents and unsent notifications. Events are in their JSON form."""

from typing import Any

from streamgl.state.stored import Stored


class StepRecord(Stored):
    """An incident was "escalated", "acknowledged" or "accepted". ``summary`` is that event's."""

    kind: str
    sample: int
    time: str | None
    summary: str
    by: str | None
    comment: str | None


class LoggedAlertRecord(Stored):
    """An alert or an incident. ``event`` is its last one while it was open."""

    event: dict[str, Any]
    fired: int
    fired_time: str | None
    severity: str | None
    alert_count: int
    ended: int | None
    ended_time: str | None
    ending: str | None
    reason: str | None
    first_summary: str | None = None
    steps: tuple[StepRecord, ...] = ()


class AnswerRecord(Stored):
    """An operator's command, at the network's last sample before it. ``period`` is a mute's."""

    command: str  # "ack", "accept", "mute" or "unmute"
    sample: int | None
    time: str | None
    incidents: list[str]
    sensors: list[str]
    period: str | None
    by: str | None
    comment: str | None


class HistoryRecord(Stored):
    entries: list[LoggedAlertRecord]
    dropped_incidents: int
    answers: tuple[AnswerRecord, ...] = ()


class NoticeRecord(Stored):
    """``delivered`` holds the fingerprints of the endpoints that have it, never their URLs."""

    event: dict[str, Any]
    delivered: list[str]
