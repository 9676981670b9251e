"""`streamgl run kafka://…`: the daemon with its logs, sinks and solver threads."""

import threading

from streamgl_services.kafka.control import TopicChannel
from streamgl_services.kafka.daemon import Daemon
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
        open_sinks(settings, str(address), stop, control) as sinks,
        thread_pool(settings.workers) as parallel_map,
    ):
        assert sinks.observer is not None
        Daemon(settings, sinks.observer, stop, sinks.write, parallel_map, sinks.notifier).run()
        sinks.unfinished = settings.kafka.until_end and stop.is_set()
        last = sinks.observer.snapshot()
        statuses = [status for status, _ in last.networks]
        tally = qualified(sinks.console.tally(), statuses, last.refused_unlisted)
        sinks.say(f"Stopped after {tally}")
