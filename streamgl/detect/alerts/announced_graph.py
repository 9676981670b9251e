"""The baseline's graph as users were last told it, and the event that tells them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from streamgl.detect.alerts import wording
from streamgl.detect.alerts.incidents import Key, key_of
from streamgl.events import Event, identifier
from streamgl.graph import Edge, Graph
from streamgl.state.pipeline_records import GraphEdgeRecord, GraphRecord


@dataclass(frozen=True)
class AnnouncedGraph:
    """``number`` counts the announcements, so that two in one sample get different ids."""

    graph: Graph
    number: int

    @cached_property
    def edges(self) -> Mapping[Key, Edge]:
        return {key_of(edge.sensors): edge for edge in self.graph.edges}

    def has_edges_of(self, other: Graph) -> bool:
        return {key_of(edge.sensors) for edge in other.edges} == self.edges.keys()

    def event(self, network: str, sample: int, time: str | None, cause: str) -> Event:
        sensors, edges = self.graph.sensors, self.graph.edges
        counts = wording.counted(len(sensors), "sensor"), wording.counted(len(edges), "edge")
        return Event(
            id=identifier(network, "graph", sample, time, self.number),
            network=network,
            time=time,
            sample=sample,
            type="graph",
            sensors=sensors,
            edges=edges,
            summary=f"{cause}: {', '.join(counts)}",
        )

    def to_record(self) -> GraphRecord:
        edges = [
            GraphEdgeRecord(e.sensors, e.strength, e.lag, e.band, e.scale) for e in self.graph.edges
        ]
        return GraphRecord(self.graph.sensors, edges, self.number)

    @classmethod
    def from_record(cls, record: GraphRecord) -> "AnnouncedGraph":
        edges = tuple(Edge(e.sensors, e.strength, e.lag, e.band, e.scale) for e in record.edges)
        return cls(Graph(record.sensors, edges), record.announcements)
