"""The recent alerts and incidents of one network, each folded into one entry."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from streamgl.arrays import Floats
from streamgl.events import Event
from streamgl.state.history_records import AnswerRecord, StepRecord
from streamgl.status import NetworkStatus

OPEN = ("firing", "updated")
KEPT_STEPS = 20  # of one incident, the latest


@dataclass(frozen=True)
class Coherence:
    """One pair's partial coherence over frequency, in the window that ends at ``sample``."""

    sample: int
    score: float
    frequencies: Floats
    now: Floats
    baseline: Floats


@dataclass(frozen=True)
class LoggedAlert:
    """``event`` is the last one while it was open, and ``peak`` an edge's highest score.

    ``fired`` and ``ended`` are samples. An incident's length is from the one to the other, and its
    onset is that of ``event``. Times are RFC 3339, or None without time stamps.
    """

    fired: int
    event: Event
    fired_time: str | None = None
    severity: str | None = None  # the worst that an incident has had
    alert_count: int = 0  # of an incident, with those that the log has dropped
    ended: int | None = None
    ended_time: str | None = None
    ending: str | None = None  # the closing event's status
    reason: str | None = None
    peak: Coherence | None = None
    first_summary: str | None = None  # as it was sent; None if the firing event was not seen
    steps: tuple[StepRecord, ...] = ()

    @property
    def accepted_later(self) -> bool:
        """It ended by itself, and an operator then said that it was normal."""
        return self.ending == "resolved" and any(step.kind == "accepted" for step in self.steps)


