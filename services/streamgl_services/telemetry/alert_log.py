"""The recent alerts and incidents of one network, each folded into one entry."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from streamgl.arrays import Floats
from streamgl.events import Event

OPEN = ("firing", "updated")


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
    """``event`` is the last one while it was open, and ``peak`` an edge's highest score."""

    fired: int
    event: Event
    ended: int | None = None
    ending: str | None = None  # the closing event's status
    reason: str | None = None
    peak: Coherence | None = None


class AlertLog:
    """Past its capacity it drops closed alerts, oldest first, before any closed incident."""

    def __init__(self) -> None:
        self.capacity = 0
        self.dropped_incidents = 0
        self.marks: tuple[int, ...] = ()  # samples around which history should keep detail
        self._open: dict[str, LoggedAlert] = {}
        self._closed_alerts: dict[str, LoggedAlert] = {}
        self._closed_incidents: dict[str, LoggedAlert] = {}

    def entries(self) -> tuple[LoggedAlert, ...]:
        groups = (self._closed_incidents, self._closed_alerts, self._open)
        return tuple(entry for group in groups for entry in group.values())

    def add(self, event: Event) -> None:
        if event.alert is None:
            return
        known = self._open.get(event.alert)
        closed = self._closed_incidents if event.type == "incident" else self._closed_alerts
        if event.status in OPEN:
            closed.pop(event.alert, None)
            entry = replace(known, event=event) if known else LoggedAlert(event.sample, event)
            self._open[event.alert] = entry
        elif known:
            del self._open[event.alert]
            closed[event.alert] = replace(
                known, ended=event.sample, ending=event.status, reason=event.reason
            )
            self.trim()
        if event.type == "incident" and not known:
            self._update_marks()

    def reconcile(self, open_alerts: Sequence[Event], sample: int) -> None:
        """Match the monitor's open alerts, whose events may have come before a restart."""
        for event in open_alerts:
            if event.alert not in self._open and event.alert not in self._closed_incidents:
                self.add(event)
        still_open = {event.alert for event in open_alerts}
        for alert, entry in list(self._open.items()):
            if alert not in still_open and entry.event.sample < sample:
                self.add(replace(entry.event, status="resolved", sample=sample))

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

    def _update_marks(self) -> None:
        marks: set[int] = set()
        for entry in (*self._closed_incidents.values(), *self._open.values()):
            if entry.event.type == "incident":
                marks.add(entry.fired)
                marks.add(entry.fired if entry.event.onset is None else entry.event.onset)
        self.marks = tuple(marks)
