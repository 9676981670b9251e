"""The Kafka daemon, joined to the page, the report and the terminal."""

import threading

from streamgl_services.kafka.daemon import run_daemon
from streamgl_services.kafka.options import parse_address
from streamgl_services.logs import configure_logs
from streamgl_services.output.outlet import open_outlet
from streamgl_services.settings import Settings
from streamgl_services.threads import lend_threads


def run_topic(settings: Settings, stop: threading.Event) -> None:
    address = parse_address(settings.source)
    configure_logs(settings.log_format, settings.log_level, stamped=True)
    with (
        open_outlet(settings, str(address)) as outlet,
        lend_threads(settings.workers) as spread,
    ):
        assert outlet.observer is not None
        run_daemon(address, settings, outlet.observer, stop, outlet.write, spread=spread)
        outlet.say(f"Stopped after {outlet.console.tally()}.")
