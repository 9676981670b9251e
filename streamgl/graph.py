"""The dependency graph as users see it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import networkx


@dataclass(frozen=True)
class Edge:
    """Two sensors that move together after all others are accounted for.

    ``strength`` is the partial coherence, as a root mean square over frequency. ``lag`` is the
    number of samples by which ``sensors[0]`` leads ``sensors[1]``, negative if it follows.
    ``band`` is the strongest frequency band, in cycles per sample. ``scale`` is the number of
    samples that were averaged into one step to find it.
    """

    sensors: tuple[str, str]
    strength: float
    lag: float | None = None
    band: tuple[float, float] | None = None
    scale: int = 1

    def to_dict(self) -> dict[str, Any]:
        return {
            "sensors": list(self.sensors),
            "strength": self.strength,
            "lag": self.lag,
            "band": list(self.band) if self.band else None,
            "scale": self.scale,
        }


@dataclass(frozen=True)
class Graph:
    """Sensors and their edges, strongest first.

    ``notes`` says which columns `fit` treated apart, such as constants and totals, and why.
    """

    sensors: tuple[str, ...]
    edges: tuple[Edge, ...]
    notes: tuple[str, ...] = field(default=(), compare=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {"sensors": list(self.sensors), "edges": [edge.to_dict() for edge in self.edges]}

    def to_networkx(self) -> "networkx.Graph[str]":
        """An undirected graph. Its edges lose their order, so ``leader`` names who leads.

        Attributes are plain numbers and text, which every networkx writer takes: ``strength``
        (also as ``weight``), ``lag`` (never negative), ``leader``, ``band_low`` and ``band_high``.
        """
        import networkx

        graph: networkx.Graph[str] = networkx.Graph()
        graph.add_nodes_from(self.sensors)
        for edge in self.edges:
            graph.add_edge(*edge.sensors, weight=edge.strength, **edge_attributes(edge))
        return graph


def edge_attributes(edge: Edge) -> dict[str, Any]:
    """For the forms of a graph that keep no order within a pair, and so must name the leader."""
    attributes: dict[str, Any] = {"strength": edge.strength}
    if edge.lag is not None:
        attributes["lag"] = abs(edge.lag)
    if edge.lag:
        attributes["leader"] = edge.sensors[edge.lag < 0]
    if edge.band:
        attributes["band_low"], attributes["band_high"] = edge.band
    return attributes
