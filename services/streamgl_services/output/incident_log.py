"""Incidents as log records, for a run with JSON logs whose events go nowhere else."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from streamgl.events import Event
from streamgl_services.output.sink_context import SinkContext

log = logging.getLogger(__name__)


class IncidentLog:
    def write(self, events: Sequence[Event]) -> None:
        for event in events:
            if event.type == "incident":
                about = {"network": event.network, "event": event.to_dict()}
                log.info("Incident %s: %s", event.status, event.summary, extra=about)


@contextmanager
def open_incident_log(run: SinkContext) -> Iterator[IncidentLog | None]:
    settings = run.settings
    yield IncidentLog() if settings.log_format == "json" and settings.events is None else None
