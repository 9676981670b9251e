"""`--notify` on a file or standard input. With `--state`, what is not yet sent waits there."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from streamgl.events import Event
from streamgl_services.notify.folder_outbox import FolderOutbox
from streamgl_services.notify.notifier import Notifier, open_notifier
from streamgl_services.notify.outbox import notices_of
from streamgl_services.output.sink_context import SinkContext


class Notifications:
    """A notice is stored before the snapshot that follows its event, so no crash loses it."""

    def __init__(self, notifier: Notifier, outbox: FolderOutbox | None) -> None:
        self._notifier = notifier
        self._outbox = outbox
        if outbox:
            notifier.submit(outbox.waiting(), outbox)

    def write(self, events: Sequence[Event]) -> None:
        notices = notices_of(events)
        if self._outbox:
            for notice in notices:
                self._outbox.keep(notice)
        self._notifier.submit(notices, self._outbox)


@contextmanager
def open_notifications(run: SinkContext) -> Iterator[Notifications | None]:
    with open_notifier(run.settings, run.page_url, run.observer) as notifier:
        if notifier is None:
            yield None
            return
        state = run.settings.state
        try:
            yield Notifications(notifier, FolderOutbox(state) if state else None)
        finally:
            notifier.finish(run.stop)
