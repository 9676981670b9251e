"""Stopping a command cleanly on Ctrl-C or SIGTERM."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)

PATIENCE_SECONDS = 2.0  # a stop that takes longer says how to force it


@contextmanager
def stop_on_signal() -> Iterator[threading.Event]:
    """The first Ctrl-C or SIGTERM asks for a clean stop. The second ends the process at once."""
    stop, stopped = threading.Event(), threading.Event()

    def tell(number: int) -> None:
        stop.set()
        if number == signal.SIGINT and not stopped.wait(PATIENCE_SECONDS):
            log.info("Finishing the work in hand. Another Ctrl-C quits at once.")

    def ask(number: int, _frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        # Not here: this handler may have interrupted the holder of the event's lock.
        threading.Thread(target=tell, args=(number,), daemon=True).start()

    before = {number: signal.signal(number, ask) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        stopped.set()
        for number, handler in before.items():
            signal.signal(number, handler)
