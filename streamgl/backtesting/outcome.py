"""A pass's incidents, counted and compared with the faults that are known."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from streamgl.arrays import Ints
from streamgl.events import Event

Stretch = tuple[int, int]  # its first sample and its last


@dataclass(frozen=True)
class Episode:
    """The life of an alert or an incident. ``latest`` is its last event before the ``end``."""

    first: Event
    latest: Event
    end: Event | None = None

    @property
    def suspect(self) -> str:
        return self.latest.sensors[0]

    def covers(self, sample: int) -> bool:
        return self.first.sample <= sample and (self.end is None or sample < self.end.sample)


@dataclass(frozen=True)
class LabelResult:
    """``verdict`` is found, missed, already open or not tested. ``delay`` is in samples."""

    start: int
    end: int
    verdict: str
    incident: Episode | None = None
    delay: int | None = None


@dataclass(frozen=True)
class Culprit:
    """A sensor, the incidents that had it first, and the share of the time that they were open."""

    name: str
    incidents: int
    open_share: float


@dataclass(frozen=True)
class Outcome:
    """``unlabelled`` are the incidents that opened outside every label."""

    incidents: tuple[Episode, ...]
    unlabelled: tuple[Episode, ...]
    open_share: float
    culprits: tuple[Culprit, ...]
    labels: tuple[LabelResult, ...]

    @classmethod
    def of(
        cls, events: Iterable[Event], tested: Ints, labels: Sequence[Stretch], grace: int
    ) -> "Outcome":
        """An incident that opens up to ``grace`` samples after a label still belongs to it."""
        incidents = episodes(event for event in events if event.type == "incident")
        unlabelled = [
            incident
            for incident in incidents
            if not any(start <= incident.first.sample <= end + grace for start, end in labels)
        ]
        led: dict[str, list[Episode]] = {}
        for incident in incidents:
            led.setdefault(incident.suspect, []).append(incident)
        culprits = [Culprit(name, len(own), open_share(own, tested)) for name, own in led.items()]
        culprits.sort(key=lambda culprit: (-culprit.incidents, -culprit.open_share))
        return cls(
            tuple(incidents),
            tuple(unlabelled),
            open_share(incidents, tested),
            tuple(culprits),
            tuple(_compare(label, incidents, tested, grace) for label in labels),
        )

    @property
    def found(self) -> int:
        return sum(label.verdict == "found" for label in self.labels)

    @property
    def missed(self) -> int:
        return sum(label.verdict in ("missed", "already open") for label in self.labels)

    @property
    def median_delay(self) -> float | None:
        delays = [label.delay for label in self.labels if label.delay is not None]
        return median(delays) if delays else None


def episodes(events: Iterable[Event]) -> list[Episode]:
    found: dict[str, Episode] = {}
    for event in events:
        if event.alert:
            episode = found.get(event.alert, Episode(event, event))
            is_end = event.status in ("resolved", "accepted")
            found[event.alert] = (
                replace(episode, end=event) if is_end else replace(episode, latest=event)
            )
    return list(found.values())


def open_share(incidents: Iterable[Episode], tested: Ints) -> float:
    is_open = np.zeros(len(tested), bool)
    for incident in incidents:
        stop = np.searchsorted(tested, incident.end.sample) if incident.end else len(tested)
        is_open[np.searchsorted(tested, incident.first.sample) : stop] = True
    return float(is_open.mean()) if len(tested) else 0.0


def _compare(label: Stretch, incidents: list[Episode], tested: Ints, grace: int) -> LabelResult:
    start, end = label
    if np.searchsorted(tested, start) == np.searchsorted(tested, end, side="right"):
        return LabelResult(start, end, "not tested")
    for incident in incidents:
        if start <= incident.first.sample <= end + grace:
            return LabelResult(start, end, "found", incident, incident.first.sample - start)
    earlier = next((incident for incident in incidents if incident.covers(start)), None)
    return LabelResult(start, end, "already open" if earlier else "missed", earlier)
