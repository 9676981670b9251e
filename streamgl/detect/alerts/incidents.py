"""Which alerts share a cause, and which sensor is likeliest to be it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from streamgl.events import Event
from streamgl.graph import Graph

Neighbours = Mapping[str, Sequence[str]]

DEAD = ("sensor.stuck", "sensor.silent")
LEADING = 3  # suspects whose change is worth an update
AT_ONCE = 16  # samples; onsets this close, or an eighth of a window, are one event
UPSET = 3  # with this many sensors astray, the plant is upset and more will follow
NOTABLE = 1 / 3  # of a sensor's strongest edge; a weaker one makes no neighbour
OVERTAKE = 1.15  # a suspect must lead by this factor to pass another, or ranks would flicker


@dataclass
class Incident:
    """``grew`` is when an alert last joined, and ``strayed`` when each sensor last had its own."""

    id: str
    fired: int
    onset: int
    grew: int
    latest_onset: int
    evidence: dict[str, float] = field(default_factory=dict)
    strayed: dict[str, int] = field(default_factory=dict)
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
        astray = {alert.sensors[0] for alert in alerts if alert.type.startswith("sensor.")}
        near = {other for name in self.strayed for other in neighbours.get(name, ())}
        linked = {name for alert in alerts if len(alert.sensors) == 2 for name in alert.sensors}
        at_once = max(AT_ONCE, window // 8)
        if new.type.startswith("edge."):
            # It is found up to a window late, and its onset is less sure.
            touches = any(name in near or name in self.evidence for name in new.sensors)
            return (
                any(name in astray or name in linked for name in new.sensors)
                or (new.type == "edge.changed" and touches and bool(astray))
                or (touches and onset - self.grew <= window // 2)
                or abs(onset - self.onset) <= 2 * at_once
            )
        [name] = new.sensors
        if abs(onset - self.latest_onset) <= at_once:
            return True
        if name in self.strayed and new.sample - self.strayed[name] <= 2 * window:
            return True
        if name in self.evidence and onset - self.grew <= window // 2:
            return True
        if new.type in DEAD:
            return False
        diverged = sum(alert.type == "sensor.diverged" for alert in alerts)
        if diverged and new.sample - self.grew <= AT_ONCE:
            return True
        if name in linked and not diverged:
            return True  # a broken link leaves larger residuals, which now and then pass the limit
        if diverged >= UPSET:
            return new.sample - self.grew <= 2 * window
        return diverged > 0 and name in near and onset - self.latest_onset <= window // 2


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
