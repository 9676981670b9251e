"""What the latest incidents' ended alerts were like, so that an operator can call them normal."""

from dataclasses import dataclass

from streamgl.state.alert_records import PastAlertRecord

MOST_INCIDENTS = 200
MOST_ALERTS = 64  # of one incident


@dataclass(frozen=True)
class PastAlert:
    """``peaks`` are the highest scores by test, and ``length`` the samples that it held for."""

    sensors: tuple[str, ...]
    type: str
    peaks: dict[str, float]
    length: int


class PastIncidents:
    def __init__(self) -> None:
        self.alerts: dict[str, list[PastAlert]] = {}  # by incident, oldest first

    def add(self, incident: str, alert: PastAlert) -> None:
        self.alerts[incident] = [*self.alerts.pop(incident, ()), alert][-MOST_ALERTS:]
        if len(self.alerts) > MOST_INCIDENTS:
            del self.alerts[next(iter(self.alerts))]

    def take(self, incident: str) -> list[PastAlert]:
        """Its alerts, once. The incident stays known."""
        alerts = self.alerts.get(incident, [])
        if alerts:
            self.alerts[incident] = []
        return alerts

    def to_record(self) -> dict[str, list[PastAlertRecord]]:
        return {
            incident: [PastAlertRecord(**vars(alert)) for alert in alerts]
            for incident, alerts in self.alerts.items()
        }

    def restore(self, record: dict[str, list[PastAlertRecord]]) -> None:
        self.alerts = {
            incident: [PastAlert(a.sensors, a.type, a.peaks, a.length) for a in alerts]
            for incident, alerts in record.items()
        }
