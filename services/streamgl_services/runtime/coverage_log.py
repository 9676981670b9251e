"""Logs when a network stops being judged, and when it is judged again."""

import logging
import time
from dataclasses import dataclass

from streamgl.pipeline import Pipeline
from streamgl.status import Unjudged
from streamgl_services.telemetry.coverage import outage
from streamgl_services.text.display import counted

log = logging.getLogger(__name__)

LAPSE_SECONDS = 120.0  # a shorter spell of dropped readings, or of no sensor, pages nobody


@dataclass(frozen=True)
class Lapse:
    """A network is not judged, and somebody should act. Learning and a stop need no action."""

    reason: str
    detail: str
    while_stopped: bool = False  # so it may have been switched off with its machine


class CoverageLog:
    """For one network. Warm-up and refusals have lines of their own in the pipeline pool."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.heard = time.monotonic()  # when its last reading came
        self._pipeline = pipeline
        self._about = {"network": pipeline.network}
        self._own = pipeline.unjudged
        self._logged: Unjudged | None = None
        self._logged_at = 0.0
        self._skipped = pipeline.skipped_samples
        self._period_ns = pipeline.period_ns

    def update(self) -> None:
        """Call after each step of the pipeline."""
        pipeline = self._pipeline
        skipped, self._skipped = self._skipped, pipeline.skipped_samples
        if self._skipped > skipped:
            gap = counted(self._skipped - skipped, "sample")
            log.info("An outage in the readings left %s unjudged.", gap, extra=self._about)
        self._period_ns = pipeline.period_ns
        self._own = pipeline.unjudged
        # A long file may leave one network idle for long, so no step begins an outage.
        if self._logged and self._logged.reason == "outage":
            self.check_silence()
        else:
            self._report(self._own)

    def check_silence(self) -> None:
        """Safe while another thread runs the pipeline, which it does not read."""
        silent = time.monotonic() - self.heard
        self._report(outage(silent, self._period_ns, self._own) or self._own)

    @property
    def is_sound(self) -> bool:
        """Whether it is judged, or would be but for its learning or a stop."""
        return self._logged is None or self._logged.reason in ("learning", "stopped")

    def lapse(self) -> Lapse | None:
        found = self._logged
        if found is None or self.is_sound:
            return None
        if found.reason != "outage" and time.monotonic() < self._logged_at + LAPSE_SECONDS:
            return None
        return Lapse(found.reason, found.detail, bool(self._own and self._own.reason == "stopped"))

    def _report(self, unjudged: Unjudged | None) -> None:
        if self.is_sound:
            self._logged_at = time.monotonic()
        before, self._logged = self._logged, unjudged
        if unjudged is None:
            if before and before.reason != "learning":
                log.info("Judged again.", extra=self._about)
        elif unjudged.reason == "learning" or (before and before.reason == unjudged.reason):
            return
        elif unjudged.reason == "stopped":
            log.info("Not judged for now. %s", unjudged.detail, extra=self._about)
        else:
            log.warning("Not judged. %s", unjudged.detail, extra=self._about)
