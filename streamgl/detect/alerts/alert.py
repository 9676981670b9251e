"""One open alert, and a condition that is not yet one."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from streamgl.detect.alerts.past import PastAlert
from streamgl.detect.sensors.protocol import DEAD
from streamgl.events import Event, alert_event_from
from streamgl.state.alert_records import AlertRecord

Key = tuple[str, ...]  # one sensor, or a pair in sorted order

MARGINAL = 2.0  # a score


@dataclass
class Alert:
    """``last_high`` is when its condition last held."""

    event: Event
    fired: int
    last_high: int
    hold: int = 0  # samples that it waits at least, having paused and come back
    peaks: dict[str, float] = field(default_factory=dict)  # of each test that has scored 1
    last_muted: int = -1

    def note_peak(self, test: str, score: float) -> None:
        self.peaks[test] = max(self.peaks.get(test, 0.0), float(score))

    @property
    def is_marginal(self) -> bool:
        """If such an alert ends by itself, the model was more likely wrong than the sensor."""
        return self.event.type not in DEAD and max(self.peaks.values(), default=MARGINAL) < MARGINAL

    def so_far(self) -> PastAlert:
        length = self.last_high - (self.event.onset or 0) + 1
        return PastAlert(key_of(self.event.sensors), self.event.type, dict(self.peaks), length)

    def to_record(self) -> AlertRecord:
        return AlertRecord(
            self.event.to_dict(),
            self.fired,
            self.last_high,
            self.hold,
            dict(self.peaks),
            self.last_muted,
        )

    @classmethod
    def from_record(cls, record: AlertRecord) -> "Alert":
        event = alert_event_from(record.event)
        return cls(
            event,
            record.fired,
            record.last_high,
            record.hold,
            dict(record.peaks),
            record.last_muted,
        )


@dataclass
class Waiting:
    """A condition that is not yet as long or as large as its sensor's rule asks."""

    onset: int
    last_high: int
    test: str = ""
    score: float = 0.0
    summary: str = ""


def key_of(sensors: Iterable[str]) -> Key:
    return tuple(sorted(sensors))
