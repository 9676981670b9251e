"""Open alerts and incidents, and the events that tell of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from streamgl.detect import summaries
from streamgl.detect.alerts.incidents import LEADING, Incident, Neighbours, neighbours_in, severity
from streamgl.detect.alerts.time_axis import TimeAxis
from streamgl.events import Event, alert_event_from, identifier
from streamgl.graph import Graph
from streamgl.state.alert_records import (
    AlertRecord,
    AlertsRecord,
    AlertTableEntry,
    AlertTableRecord,
    EndedAlertRecord,
)

Key = tuple[str, ...]  # one sensor, or a pair in sorted order

LEAST_HOLD = 8  # samples without its condition before an alert resolves, or a 16th of a window
EDGE_HOLD = 0.5  # windows; an edge's score wanders on the time scale of the window
SHORTEST_LIFE = 0.25  # windows; a brief condition is the likeliest to come back
FLAP_MEMORY = 4  # windows; a condition flaps if it returns within one, or twice within these
FIRST_EVIDENCE = 16  # samples that a new alert counts for


@dataclass
class Alert:
    """``last_high`` is when its condition last held; it resolves ``hold`` samples after that."""

    event: Event
    fired: int
    last_high: int
    hold: int
    returned: bool = False  # it had ended not long before it fired

    def to_record(self) -> AlertRecord:
        event = self.event.to_dict()
        return AlertRecord(event, self.fired, self.last_high, self.hold, self.returned)

    @classmethod
    def from_record(cls, record: AlertRecord) -> "Alert":
        event = alert_event_from(record.event)
        return cls(event, record.fired, record.last_high, record.hold, record.returned)


class Alerts:
    """Each sample's changes end with a call of `update_incidents`. Others only read attributes."""

    def __init__(self, network: str) -> None:
        self.network = network
        self.window = 0  # in samples; 0 until the period is known
        self.time_axis = TimeAxis()
        self.neighbours: Neighbours = {}
        self.open: dict[Key, Alert] = {}
        self.incidents: dict[str, Incident] = {}
        self.ended: dict[Key, int] = {}  # the last high of recently resolved alerts
        self._returned: set[Key] = set()  # those of them that had flapped before
        self._events: list[Event] = []
        self._touched: dict[str, str] = {}  # changed incidents, and why their last alert ended

    @property
    def least_hold(self) -> int:
        return max(LEAST_HOLD, self.window // 16)

    @property
    def pending_events(self) -> int:
        return len(self._events)

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def add_event(self, event: Event) -> None:
        """Queue an event that is no alert's, so that it keeps its order among theirs."""
        self._events.append(event)

    def set_window(self, window: int) -> None:
        self.window = window

    def set_time_axis(self, time_axis: TimeAxis) -> None:
        self.time_axis = time_axis

    def set_graph(self, graph: Graph) -> None:
        self.neighbours = neighbours_in(graph)

    def alerted_sensors(self, since: int | None = None) -> set[str]:
        """Those with an open alert, or with a resolved one whose condition held after ``since``."""
        ended = (key for key, last in self.ended.items() if since is not None and last > since)
        return {name for key in (*self.open, *ended) for name in key}

    def keys_of(self, incident: str | None) -> list[Key]:
        """The open alerts of one incident, or all."""
        return [key for key, alert in self.open.items() if incident in (None, alert.event.incident)]

    def fire(
        self, kind: str, sensors: Key, sample: int, *, onset: int, muted: bool, **details: Any
    ) -> Alert:
        """Open an alert. One of another type on the same sensors is resolved first."""
        key, incident = key_of(sensors), None
        hold = self.least_hold if len(key) == 1 else round(EDGE_HOLD * self.window)
        last_high = self.ended.pop(key, -(2**62))
        onset = min(max(0, onset, last_high + 1), sample)
        if former := self.open.get(key):
            incident, hold = former.event.incident, former.hold
            self.close(key, sample, "retyped")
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
            event = replace(event, incident=self._join(event, incident))
        returned = former.returned if former else False
        if not former and event.incident and not self._alerts_of(event.incident):  # a new incident
            pause = sample - last_high
            returned = pause <= FLAP_MEMORY * self.window
            if pause <= self.window or (returned and key in self._returned):
                hold = max(hold, 2 * pause)  # it flaps: bridge its next pause
        self._returned.discard(key)
        event = self._emit(event, sample, "firing", muted=muted or None)
        alert = self.open[key] = Alert(event, sample, sample, hold, returned)
        return alert

    def keep_firing(self, alert: Alert, sample: int) -> None:
        """Its condition holds. A sensor alert's hold grows to twice its longest pause."""
        if not alert.event.type.startswith("edge."):
            pause = sample - alert.last_high
            alert.hold = max(alert.hold, min(2 * pause, FLAP_MEMORY * self.window))
        alert.last_high = sample

    def skip_sample(self, alert: Alert, sample: int) -> None:
        """A sample without a reading does not count towards a recovery."""
        alert.last_high = min(alert.last_high + 1, sample)

    def resume(self, sample: int) -> None:
        """After an outage, keep the alerts open until the tests have had samples to score."""
        for alert in self.open.values():
            alert.last_high = sample + self.window // 8

    def resolve_if_quiet(self, key: Key, sample: int, *, muted: bool) -> None:
        """Its condition does not hold: resolve it if that has lasted."""
        alert = self.open[key]
        incident = self.incidents.get(alert.event.incident or "")
        old_enough = sample - (incident or alert).fired >= SHORTEST_LIFE * self.window
        if old_enough and sample - alert.last_high >= alert.hold:
            self.ended[key] = alert.last_high
            if alert.returned:
                self._returned.add(key)
            self.close(key, sample, "recovered", muted=muted)

    def unmute(self, alert: Alert, sample: int) -> None:
        """Give an incident to an alert whose condition has outlasted its mute."""
        incident = self._join(replace(alert.event, sample=sample), None)
        alert.event = self._emit(alert.event, sample, "updated", incident=incident, muted=None)

    def close(self, key: Key, sample: int, reason: str, *, muted: bool = False) -> None:
        event = self.open.pop(key).event
        self._emit_end(event, sample, reason, muted=event.muted or muted or None)
        if event.incident:
            self._touched[event.incident] = reason
            if len(key) == 1:
                self.incidents[event.incident].last_alert_by_sensor[key[0]] = sample

    def add_evidence(
        self, alert: Alert, weights: Mapping[str, float], samples: int = FIRST_EVIDENCE
    ) -> None:
        """Count an alert's evidence against sensors, in proportion to how long it has stood."""
        if alert.event.incident:
            evidence = self.incidents[alert.event.incident].evidence
            for name, weight in weights.items():
                evidence[name] = evidence.get(name, 0.0) + float(weight) * samples
            self._touched.setdefault(alert.event.incident, "recovered")

    def update_incidents(self, sample: int) -> None:
        """Open, update or end the incidents whose alerts changed."""
        touched, self._touched = self._touched, {}
        for name, reason in touched.items():
            incident, alerts = self.incidents[name], self._alerts_of(name)
            suspects, last = incident.suspects(), incident.event
            if not alerts:
                del self.incidents[name]
                if last:
                    self._emit_end(replace(last, sensors=suspects), sample, reason)
            elif not last or _headline(last.sensors, last.severity) != _headline(
                suspects, severity(alerts)
            ):
                self._announce(incident, suspects, alerts, sample)

    def forget_before(self, sample: int) -> None:
        oldest = sample - FLAP_MEMORY * self.window
        self.ended = {key: last for key, last in self.ended.items() if last >= oldest}
        self._returned &= self.ended.keys()

    def latest(self) -> tuple[Event, ...]:
        incidents = (incident.event for incident in self.incidents.values() if incident.event)
        return (*incidents, *(alert.event for alert in self.open.values()))

    def _alerts_of(self, incident: str) -> list[Event]:
        return [alert.event for alert in self.open.values() if alert.event.incident == incident]

    def _join(self, event: Event, name: str | None) -> str:
        onset = event.sample if event.onset is None else event.onset
        for candidate in reversed(self.incidents.values()) if name is None else ():
            if candidate.explains(
                event, self._alerts_of(candidate.id), self.neighbours, self.window
            ):
                name = candidate.id
                break
        if name is None:
            name = identifier("incident", event.alert, event.sample)
            self.incidents[name] = Incident(name, event.sample, onset, event.sample, onset)
        incident = self.incidents[name]
        incident.last_joined = event.sample
        for sensor in event.sensors:
            incident.evidence.setdefault(sensor, 0.0)
        if len(event.sensors) == 1:
            incident.last_alert_by_sensor[event.sensors[0]] = event.sample
            incident.latest_onset = max(incident.latest_onset, onset)
            incident.onset = min(incident.onset, onset)
        self._touched.setdefault(name, "recovered")
        return name

    def _announce(
        self, incident: Incident, suspects: Key, alerts: list[Event], sample: int
    ) -> None:
        began = self.time_axis.time(incident.onset)
        event = Event(
            id="",
            network=self.network,
            time=None,
            sample=sample,
            type="incident",
            alert=incident.id,
            incident=incident.id,
            sensors=suspects,
            severity=severity(alerts),
            onset=incident.onset,
            onset_time=began,
            summary=summaries.incident(suspects, alerts, began or f"sample {incident.onset}"),
        )
        incident.event = self._emit(event, sample, "updated" if incident.event else "firing")

    def _emit_end(self, event: Event, sample: int, reason: str, **changes: Any) -> None:
        status = "accepted" if reason in ("operator", "timeout") else "resolved"
        summary = summaries.ended(event, reason)
        figures = dict.fromkeys(("after", "p_value", "score"))
        self._emit(event, sample, status, reason=reason, summary=summary, **figures, **changes)

    def _emit(self, event: Event, sample: int, status: str, **changes: Any) -> Event:
        name = identifier(event.alert, status, sample, event.sensors, event.severity)
        time = self.time_axis.time(sample)
        event = replace(event, id=name, sample=sample, time=time, status=status, **changes)
        self._events.append(event)
        return event

    def table(self) -> AlertTableRecord:
        """What the events so far have told a consumer. It changes only with an event."""
        fired = {alert.event.alert: alert.fired for alert in self.open.values()}
        entries = [AlertTableEntry(e.to_dict(), fired.get(e.alert)) for e in self.latest()]
        return AlertTableRecord(entries)

    def adopt(self, table: AlertTableRecord, sample: int) -> None:
        """Make the open alerts those of a table. What is known of the same ones is kept."""
        alerts, incidents = self.open, self.incidents
        self.open, self.incidents = {}, {}
        for entry in table.open:
            event = alert_event_from(entry.event)
            if event.type == "incident":
                name, onset = str(event.alert), event.onset or 0
                ranks = {sensor: 1 / (1 + rank) for rank, sensor in enumerate(event.sensors)}
                known = incidents.get(name) or Incident(
                    name, event.sample, onset, event.sample, onset, ranks
                )
                self.incidents[name] = replace(known, event=event, evidence=ranks | known.evidence)
                continue
            key = key_of(event.sensors)
            alert = alerts.get(key) or Alert(event, 0, sample, self.window)
            self.open[key] = replace(alert, event=event, fired=entry.fired or 0)

    def to_record(self) -> AlertsRecord:
        return AlertsRecord(
            open=[alert.to_record() for alert in self.open.values()],
            incidents=[incident.to_record() for incident in self.incidents.values()],
            ended=[
                EndedAlertRecord(key, last, key in self._returned)
                for key, last in self.ended.items()
            ],
        )

    def restore(self, record: AlertsRecord) -> None:
        alerts = [Alert.from_record(saved) for saved in record.open]
        self.open = {key_of(alert.event.sensors): alert for alert in alerts}
        self.incidents = {saved.id: Incident.from_record(saved) for saved in record.incidents}
        self.ended = {saved.sensors: saved.last_high for saved in record.ended}
        self._returned = {saved.sensors for saved in record.ended if saved.returned}


def key_of(sensors: Iterable[str]) -> Key:
    return tuple(sorted(sensors))


def _headline(suspects: Key, level: str | None) -> tuple[object, ...]:
    return suspects[:1], set(suspects[:LEADING]), level
