"""Incidents and alerts as the page tells them: in the right tense, with the terminal's figures."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from msgspec.structs import asdict

from streamgl.state.history_records import StepRecord
from streamgl.status import NetworkStatus
from streamgl_services.telemetry.alert_log import LoggedAlert
from streamgl_services.text.display import elapsed
from streamgl_services.web.packing import coherence_view, rounded

Json = dict[str, Any]
Moment = tuple[int, str | None]  # a sample, and its time if the data has time stamps

_ENDED_TITLES = {
    "sensor.diverged": "{0} diverged from its expected value",
    "sensor.stuck": "{0} was stuck",
    "sensor.silent": "{0} sent no valid reading",
    "sensor.out_of_range": "{0} was out of range",
    "edge.lost": "{0} and {1} stopped moving together",
    "edge.appeared": "{0} and {1} began to move together",
    "edge.changed": "The link between {0} and {1} changed",
}
_DEAD = ("sensor.stuck", "sensor.silent")  # their titles say how long it has lasted


class AlertViews:
    """Positions in time are samples of today's grid, on which ``now`` is the newest.

    An alert's position is found from its time, because a restored alert may have been numbered
    on an earlier grid.
    """

    def __init__(self, status: NetworkStatus, entries: Sequence[LoggedAlert]) -> None:
        self.now: Moment = status.last_sample or 0, status.last_time
        if status.last_sample is None and entries:  # no reading yet, but a restored history
            self.now = entries[-1].event.sample, entries[-1].event.time
        self.clock: dict[str, float] | None = None
        if newest := self.now[1]:
            period_ns = status.period_ns or 10**9
            self.clock = {"ms": _milliseconds(newest), "period_ms": period_ns / 1e6}
        self._entries = sorted(
            entries, key=lambda entry: (self._position(_fired(entry)), self._onset(entry))
        )

    def alerts(self) -> list[Json]:
        """Oldest first."""
        return [self._alert(entry) for entry in self._entries if entry.event.type != "incident"]

    def incidents(self) -> list[Json]:
        """Newest first."""
        members = defaultdict(list)
        for entry in self._entries:
            if entry.event.type != "incident":
                members[entry.event.incident].append(entry)
        return [
            self._incident(entry, members[entry.event.incident])
            for entry in reversed(self._entries)
            if entry.event.type == "incident"
        ]

    def _alert(self, entry: LoggedAlert) -> Json:
        return self._entry(entry) | {"title": self._title(entry)}

    def _incident(self, entry: LoggedAlert, alerts: list[LoggedAlert]) -> Json:
        event, is_open = entry.event, entry.ended is None
        current = [alert for alert in alerts if alert.ended is None] if is_open else alerts
        lead = _leading_alert(event.sensors, current)
        view = self._entry(entry)
        title = _finding(event.summary)
        if lead and (not is_open or len(current) < len(alerts) or lead.event.type in _DEAD):
            title = self._title(lead)
            if not any(event.sensors[0] in alert.event.sensors for alert in alerts):
                title += f", most likely because of {event.sensors[0]}"
        elif not is_open:
            title = f"{event.sensors[0]} was the likeliest suspect"
        return view | {
            "title": title,
            "acknowledged": bool(event.acknowledged),
            "accepted_later": entry.accepted_later,
            "steps": [self._step(step) for step in entry.steps],
            "latest_severity": event.severity,
            "lead": lead and lead.event.alert,
            "alert_count": max(entry.alert_count, len(alerts)),
        }

    def _entry(self, entry: LoggedAlert) -> Json:
        event = entry.event
        end = None if entry.ended is None else (entry.ended, entry.ended_time)
        return {
            "id": event.alert,
            "incident": event.incident,
            "type": event.type,
            "sensors": event.sensors,
            "severity": entry.severity or event.severity,
            "first": entry.first_summary,
            "latest": _finding(event.summary),
            "reworded": _finding(entry.first_summary or "") != _finding(event.summary),
            "reading": _exact(event.reading),
            "expected": _exact(event.expected),
            "deviation": _exact(event.deviation),
            "unit": event.unit,
            "description": event.description,
            "change": event.change,
            "muted": bool(event.muted),
            "onset": self._onset(entry),
            "fired": self._position(_fired(entry)),
            "ended": end and self._position(end),
            "length": elapsed(_fired(entry), end or self.now),
            "ending": entry.ending,
            "reason": entry.reason,
            "before": rounded(event.before),
            "after": rounded(event.after),
            "peak": entry.peak and coherence_view(entry.peak),
        }

    def _step(self, step: StepRecord) -> Json:
        at = self._position((step.sample, step.time))
        return asdict(step) | {"at": at, "summary": _finding(step.summary)}

    def _title(self, entry: LoggedAlert) -> str:
        event = entry.event
        subject, stuck, value = event.summary.rpartition(" is stuck at ")
        if entry.ended is not None:
            if event.type == "sensor.stuck" and stuck:
                return f"{subject} was stuck at {value}"
            return _ENDED_TITLES.get(event.type, "{0} had an alert").format(*event.sensors)
        length = elapsed(_began(entry), self.now)
        if event.type == "sensor.stuck" and stuck:
            return f"{subject} has been stuck at {value} for {length}"
        if event.type == "sensor.silent" and event.summary.endswith(" has stopped reporting"):
            return f"{event.sensors[0]} has sent nothing for {length}"
        return event.summary

    def _onset(self, entry: LoggedAlert) -> float:
        return self._position(_began(entry))

    def _position(self, moment: Moment) -> float:
        sample, time = moment
        if not (time and self.clock):
            return sample
        position = self.now[0] + (_milliseconds(time) - self.clock["ms"]) / self.clock["period_ms"]
        return sample if abs(position - sample) < 0.5 else position


def _leading_alert(suspects: Sequence[str], alerts: Sequence[LoggedAlert]) -> LoggedAlert | None:
    """The first suspect's own earliest alert, or else one of its edges, or else any."""

    def rank(alert: LoggedAlert) -> tuple[bool, int]:
        sensors = alert.event.sensors
        return set(sensors).isdisjoint(suspects[:1]), len(sensors)

    return min(alerts, key=rank, default=None)


def _finding(summary: str) -> str:
    """An incident's summary goes on to its onset and suspects, which the page sets apart."""
    return summary.rsplit(". It began around ", 1)[0]


def _exact(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _fired(entry: LoggedAlert) -> Moment:
    return entry.fired, entry.fired_time


def _began(entry: LoggedAlert) -> Moment:
    event = entry.event
    return _fired(entry) if event.onset is None else (event.onset, event.onset_time)


def _milliseconds(time: str) -> float:
    return datetime.fromisoformat(time).timestamp() * 1000
