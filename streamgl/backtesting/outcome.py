"""A pass's incidents and pages, compared with the faults that are known."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from streamgl.arrays import Ints
from streamgl.backtesting.labels import Labels, Stretch
from streamgl.events import Event


@dataclass(frozen=True)
class Episode:
    """The life of an alert or an incident. ``told`` are its events before the ``end``."""

    told: Sequence[Event]
    end: Event | None

    @property
    def first(self) -> Event:
        return self.told[0]

    @property
    def suspect(self) -> str:
        return self.told[-1].sensors[0]

    def covers(self, sample: int) -> bool:
        return self.first.sample <= sample and (self.end is None or sample < self.end.sample)


@dataclass(frozen=True)
class Page:
    """``fault`` is the index of the labelled fault that it was sent for."""

    event: Event
    fault: int | None


@dataclass(frozen=True)
class FaultResult:
    """``verdict`` is found, missed, already open or not tested.

    ``incident`` sent the first of its ``pages``, or else is the one that was open already.
    """

    start: int
    end: int
    verdict: str
    incident: str | None = None
    pages: Sequence[Event] = ()

    @property
    def is_missed(self) -> bool:
        return self.verdict in ("missed", "already open")

    @property
    def delay(self) -> int | None:
        """In samples. It is negative if the page came before the label."""
        return self.pages[0].sample - self.start if self.pages else None


@dataclass(frozen=True)
class Outcome:
    """``unlabelled`` are the incidents that opened outside every label."""

    incidents: Sequence[Episode]
    unlabelled: Sequence[Episode]
    pages: Sequence[Page]
    faults: Sequence[FaultResult]
    open_share: float

    @classmethod
    def of(cls, events: Iterable[Event], tested: Ints, labels: Labels) -> "Outcome":
        told = [event for event in events if event.type == "incident"]
        incidents, pages, latest = episodes(told), [], dict[str | None, int | None]()
        for event in filter(is_page, told):
            # An escalation after the label's end is still a page for that fault.
            if (fault := labels.fault_of(event)) is None:
                fault = latest.get(event.alert)
            latest[event.alert] = fault
            pages.append(Page(event, fault))
        faults = [
            _result(fault, [page.event for page in pages if page.fault == n], incidents, tested)
            for n, fault in enumerate(labels.faults)
        ]
        unlabelled = [own for own in incidents if labels.fault_of(own.first) is None]
        return cls(incidents, unlabelled, pages, faults, open_share(incidents, tested))

    @property
    def found(self) -> int:
        return sum(fault.verdict == "found" for fault in self.faults)

    @property
    def missed(self) -> int:
        return sum(fault.is_missed for fault in self.faults)

    @property
    def critical_pages(self) -> int:
        return sum(page.event.severity == "critical" for page in self.pages)

    @property
    def unlabelled_pages(self) -> int:
        return sum(page.fault is None for page in self.pages)

    @property
    def median_delay(self) -> float | None:
        delays = [fault.delay for fault in self.faults if fault.delay is not None]
        return median(delays) if delays else None


def is_page(event: Event) -> bool:
    return event.type == "incident" and (event.status == "firing" or bool(event.escalated))


def episodes(events: Iterable[Event]) -> list[Episode]:
    told: defaultdict[str | None, list[Event]] = defaultdict(list)
    ends = {}
    for event in events:
        if event.status in ("resolved", "accepted"):
            ends[event.alert] = event
        else:
            told[event.alert].append(event)
    return [Episode(own, ends.get(name)) for name, own in told.items()]


def open_share(incidents: Iterable[Episode], tested: Ints) -> float:
    is_open = np.zeros(len(tested), bool)
    for incident in incidents:
        stop = np.searchsorted(tested, incident.end.sample) if incident.end else len(tested)
        is_open[np.searchsorted(tested, incident.first.sample) : stop] = True
    return float(is_open.mean()) if len(tested) else 0.0


def _result(
    fault: Stretch, pages: list[Event], incidents: list[Episode], tested: Ints
) -> FaultResult:
    start, end = fault
    if np.searchsorted(tested, start) == np.searchsorted(tested, end, side="right"):
        return FaultResult(start, end, "not tested")
    if pages:
        return FaultResult(start, end, "found", pages[0].alert, pages)
    earlier = next((own.first.alert for own in incidents if own.covers(start)), None)
    return FaultResult(start, end, "already open" if earlier else "missed", earlier)
