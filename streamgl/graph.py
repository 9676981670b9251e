"""The dependency graph as users see it."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Edge:
    """Two sensors that move together after all others are accounted for.

    ``strength`` is the partial coherence, as a root mean square over frequency. ``lag`` is the
    number of samples by which ``sensors[0]`` leads ``sensors[1]``, negative if it follows.
    ``band`` is the strongest frequency band, in cycles per sample.
    """

    sensors: tuple[str, str]
    strength: float
    lag: float | None = None
    band: tuple[float, float] | None = None

    def to_dict(self) -> dict[str, Any]:
        return {
            "sensors": list(self.sensors),
            "strength": self.strength,
            "lag": self.lag,
            "band": list(self.band) if self.band else None,
        }


@dataclass(frozen=True)
class Graph:
    """Sensors and their edges, strongest first."""

    sensors: tuple[str, ...]
    edges: tuple[Edge, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"sensors": list(self.sensors), "edges": [edge.to_dict() for edge in self.edges]}
