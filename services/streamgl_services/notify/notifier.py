"""Hands each notice to every endpoint, and frees it from its outbox once all have it."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from streamgl.errors import StreamglError
from streamgl.events import Event
from streamgl_services.notify.endpoint import Endpoint
from streamgl_services.notify.messages import age_if_old
from streamgl_services.notify.outbox import REMINDER, Notice, Outbox
from streamgl_services.notify.sender import Sender
from streamgl_services.settings import Settings
from streamgl_services.settings.notify import notify_urls
from streamgl_services.telemetry.observer import DeliveryStats, Observer
from streamgl_services.text.display import counted

log = logging.getLogger(__name__)

MAX_PENDING = 10_000  # about 10 MB; past it the oldest notice is dropped
PATIENCE_SECONDS = 10.0  # at the end of a run, for the next delivery
STOP_SECONDS = 2.0  # in all, once the run is told to stop


class Notifier:
    """Thread-safe. Only `finish` waits for an endpoint."""

    def __init__(
        self, endpoints: Sequence[Endpoint], page_url: str | None, settings: Settings
    ) -> None:
        self.settings = settings
        self._lock = threading.Lock()
        self._pending: dict[str, tuple[Notice, Outbox | None]] = {}
        self._fingerprints = {endpoint.fingerprint for endpoint in endpoints}
        self._senders = [Sender(each, page_url, self._sent) for each in endpoints]
        self._last_sent = 0.0
        self._told_of_age = False

    def submit(
        self, notices: Iterable[Notice], outbox: Outbox | None, *, backlog: bool = False
    ) -> None:
        """Take notices that ``outbox`` holds already. Without one they end with the process.

        A reminder is in no outbox, as another follows it. ``backlog`` says that the source has
        had records waiting for long.
        """
        with self._lock:
            for notice in notices:
                if notice.event.reason == REMINDER:
                    for sender in self._senders:
                        sender.remind(notice.event)
                elif notice.event.id not in self._pending:
                    self._queue(notice, outbox, backlog)
            while len(self._pending) > MAX_PENDING:
                self._drop_oldest()

    def withdraw(self, outbox: Outbox) -> None:
        """Leave an outbox's notices to whoever opens it next."""
        with self._lock:
            for notice, _ in [each for each in self._pending.values() if each[1] is outbox]:
                del self._pending[notice.event.id]
                for sender in self._senders:
                    sender.remove(notice.event)

    def finish(self, stop: threading.Event, heartbeat: Callable[[], None] = lambda: None) -> None:
        """Wait for as long as deliveries go on, and report what is left."""
        for sender in self._senders:
            sender.hurry()
        start = time.monotonic()
        while any(stats.waiting for stats in self.stats()):
            idle_until = max(start, self._last_sent) + PATIENCE_SECONDS
            if time.monotonic() > (start + STOP_SECONDS if stop.is_set() else idle_until):
                break
            heartbeat()
            time.sleep(0.05)
        with self._lock:
            kept = all(outbox for _, outbox in self._pending.values())
        for stats in self.stats():
            if stats.waiting:
                log.warning(
                    "Endpoint %s has not got %s. %s",
                    *(stats.endpoint, counted(stats.waiting, "notification")),
                    "The next run tries again." if kept else "With --state they would be kept.",
                )

    def stats(self) -> list[DeliveryStats]:
        return [sender.stats() for sender in self._senders]

    def close(self) -> None:
        with self._lock:
            self._pending.clear()  # an attempt that ends later must not write to an outbox
        for sender in self._senders:
            sender.close()

    def _queue(self, notice: Notice, outbox: Outbox | None, backlog: bool) -> None:
        if notice.delivered >= self._fingerprints:  # it waited for an endpoint that is gone
            self._settle(notice, outbox)
            return
        self._pending[notice.event.id] = notice, outbox
        age = age_if_old(notice.event)
        for sender in self._senders:
            if sender.endpoint.fingerprint not in notice.delivered:
                sender.add(notice.event, backlog=backlog and bool(age))
        if age and not self._told_of_age:
            self._told_of_age = True
            log.info("Notifying about readings from %s ago. --notify off sends nothing.", age)

    def _sent(self, endpoint: Endpoint, events: Sequence[Event]) -> None:
        with self._lock:
            self._last_sent = time.monotonic()
            for notice, outbox in filter(None, (self._pending.get(e.id) for e in events)):
                delivered = notice.delivered | {endpoint.fingerprint}
                self._settle(replace(notice, delivered=delivered), outbox)

    def _drop_oldest(self) -> None:
        notice, outbox = next(iter(self._pending.values()))
        for sender in self._senders:
            sender.remove(notice.event, dropped=True)
        self._settle(replace(notice, delivered=frozenset(self._fingerprints)), outbox)
        log.error(
            "Too many notifications wait. The oldest, about %s, is dropped.",
            f"incident {notice.event.incident}" if notice.event.incident else "the network",
            extra={"network": notice.event.network},
        )

    def _settle(self, notice: Notice, outbox: Outbox | None) -> None:
        """Record who has the notice now."""
        done = notice.delivered >= self._fingerprints
        if done:
            self._pending.pop(notice.event.id, None)
        else:
            self._pending[notice.event.id] = notice, outbox
        try:
            if outbox and (notice.stands or not done):
                outbox.keep(notice)
            elif outbox:
                if notice.event.type == "network":  # its start was kept until now
                    outbox.remove(Notice(replace(notice.event, id=str(notice.event.alert))))
                outbox.remove(notice)
        except StreamglError as error:
            log.warning("%s A notification may be sent again after a restart.", error)


@contextmanager
def open_notifier(
    settings: Settings, page_url: str | None, observer: Observer | None
) -> Iterator[Notifier | None]:
    """None if no URL is given. A bad URL is refused here, before any monitoring."""
    urls = notify_urls(settings)
    if not urls:
        yield None
        return
    from streamgl_services.notify.transports import open_endpoints  # Apprise is slow to import

    endpoints = open_endpoints(urls)
    log.info("Incidents go to %s.", ", ".join(endpoint.name for endpoint in endpoints))
    notifier = Notifier(endpoints, page_url, settings)
    if observer:
        observer.deliveries = notifier.stats
    try:
        yield notifier
    finally:
        notifier.close()
