"""Open alerts and incidents, and the events that tell of them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from streamgl.detect import summaries
from streamgl.detect.alerts.alert import Alert, Key, Waiting, key_of
from streamgl.detect.alerts.incidents import LEADING, Incident, Neighbours, neighbours_in, severity
from streamgl.detect.alerts.past import PastIncidents
from streamgl.detect.alerts.time_axis import TimeAxis
from streamgl.events import Event, alert_event_from, identifier
from streamgl.graph import Graph
from streamgl.state.alert_records import (
    AlertsRecord,
    AlertTableEntry,
    AlertTableRecord,
    EndedAlertRecord,
    WaitingRecord,
)

LEAST_HOLD = 8  # samples without its condition before an alert resolves, or a 16th of a window
EDGE_HOLD = 0.5  # windows; an edge's score wanders on the time scale of the window
LONGEST_HOLD = 0.25  # windows that an alert waits after its condition has paused before
SHORTEST_LIFE = 64  # samples, or LONGEST_HOLD if less; a brief condition is likely to come back
ENDED_MEMORY = 2  # windows for which an ended alert may still show in the edge test
FIRST_EVIDENCE = 16  # samples that a new alert counts for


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
        self.past = PastIncidents()
        self.waiting: dict[Key, Waiting] = {}
        self._failed: set[str] = set()  # sensors whose grave alert ended in this hop
        self._events: list[Event] = []
        self._touched: dict[str, str] = {}  # changed incidents, and why their last alert ended
        self._reworded: set[str] = set()  # those of them whose summary is outdated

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

    def alerted_sensors(self) -> set[str]:
        return {name for key in self.open for name in key}

    def unlinked_sensors(self, since: int) -> set[str]:
        """Those with an edge alert whose condition has held after that sample."""
        ended = (key for key, last in self.ended.items() if last > since)
        return {name for key in (*self.open, *ended) if len(key) == 2 for name in key}

    def take_failed(self, sample: int) -> set[str]:
        """The sensors with a grave alert since the last call, of which nothing is to be learned."""
        failed, self._failed = self._failed, set()
        return failed | {
            key[0] for key, alert in self.open.items() if self._is_grave(alert, sample)
        }

    def _is_grave(self, alert: Alert, sample: int) -> bool:
        brief = sample - alert.fired <= self.window
        return len(alert.event.sensors) == 1 and not (alert.is_marginal and brief)

    def keys_of(self, incident: str | None) -> list[Key]:
        """The open alerts of one incident, or all."""
        return [key for key, alert in self.open.items() if incident in (None, alert.event.incident)]

    def fire(
        self, kind: str, sensors: Key, sample: int, *, onset: int, muted: bool, **details: Any
    ) -> Alert:
        """Open an alert. One of another type on the same sensors is resolved first."""
        key, incident = key_of(sensors), None
        last_high = self.ended.pop(key, -(2**62))
        onset = min(max(0, onset, last_high + 1), sample)
        # One that is back so soon may come again, and its next pause must not end it.
        hold = round(LONGEST_HOLD * self.window) if sample - last_high <= self.window // 2 else 0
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
        event = self._emit(event, sample, "firing", muted=muted or None)
        alert = self.open[key] = Alert(event, sample, sample, hold)
        return alert

    def keep_firing(self, alert: Alert, sample: int) -> None:
        """Its condition holds. If that was after a pause, a longer one may follow."""
        pause = sample - alert.last_high
        alert.hold = max(alert.hold, min(2 * pause, round(LONGEST_HOLD * self.window)))
        alert.last_high = sample

    def skip_sample(self, alert: Alert, sample: int) -> None:
        """A sample without a reading does not count towards a recovery."""
        alert.last_high = min(alert.last_high + 1, sample)

    def skip_samples(self, count: int) -> None:
        """While the machine is stopped, no alert comes nearer to its end."""
        for alert in self.open.values():
            alert.last_high += count

    def resume(self, sample: int) -> None:
        """After an outage, keep the alerts open until the tests have had samples to score."""
        for alert in self.open.values():
            alert.last_high = sample + self.window // 8

    def resolve_if_quiet(self, key: Key, sample: int, *, muted: bool) -> None:
        """Its condition does not hold: resolve it if that has lasted."""
        alert = self.open[key]
        incident = self.incidents.get(alert.event.incident or "")
        old_enough = sample - (incident or alert).fired >= min(
            SHORTEST_LIFE, LONGEST_HOLD * self.window
        )
        hold = self.least_hold if len(key) == 1 else round(EDGE_HOLD * self.window)
        if old_enough and sample - alert.last_high >= max(hold, alert.hold):
            self.ended[key] = alert.last_high
            self.close(key, sample, "recovered", muted=muted)

    def unmute(self, alert: Alert, sample: int) -> None:
        """Give an incident to an alert whose condition has outlasted its mute."""
        incident = self._join(replace(alert.event, sample=sample), None)
        alert.event = self._emit(alert.event, sample, "updated", incident=incident, muted=None)

    def reword(self, alert: Alert, sample: int, summary: str) -> None:
        alert.event = self._emit(alert.event, sample, "updated", summary=summary)
        incident = self.incidents.get(alert.event.incident or "")
        if incident and incident.event and incident.event.sensors[:1] == alert.event.sensors:
            self._reworded.add(incident.id)
            self._touched.setdefault(incident.id, "recovered")

    def acknowledge(self, name: str, sample: int, by: str | None, comment: str | None) -> None:
        incident = self.incidents[name]
        if incident.event:
            told = self._emit(incident.event, sample, "updated", acknowledged=True)
            self._events[-1] = replace(told, id=identifier(told.id, by), by=by, comment=comment)
            incident.event = told

    def close(self, key: Key, sample: int, reason: str, *, muted: bool = False) -> None:
        alert = self.open.pop(key)
        event = alert.event
        if reason == "recovered" and self._is_grave(alert, sample):
            self._failed.add(key[0])
        self._emit_end(event, sample, reason, muted=event.muted or muted or None)
        if event.incident:
            self._touched[event.incident] = reason
            if reason in ("recovered", "retyped"):
                self.past.add(event.incident, alert.so_far())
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
        touched, reworded = self._touched, self._reworded
        self._touched, self._reworded = {}, set()
        for name, reason in touched.items():
            incident, alerts = self.incidents[name], self._alerts_of(name)
            suspects, last = incident.suspects(), incident.event
            if not alerts:
                del self.incidents[name]
                if last:
                    self._emit_end(replace(last, sensors=suspects), sample, reason)
            elif (
                not last
                or name in reworded
                or _headline(last.sensors, last.severity) != _headline(suspects, severity(alerts))
            ):
                self._announce(incident, suspects, alerts, sample)

    def forget_before(self, sample: int) -> None:
        oldest = sample - ENDED_MEMORY * self.window
        self.ended = {key: last for key, last in self.ended.items() if last >= oldest}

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
        if (
            event.type == "edge.lost"
            and incident.event
            and incident.event.sensors[0] in event.sensors
        ):
            self._reworded.add(
                name
            )  # its summary names the links that the leading suspect has lost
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
            acknowledged=incident.event.acknowledged if incident.event else None,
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
            alert = alerts.get(key) or Alert(event, 0, sample)
            self.open[key] = replace(alert, event=event, fired=entry.fired or 0)

    def to_record(self) -> AlertsRecord:
        return AlertsRecord(
            open=[alert.to_record() for alert in self.open.values()],
            incidents=[incident.to_record() for incident in self.incidents.values()],
            ended=[EndedAlertRecord(key, last) for key, last in self.ended.items()],
            failed=sorted(self._failed),
            past=self.past.to_record(),
            waiting=[WaitingRecord(key, **vars(own)) for key, own in self.waiting.items()],
        )

    def restore(self, record: AlertsRecord) -> None:
        alerts = [Alert.from_record(saved) for saved in record.open]
        self.open = {key_of(alert.event.sensors): alert for alert in alerts}
        self.incidents = {saved.id: Incident.from_record(saved) for saved in record.incidents}
        self.ended = {saved.sensors: saved.last_high for saved in record.ended}
        self._failed = set(record.failed)
        self.past.restore(record.past)
        self.waiting = {
            w.sensors: Waiting(w.onset, w.last_high, w.test, w.score, w.summary)
            for w in record.waiting
        }


def _headline(suspects: Key, level: str | None) -> tuple[object, ...]:
    return suspects[:1], set(suspects[:LEADING]), level
