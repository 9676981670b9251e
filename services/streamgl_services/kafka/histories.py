"""Incident histories in the state topic, each written in the same transaction as its events."""

from collections.abc import Mapping

from streamgl.status import Output
from streamgl_services.kafka.checkpoint import Checkpoint
from streamgl_services.kafka.serializers import OutputRecord
from streamgl_services.kafka.state_topic import (
    HISTORY,
    Name,
    Piece,
    StateTopic,
)
from streamgl_services.state.incident_history import IncidentHistory


class PartitionHistories:
    def __init__(
        self, partition: int, store: StateTopic, restored: Mapping[str, IncidentHistory]
    ) -> None:
        self._partition = partition
        self._store = store
        self._histories = dict(restored)
        self._changed: set[str] = set()

    def add(self, network: str, output: Output) -> None:
        history = self._histories.setdefault(network, IncidentHistory())
        history.add(output.events)
        history.add_answer(output)
        if history.changed:
            self._changed.add(network)

    def erase(self, network: str) -> None:
        self._histories.pop(network, None)
        self._changed.add(network)

    def records(self) -> list[OutputRecord]:
        records = []
        while self._changed:
            network = self._changed.pop()
            data = self._histories[network].encode() if network in self._histories else b""
            records += self._store.write(Name(self._partition, network, HISTORY), data)
        return records


def stored_histories(
    pieces: Mapping[Name, Piece], checkpoints: Mapping[str, Checkpoint]
) -> dict[str, IncidentHistory]:
    """One partition's, by network. A history outlives a damaged checkpoint."""
    histories = {
        n.network: IncidentHistory(p.join()) for n, p in pieces.items() if n.part == HISTORY
    }
    for network, checkpoint in checkpoints.items():
        histories.setdefault(network, IncidentHistory()).include(checkpoint.open_alerts())
    return histories
