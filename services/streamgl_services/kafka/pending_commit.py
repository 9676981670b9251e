"""The output that has gathered since the last commit."""

import logging
from collections import Counter
from dataclasses import dataclass, field

from streamgl.status import NetworkStatus, Output
from streamgl_services.formats.wire import Rejection
from streamgl_services.kafka.serializers import OutputRecord, rejected_record
from streamgl_services.runtime.pipelines import RefusedError
from streamgl_services.state.incident_history import IncidentHistory
from streamgl_services.telemetry.observer import Observer

log = logging.getLogger(__name__)


@dataclass
class PendingCommit:
    """``records`` go into the next transaction. The rest is shown only once that has succeeded."""

    records: list[OutputRecord] = field(default_factory=list)
    urgent: bool = False
    histories: dict[str, IncidentHistory] = field(default_factory=dict)  # as they were restored
    outputs: list[tuple[str, Output]] = field(default_factory=list)
    statuses: dict[str, NetworkStatus] = field(default_factory=dict)
    rejected: Counter[tuple[str | None, str]] = field(default_factory=Counter)
    refused: dict[str, RefusedError] = field(default_factory=dict)
    gone: set[str] = field(default_factory=set)

    def reject(self, topic: str, limit: int, rejection: Rejection, network: str | None) -> None:
        record, reason, detail = rejection.record, rejection.reason, rejection.detail
        self.records.append(rejected_record(topic, record, reason, detail, limit))
        self.rejected[network, reason] += 1
        log.warning(
            "Offset %d of partition %d of %s went to %s: %s",
            *(record.offset, record.partition, record.topic, topic, detail),
        )

    def show(self, observer: Observer) -> None:
        for network, history in self.histories.items():
            history.show(network, observer)
        for network, output in self.outputs:
            observer.record(network, output)
        for status in self.statuses.values():
            observer.set_status(status)
        for network, refusal in self.refused.items():
            observer.refuse(network, str(refusal), established=refusal.established)
        for network in self.gone:
            observer.forget(network)
        for (name, reason), count in self.rejected.items():
            observer.rejected(name, reason, count)
