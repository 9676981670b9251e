"""Which alerts share a cause, and which sensor is likeliest to be it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from streamgl.detect.sensors.protocol import DEAD
from streamgl.events import Event, alert_event_from
from streamgl.graph import Graph
from streamgl.state.alert_records import IncidentRecord

Neighbours = Mapping[str, Sequence[str]]

LEADING = 3  # a change among this many top suspects gives an `updated` event
AT_ONCE = 16  # samples; onsets this close, or an eighth of a window, are one event
UPSET = 3  # this many diverged sensors mean a plant-wide upset, which later alerts join
SOON = 0.25  # windows; a related alert that begins later than this is a new fault
NOTABLE = 1 / 3  # of a sensor's strongest edge; a weaker one makes no neighbour
OVERTAKE = 1.15  # a suspect must lead by this factor to pass another, or ranks would flicker


@dataclass
class Incident:
    """Numbers are samples. ``last_joined`` is when an alert last joined the incident."""

    id: str
    fired: int
    onset: int
    last_joined: int
    latest_onset: int
    evidence: dict[str, float] = field(default_factory=dict)
    last_alert_by_sensor: dict[str, int] = field(default_factory=dict)
    event: Event | None = None

    def suspects(self) -> tuple[str, ...]:
        earlier = self.event.sensors if self.event else ()
        favour = {name: OVERTAKE ** (LEADING - rank) for rank, name in enumerate(earlier[:LEADING])}
        weights = {name: value * favour.get(name, 1.0) for name, value in self.evidence.items()}
        return tuple(sorted(weights, key=lambda name: (-round(weights[name], 6), name)))

    def explains(
        self, new: Event, alerts: Sequence[Event], neighbours: Neighbours, window: int
    ) -> bool:
        """Whether ``new`` belongs with this incident's open ``alerts``."""
        onset = new.sample if new.onset is None else new.onset
        alerted = {alert.sensors[0] for alert in alerts if alert.type.startswith("sensor.")}
        near = {other for name in self.last_alert_by_sensor for other in neighbours.get(name, ())}
        linked = {name for alert in alerts if len(alert.sensors) == 2 for name in alert.sensors}
        at_once = max(AT_ONCE, window // 8)
        if new.type.startswith("edge."):
            # An edge's change is found up to a window late, and its onset is less exact.
            touches = any(name in near or name in self.evidence for name in new.sensors)
            return (
                any(name in alerted or name in linked for name in new.sensors)
                or (new.type == "edge.changed" and touches and bool(alerted))
                or (touches and onset - self.last_joined <= window // 2)
                or abs(onset - self.onset) <= 2 * at_once
            )
        [name] = new.sensors
        if abs(onset - self.latest_onset) <= at_once:
            return True
        if onset - self.last_alert_by_sensor.get(name, -(2**62)) <= SOON * window:
            return True
        if new.type in DEAD:
            return False
        diverged = sum(alert.type == "sensor.diverged" for alert in alerts)
        if name in linked and not diverged:
            return True  # a broken link leaves larger residuals, which now and then pass the limit
        related = diverged >= UPSET or name in self.evidence or (diverged > 0 and name in near)
        return related and onset - self.last_joined <= SOON * window

    def to_record(self) -> IncidentRecord:
        return IncidentRecord(
            id=self.id,
            fired=self.fired,
            onset=self.onset,
            last_joined=self.last_joined,
            latest_onset=self.latest_onset,
            evidence=dict(self.evidence),
            last_alert_by_sensor=dict(self.last_alert_by_sensor),
            event=self.event.to_dict() if self.event else None,
        )

    @classmethod
    def from_record(cls, record: IncidentRecord) -> "Incident":
        return cls(
            id=record.id,
            fired=record.fired,
            onset=record.onset,
            last_joined=record.last_joined,
            latest_onset=record.latest_onset,
            evidence=dict(record.evidence),
            last_alert_by_sensor=dict(record.last_alert_by_sensor),
            event=alert_event_from(record.event) if record.event else None,
        )


def neighbours_in(graph: Graph) -> Neighbours:
    """Each sensor's, strongest first."""
    neighbours: dict[str, list[str]] = {}
    strongest: dict[str, float] = {}
    for edge in graph.edges:
        for name, other in (edge.sensors, edge.sensors[::-1]):
            if edge.strength >= NOTABLE * strongest.setdefault(name, edge.strength):
                neighbours.setdefault(name, []).append(other)
    return neighbours


def severity(alerts: Sequence[Event]) -> str:
    return "warning" if all(alert.type in DEAD for alert in alerts) else "critical"
