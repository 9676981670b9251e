"""Open alerts and incidents, and the events that tell of them."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from streamgl.detect.alerts import wording
from streamgl.detect.alerts.incidents import LEADING, SOON, Alert, Incident, Key, Related, key_of
from streamgl.detect.alerts.time_axis import TimeAxis
from streamgl.detect.models.protocol import DEAD
from streamgl.events import Event, alert_event_from, identifier
from streamgl.state.alert_records import (
    AlertRecord,
    AlertsRecord,
    AlertTableEntry,
    AlertTableRecord,
    IncidentRecord,
)

MOST_ENDED = 200  # So many of the latest incidents can still be accepted.
MOVED = 1 / 3  # A deviation that has moved by this share is told again.
_FIGURES = ("reading", "expected", "deviation", "unit", "description")
_OF_THE_MOMENT = dict.fromkeys(("escalated", "by", "comment"))
_ACCEPTING = ("operator", "timeout", "routine")


class Alerts:
    """Each sample's changes end with a call of `update_incidents`. Others only read attributes."""

    def __init__(self, network: str) -> None:
        self.network = network
        self.window = 0  # It is counted in samples, and is 0 until the period is known.
        self.time_axis = TimeAxis()
        self.related: Related = {}
        self.open: dict[Key, Alert] = {}
        self.incidents: dict[str, Incident] = {}
        self.ended: list[str] = []
        self._events: list[Event] = []
        self._touched: dict[str, str] = {}  # Changed incidents, and why their last alert ended.
        self._died: set[str | None] = set()  # A sensor of these incidents has just died.

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def add_event(self, event: Event) -> None:
        """Queue an event that is no alert's, so that it keeps its order among theirs."""
        self._events.append(event)

    def keys_of(self, incident: str | None) -> list[Key]:
        """The open alerts of one incident, or all."""
        return [key for key, alert in self.open.items() if incident in (None, alert.event.incident)]

    def fire(
        self,
        kind: str,
        sensors: Key,
        sample: int,
        *,
        onset: int,
        muted: bool,
        sharp: bool = False,
        replaces: Key | None = None,
        **details: Any,
    ) -> Alert:
        """Open an alert. It takes the place of one on the same sensors, or of ``replaces``."""
        key, incident, onset = key_of(sensors), None, min(max(0, onset), sample)
        for former in (key, replaces):
            if former in self.open:
                earlier = self.open[former]
                incident = earlier.event.incident
                # A sensor that was only off a little has now died, which its people must hear of.
                if kind in DEAD and earlier.event.type not in DEAD and onset - earlier.fired > SOON:
                    self._died.add(incident)
                self.close(former, sample, "retyped")
        time = self.time_axis.time(sample)
        event = Event(
            id="",
            network=self.network,
            time=time,
            sample=sample,
            type=kind,
            alert=identifier(self.network, kind, key, sample, time),
            sensors=sensors,
            onset=onset,
            onset_time=self.time_axis.time(onset),
            **details,
        )
        if incident or not muted:
            event = replace(event, incident=self._join(event, incident, sharp=sharp))
        self.open[key] = Alert(self._emit(event, sample, "firing", muted=muted or None), sample)
        return self.open[key]

    def revise(self, alert: Alert, sample: int, *, muted: bool, **details: Any) -> None:
        """Tell again of an alert whose figures have moved, or whose condition outlasts its mute."""
        event = alert.event
        if event.muted and not muted:
            incident = event.incident or self._join(replace(event, sample=sample), None)
            alert.event = self._emit(
                event, sample, "updated", incident=incident, muted=None, **details
            )
        elif _has_moved(event.deviation, details.get("deviation")):
            alert.event = self._emit(event, sample, "updated", **details)

    def weigh(self, alert: Alert, evidence: Mapping[str, float], grave: bool, size: float) -> None:
        """Add to the evidence against some sensors, and note how bad the alert now is."""
        alert.grave, alert.size = grave, size
        if name := alert.event.incident:
            total = self.incidents[name].evidence
            for sensor, weight in evidence.items():
                total[sensor] = total.get(sensor, 0.0) + float(weight)
            self._touched.setdefault(name, "recovered")

    def shift_blame(self, alert: Alert, former: str) -> None:
        """The evidence against the ``former`` suspect was really against this alert's sensor."""
        if name := alert.event.incident:
            total, culprit = self.incidents[name].evidence, alert.event.sensors[0]
            total[former], total[culprit] = sorted((total.get(former, 0.0), total[culprit]))

    def acknowledge(self, name: str, sample: int, by: str | None, comment: str | None) -> None:
        incident = self.incidents[name]
        if incident.event:
            said = {"acknowledged": True, "by": by, "comment": comment}
            incident.event = self._emit(incident.event, sample, "updated", **said)

    def close(
        self, key: Key, sample: int, reason: str, *, muted: bool = False, linger: int = 0
    ) -> None:
        """End an alert. Its incident stays for ``linger`` samples, in case it returns."""
        event = self.open.pop(key).event
        self._emit_end(event, sample, reason, muted=event.muted or muted or None)
        if event.incident:
            self._touched[event.incident], incident = reason, self.incidents[event.incident]
            incident.ends_at = (
                0 if reason in ("operator", "timeout") else max(incident.ends_at, sample + linger)
            )

    def end_lingering(self, sample: int, accepted: Collection[str] = ()) -> None:
        """End the incidents without an alert whose time is up, or that are ``accepted``."""
        for name, incident in self.incidents.items():
            if not self.keys_of(name):
                incident.ends_at *= name not in accepted
                self._touched.setdefault(name, "operator" if name in accepted else "recovered")
        self.update_incidents(sample)

    def update_incidents(self, sample: int) -> None:
        """Open, update or end the incidents whose alerts changed."""
        touched, self._touched = self._touched, {}
        for name, reason in touched.items():
            incident = self.incidents[name]
            if alerts := [self.open[key] for key in self.keys_of(name)]:
                self._announce(incident, alerts, sample)
                continue
            if sample < incident.ends_at and incident.event:
                continue
            del self.incidents[name]
            if incident.event:
                self.ended = [*self.ended, name][-MOST_ENDED:]
                self._emit_end(replace(incident.event, sensors=incident.suspects()), sample, reason)
        self._died.clear()

    def latest(self) -> tuple[Event, ...]:
        incidents = (incident.event for incident in self.incidents.values() if incident.event)
        return (*incidents, *(alert.event for alert in self.open.values()))

    def _join(self, event: Event, name: str | None, *, sharp: bool = False) -> str:
        onset = event.sample if event.onset is None else event.onset
        for candidate in reversed(self.incidents.values()) if name is None else ():
            alerts = [self.open[key].event for key in self.keys_of(candidate.id)]
            if candidate.explains(event, alerts, self.related, self.window, sharp=sharp):
                name = candidate.id
                break
        if name is None:
            name = identifier("incident", event.alert, event.sample)
            self.incidents[name] = Incident(name, onset, onset, event.sample)
        incident = self.incidents[name]
        for sensor in event.sensors:
            incident.evidence.setdefault(sensor, 0.0)
        if len(event.sensors) == 1:
            incident.active = event.sample
            incident.latest_onset = max(incident.latest_onset, onset)
            incident.onset = min(incident.onset, onset)
        self._touched.setdefault(name, "recovered")
        return name

    def _announce(self, incident: Incident, alerts: list[Alert], sample: int) -> None:
        """Emit the incident's event, if it says anything new."""
        suspects, last = incident.suspects(), incident.event
        was_critical = incident.is_critical
        critical = was_critical or any(alert.grave for alert in alerts)
        worsened = incident.has_worsened(max(alert.size for alert in alerts), sample, self.window)
        worsened = worsened if was_critical else critical or incident.id in self._died
        escalated = last is not None and worsened
        if escalated or not critical:
            incident.paged_size = 0.0
        own = next((a.event for a in alerts if a.event.sensors == suspects[:1]), None)
        began = self.time_axis.time(incident.onset)
        events = [alert.event for alert in alerts]
        summary = wording.incident(suspects, events, began or f"sample {incident.onset}")
        if (
            last
            and not escalated
            and _headline(last.sensors, last.summary) == _headline(suspects, summary)
        ):
            return
        event = Event(
            id="",
            network=self.network,
            time=None,
            sample=sample,
            type="incident",
            alert=incident.id,
            incident=incident.id,
            sensors=suspects,
            severity="critical" if critical else "warning",
            acknowledged=last.acknowledged if last and not escalated else None,
            onset=incident.onset,
            onset_time=began,
            summary=summary,
            **{name: getattr(own, name, None) for name in _FIGURES},
        )
        status = "updated" if last else "firing"
        incident.event = self._emit(event, sample, status, escalated=escalated or None)

    def _emit_end(self, event: Event, sample: int, reason: str, **changes: Any) -> None:
        status = "accepted" if reason in _ACCEPTING else "resolved"
        figures = dict.fromkeys(("after", "p_value", "score", *_FIGURES[:3]))
        summary = wording.ended(event, reason)
        self._emit(event, sample, status, reason=reason, summary=summary, **figures, **changes)

    def _emit(self, event: Event, sample: int, status: str, **changes: Any) -> Event:
        # Several updates may fall on one sample, so each id depends on the one before.
        name = identifier(
            event.alert,
            status,
            sample,
            event.sensors,
            event.severity,
            *self._earlier(event, sample),
        )
        time = self.time_axis.time(sample)
        changes = _OF_THE_MOMENT | changes
        event = replace(event, id=name, sample=sample, time=time, status=status, **changes)
        self._events.append(event)
        return event

    def _earlier(self, event: Event, sample: int) -> list[str]:
        incident = self.incidents.get(event.alert or "")
        last = incident.event if incident else event
        return [last.id] if last and last.id and last.sample == sample else []

    def table(self) -> AlertTableRecord:
        """What the events so far have told a consumer. It changes only with an event."""
        fired = {alert.event.alert: alert.fired for alert in self.open.values()}
        entries = [AlertTableEntry(e.to_dict(), fired.get(e.alert)) for e in self.latest()]
        return AlertTableRecord(entries)

    def adopt(self, table: AlertTableRecord) -> None:
        """Make the open alerts those of a table. What is known of the same ones is kept."""
        alerts, incidents = self.open, self.incidents
        self.open, self.incidents = {}, {}
        for entry in table.open:
            event = alert_event_from(entry.event)
            if event.type == "incident":
                name, onset = str(event.alert), event.onset or 0
                ranks = {sensor: 1 / (1 + rank) for rank, sensor in enumerate(event.sensors)}
                known = incidents.get(name) or Incident(name, onset, onset, event.sample, ranks)
                self.incidents[name] = replace(known, event=event, evidence=ranks | known.evidence)
                continue
            key = key_of(event.sensors)
            alert = alerts.get(key) or Alert(event, 0)
            self.open[key] = replace(alert, event=event, fired=entry.fired or 0)

    def to_record(self) -> AlertsRecord:
        def fields(own: Alert | Incident) -> dict[str, Any]:
            return vars(own) | {"event": own.event and own.event.to_dict()}

        alerts = [AlertRecord(**fields(own)) for own in self.open.values()]
        incidents = [IncidentRecord(**fields(own)) for own in self.incidents.values()]
        return AlertsRecord(alerts, incidents, self.ended)

    def restore(self, record: AlertsRecord) -> None:
        alerts = (Alert(alert_event_from(a.event), a.fired, a.grave, a.size) for a in record.open)
        self.open = {key_of(alert.event.sensors): alert for alert in alerts}
        self.incidents, self.ended = {}, record.ended
        for saved in record.incidents:
            fields = {name: getattr(saved, name) for name in saved.__struct_fields__}
            fields["event"] = saved.event and alert_event_from(saved.event)
            self.incidents[saved.id] = Incident(**fields)


def _has_moved(told: float | None, now: float | None) -> bool:
    return now is not None and (told is None or abs(now - told) > MOVED * abs(told))


def _headline(suspects: Key, summary: str) -> tuple[object, ...]:
    """What is worth an update. The summary's last sentences only list the other suspects."""
    return suspects[:1], set(suspects[:LEADING]), summary.partition(wording.BEGAN)[0]
