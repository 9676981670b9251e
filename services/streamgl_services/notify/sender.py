"""One endpoint's queue and thread, so that it can hold up nothing else."""

import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice

from streamgl.events import Event
from streamgl_services.notify.endpoint import DeliveryError, Endpoint
from streamgl_services.notify.outbox import kind_of
from streamgl_services.telemetry.observer import DeliveryStats

log = logging.getLogger(__name__)

FIRST_RETRY_SECONDS = 0.5  # doubles with each failure in a row
LONGEST_RETRY_SECONDS = 60.0
BURST = 20  # messages that people get one by one, before the rest is merged into lists
REFILL_SECONDS = 30.0  # for each further message
LIST_LENGTH = 50
LONGEST_PAUSE_SECONDS = 3600.0  # that an endpoint's Retry-After is followed for
MOST_REPEATS = 3  # attempts at one message that somebody may have got each time
BACKLOG_SECONDS = 60.0  # for the rest of a backlog to show whether an incident in it has ended


class Sender:
    """Sends in order. Only an incident that is postponed lets later ones pass."""

    def __init__(
        self,
        endpoint: Endpoint,
        page_url: str | None,
        on_sent: Callable[[Endpoint, Sequence[Event]], None],
    ) -> None:
        self.endpoint = endpoint
        self._page_url = page_url
        self._on_sent = on_sent
        self._changed = threading.Condition()
        self._queue: dict[str, tuple[Event, float]] = {}  # by id, with the time it was added
        self._outcomes = dict.fromkeys(("sent", "failed", "dropped"), 0)
        self._failures = 0  # in a row
        self._retry_at = 0.0
        self._paused_until = 0.0  # at the endpoint's wish
        self._repeats: Counter[str] = Counter()  # by the id of a message's first event
        self._postponed: dict[str | None, float] = {}  # until when, by incident
        self._unpaged: dict[str | None, bool] = {}  # incidents of a backlog, and if they are over
        self._full_at = 0.0  # when the token bucket holds BURST again
        self._paced = endpoint.takes_lists
        self._closed = False
        threading.Thread(target=self._run, name=f"notify-{endpoint.name}", daemon=True).start()

    def add(self, event: Event, *, backlog: bool = False) -> None:
        with self._changed:
            self._queue[event.id] = event, time.monotonic()
            if backlog and self.endpoint.wakes_people and kind_of(event) == "start":
                self._postponed[event.alert] = time.monotonic() + BACKLOG_SECONDS
                self._unpaged[event.alert] = False
            elif event.alert in self._unpaged and kind_of(event) == "end":
                self._postponed.pop(event.alert, None)
                self._unpaged[event.alert] = True
            self._changed.notify()

    def remind(self, event: Event) -> None:
        """Reminders do not pile up behind an incident's earlier message."""
        with self._changed:
            if all(waiting.alert != event.alert for waiting, _ in self._queue.values()):
                self.add(event)

    def remove(self, event: Event, *, dropped: bool = False) -> None:
        with self._changed:
            self._unpaged.pop(event.alert, None)  # another replica may page for it
            if self._queue.pop(event.id, None) and dropped:
                self._outcomes["dropped"] += 1

    def hurry(self) -> None:
        """The run is ending: try again now, and hold nothing back for a list."""
        with self._changed:
            self._paced, self._retry_at, self._failures = False, 0.0, min(self._failures, 1)
            self._postponed.clear()
            self._changed.notify()

    def close(self) -> None:
        """An attempt under way is not awaited."""
        with self._changed:
            self._closed = True
            self._changed.notify()

    def stats(self) -> DeliveryStats:
        with self._changed:
            now = time.monotonic()
            oldest = next((added for _, added in self._queue.values()), now)
            outcomes = dict(self._outcomes)
            return DeliveryStats(self.endpoint.name, outcomes, len(self._queue), now - oldest)

    def _run(self) -> None:
        while events := self._await_turn():
            if self._is_spared(events[0]):
                self._finish(events, None)
                continue
            try:
                self.endpoint.send(events, self._page_url)
            except DeliveryError as error:
                self._failed(events, error)
            except Exception as error:  # its text may hold the URL
                self._failed(events, DeliveryError(type(error).__name__))
            else:
                self._finish(events, "sent")

    def _is_spared(self, event: Event) -> bool:
        """Whether its incident ended before its page was tried."""
        with self._changed:
            is_over = self._unpaged.get(event.alert, False)
            if not is_over or kind_of(event) == "end":
                self._unpaged.pop(event.alert, None)
            return is_over

    def _await_turn(self) -> list[Event]:
        """The events of the next message, or none once closed."""
        with self._changed:
            while not self._closed:
                now = time.monotonic()
                self._postponed = {name: at for name, at in self._postponed.items() if at > now}
                tokens = BURST - max(self._full_at - now, 0) / REFILL_SECONDS
                refill = (1 - tokens) * REFILL_SECONDS if self._paced else 0
                pause = max(self._retry_at - now, self._paused_until - now, refill)
                waiting = (e for e, _ in self._queue.values() if e.alert not in self._postponed)
                merge = self.endpoint.takes_lists and len(self._queue) > tokens
                events = list(islice(waiting, LIST_LENGTH if merge else 1))
                if events and pause <= 0:
                    return events
                if not events:
                    pause = min(self._postponed.values(), default=math.inf) - now
                self._changed.wait(min(pause, LONGEST_RETRY_SECONDS))
            return []

    def _finish(self, events: Sequence[Event], outcome: str | None) -> None:
        self._on_sent(self.endpoint, events)
        with self._changed:
            del self._repeats[events[0].id]
            for event in events:
                self._queue.pop(event.id, None)
            if outcome is None:
                return
            self._outcomes[outcome] += len(events)
            if len(events) < LIST_LENGTH:  # the rest of a long list follows at once
                self._full_at = max(self._full_at, time.monotonic()) + REFILL_SECONDS
            recovered, self._failures = self._failures > 0, 0
        if recovered and outcome == "sent":
            log.info("Notifications reach endpoint %s again.", self.endpoint.name)

    def _failed(self, events: Sequence[Event], error: DeliveryError) -> None:
        self._repeats[events[0].id] += error.may_repeat
        if self._repeats[events[0].id] >= MOST_REPEATS:
            log.error(
                "Giving up on a notification to endpoint %s: %s. It may have arrived, and is not "
                "sent more than %d times.",
                *(self.endpoint.name, error, MOST_REPEATS),
            )
            self._finish(events, "dropped")
            return
        with self._changed:
            pause = min(FIRST_RETRY_SECONDS * 2 ** min(self._failures, 20), LONGEST_RETRY_SECONDS)
            self._failures += 1
            self._outcomes["failed"] += 1
            now, waiting = time.monotonic(), len(self._queue)
            if error.rejected:
                self._postponed.update((event.alert, now + pause) for event in events)
            self._retry_at = now + (FIRST_RETRY_SECONDS if error.rejected else pause)
            self._paused_until = now + min(error.pause, LONGEST_PAUSE_SECONDS)
            pause = max(pause, self._paused_until - now)
        log.warning(
            "Cannot notify endpoint %s: %s. Trying again in %.4g s, with %d waiting.",
            *(self.endpoint.name, error, pause, waiting),
        )
