"""An input that is short: smaller sizes for it, and a warning of what went untested."""

import logging
from dataclasses import replace

from streamgl.config import LONG_ENOUGH, MIN_WINDOW, MonitorConfig, sizes_for_short_file
from streamgl.errors import LimitError
from streamgl.status import NetworkStatus
from streamgl_services.formats.files import Recording
from streamgl_services.settings import Settings
from streamgl_services.text.display import counted, listed

log = logging.getLogger(__name__)


def with_sizes_for_length(settings: Settings, recording: Recording) -> Settings:
    """Smaller sizes for a short file, where the user chose none."""

    def fitted(config: MonitorConfig, has_baseline: bool, about: str) -> MonitorConfig:
        if has_baseline or (config.window, config.hop, config.baseline) != (None, None, None):
            return config
        try:
            samples = recording.length(config, LONG_ENOUGH) or 0
        except LimitError:  # the run will refuse that network, and go on with the others
            return config
        smaller = sizes_for_short_file(config, samples) if samples else None
        if smaller:
            log.info(
                "%s samples are too few for the default sizes. Using --window %s --hop %s "
                "--baseline %s%s.",
                *(f"{samples:,}", smaller.window, smaller.hop, smaller.baseline, about),
            )
        return smaller or config

    rules = tuple(
        replace(rule, config=fitted(rule.config, bool(rule.baseline_from), f" for {rule.name}"))
        for rule in settings.rules
    )
    if any(rule.takes for rule in rules) and not settings.input.network_field:
        return replace(settings, rules=rules)
    monitor = fitted(settings.monitor, bool(settings.baseline_from), "")
    return replace(settings, monitor=monitor, rules=rules)


def warn_of_untested(status: NetworkStatus, settings: Settings) -> None:
    """Say what was not tested, so that a run without incidents is not read as healthy."""
    about = {"network": status.network}
    if dropped := [f"{count:,} {reason}" for reason, count in status.dropped.items() if count]:
        log.warning("Readings left out of the grid: %s.", listed(dropped, 10), extra=about)
    if status.ready and not status.windows and not settings.state:
        log.warning(
            "No edge was tested: no whole window of readings followed the baseline.", extra=about
        )
    if status.ready:
        return
    needed = f" of {status.sizes.baseline:,}" if status.sizes else ""
    if settings.state:
        remedy = "The next run with this --state goes on from here."
    elif status.samples < 2 * MIN_WINDOW:
        remedy = "Give more readings, or --baseline-from a healthy recording."
    else:
        remedy = "Pass a shorter --baseline and --window, or --baseline-from a healthy recording."
    log.warning(
        "Nothing was tested: the input ended after %s, before the baseline%s was learned. %s",
        *(counted(status.samples, "sample"), needed, remedy),
        extra=about,
    )
