"""`streamgl run kafka://…`: the daemon with its logs, sinks and solver threads."""

import threading
from dataclasses import replace

from streamgl_services.kafka.control import TopicChannel
from streamgl_services.kafka.daemon import run_daemon
from streamgl_services.notify.notifier import open_notifier
from streamgl_services.output.sinks import open_sinks
from streamgl_services.runtime.threads import thread_pool
from streamgl_services.settings import Settings
from streamgl_services.settings.kafka import parse_address
from streamgl_services.telemetry.coverage import qualified
from streamgl_services.telemetry.logs import configure_logs
from streamgl_services.web.control import Control


def run_topic(settings: Settings, stop: threading.Event) -> None:
    address = parse_address(settings.source)
    configure_logs(settings.log_format, settings.log_level, stamped=True)
    control = Control.of(settings, lambda: TopicChannel(address, settings.kafka))
    with (
        # On Kafka, notifications are stored in the transactions of their events.
        open_sinks(
            replace(settings, notify=None), str(address), observed=True, control=control
        ) as sinks,
        open_notifier(settings, sinks.page_url, sinks.observer) as notifier,
        thread_pool(settings.workers) as parallel_map,
    ):
        assert sinks.observer is not None
        run_daemon(address, settings, sinks.observer, stop, sinks.write, parallel_map, notifier)
        sinks.unfinished = settings.kafka.until_end and stop.is_set()
        last = sinks.observer.snapshot()
        statuses = [status for status, _ in last.networks]
        tally = qualified(sinks.console.tally(), statuses, last.refused_unlisted)
        sinks.say(f"Stopped after {tally}")