class AlertLog:
    """Past its capacity it drops closed alerts, oldest first, before any closed incident."""

    def __init__(self, capacity: int = 0) -> None:
        self.capacity = capacity
        self.dropped_incidents = 0
        self.marks: tuple[int, ...] = ()  # samples around which history should keep detail
        self._open: dict[str, LoggedAlert] = {}
        self._closed_alerts: dict[str, LoggedAlert] = {}
        self._closed_incidents: dict[str, LoggedAlert] = {}
        self._early_alerts: Counter[str] = Counter()  # by incident: they fire just before it does

    def entries(self) -> tuple[LoggedAlert, ...]:
        groups = (self._closed_incidents, self._closed_alerts, self._open)
        return tuple(entry for group in groups for entry in group.values())

    def add(self, event: Event) -> None:
        if event.alert is None:
            return
        known = self._open.get(event.alert)
        closed = self._closed_like(event)
        if event.status in OPEN:
            closed.pop(event.alert, None)
            self._open[event.alert] = self._updated(known, event)
            joins = event.type != "incident" and not (known and known.event.incident)
            if joins and event.incident:
                self._count_alert(event.incident)
        elif known:
            del self._open[event.alert]
            closed[event.alert] = replace(
                known,
                ended=event.sample,
                ended_time=event.time,
                ending=event.status,
                reason=event.reason,
                steps=_steps_with(known, event),
            )
            self.trim()
        if event.type == "incident" and not known:
            self._update_marks()

    def add_answer(self, answer: AnswerRecord) -> None:
        """Accepting an incident that is over emits no event, so only the command tells of it."""
        for name in answer.incidents if answer.command == "accept" else ():
            entry = self._closed_incidents.get(name)
            if entry and entry.ending == "resolved" and not entry.accepted_later:
                when, summary = (answer.sample or 0, answer.time), entry.event.summary
                step = StepRecord("accepted", *when, summary, answer.by, answer.comment)
                self._closed_incidents[name] = replace(entry, steps=(*entry.steps, step))

    def restore(self, entries: Sequence[LoggedAlert], dropped_incidents: int) -> None:
        """Take in a stored history. It overrules what is here, except that it has no peaks."""
        merged = {entry.event.alert: entry for entry in self.entries()}
        for entry in entries:
            known = merged.get(entry.event.alert)
            merged[entry.event.alert] = replace(entry, peak=known.peak) if known else entry
        stored = sum(entry.event.type == "incident" for entry in entries)
        kept = sum(entry.event.type == "incident" for entry in merged.values())
        self.dropped_incidents = max(dropped_incidents + stored - kept, 0)
        self._open, self._closed_alerts, self._closed_incidents = {}, {}, {}
        for entry in sorted(merged.values(), key=lambda e: (e.ended_time or "", e.ended or 0)):
            group = self._open if entry.ended is None else self._closed_like(entry.event)
            group[str(entry.event.alert)] = entry
        self.trim()
        self._update_marks()

    def reconcile(self, status: NetworkStatus) -> None:
        """Match the monitor's open alerts, whose events may have come before a restart."""
        if (sample := status.last_sample) is None:
            return
        for event in status.alerts:
            if event.alert not in self._open and event.alert not in self._closed_incidents:
                self.add(event)
        still_open = {event.alert for event in status.alerts}
        for alert, entry in list(self._open.items()):
            if alert not in still_open and entry.event.sample < sample:
                time = status.last_time
                self.add(replace(entry.event, status="resolved", sample=sample, time=time))

    def note_peaks(self, coherence_of: Callable[[Sequence[str], float], Coherence | None]) -> None:
        """``coherence_of(pair, score)`` gives a pair's coherence if it beats that score."""
        for alert, entry in self._open.items():
            if entry.event.type.startswith("edge."):
                peak = coherence_of(entry.event.sensors, entry.peak.score if entry.peak else -1.0)
                if peak:
                    self._open[alert] = replace(entry, peak=peak)

    def trim(self) -> None:
        # Incidents get at most half, so that the newest ones always have their alerts.
        while len(self._closed_incidents) > self.capacity // 2:
            del self._closed_incidents[next(iter(self._closed_incidents))]
            self.dropped_incidents += 1
        while len(self._closed_alerts) + len(self._closed_incidents) > self.capacity:
            del self._closed_alerts[next(iter(self._closed_alerts))]

    def _closed_like(self, event: Event) -> dict[str, LoggedAlert]:
        return self._closed_incidents if event.type == "incident" else self._closed_alerts

    def _updated(self, known: LoggedAlert | None, event: Event) -> LoggedAlert:
        if known is None:
            count = self._early_alerts.pop(str(event.alert), 0)
            first = event.summary if event.status == "firing" else None
            return LoggedAlert(
                event.sample, event, event.time, event.severity, count, first_summary=first
            )
        severity = "critical" if known.severity == "critical" else event.severity
        return replace(known, event=event, severity=severity, steps=_steps_with(known, event))

    def _count_alert(self, incident: str) -> None:
        if entry := self._open.get(incident):
            self._open[incident] = replace(entry, alert_count=entry.alert_count + 1)
        else:
            self._early_alerts[incident] += 1

    def _update_marks(self) -> None:
        marks: set[int] = set()
        for entry in (*self._closed_incidents.values(), *self._open.values()):
            if entry.event.type == "incident":
                marks.add(entry.fired)
                marks.add(entry.fired if entry.event.onset is None else entry.event.onset)
        self.marks = tuple(marks)


def _steps_with(entry: LoggedAlert, event: Event) -> tuple[StepRecord, ...]:
    """The entry's steps, and this event's if it is one. A replayed event is not added twice."""
    # `acknowledged` stays set on later events, but only the command's own event says who and why.
    answered = event.acknowledged and (event.by or event.comment or not entry.event.acknowledged)
    if event.type != "incident":
        return entry.steps
    if event.status == "accepted" and event.reason == "operator":
        kind = "accepted"
    elif event.status == "updated" and (answered or event.escalated):
        kind = "acknowledged" if answered else "escalated"
    else:
        return entry.steps
    step = StepRecord(kind, event.sample, event.time, event.summary, event.by, event.comment)
    return entry.steps if step in entry.steps else (*entry.steps, step)[-KEPT_STEPS:]
