"""What a sink is told of its run when it is opened."""

import threading
from dataclasses import dataclass

from streamgl_services.settings import Settings
from streamgl_services.telemetry.observer import Observer


@dataclass(frozen=True)
class SinkContext:
    settings: Settings
    resume: bool  # the run goes on from saved state, and may make some events again
    stop: threading.Event
    observer: Observer | None
    page_url: str | None  # where people find the live page, or else the report
