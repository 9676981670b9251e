"""`--notify` on a file or standard input. With `--state`, what is not yet sent waits there."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from streamgl_services.notify.folder_outbox import FolderOutbox
from streamgl_services.notify.notifier import Notifier, open_notifier
from streamgl_services.notify.outbox import REMINDER, Notice
from streamgl_services.notify.planner import Planner
from streamgl_services.output.sink_context import SinkContext


class Notifications:
    """A notice is stored before the snapshot that follows its event, so no crash loses it."""

    def __init__(self, notifier: Notifier, outbox: FolderOutbox | None) -> None:
        self.planner = Planner(notifier.settings)
        self._notifier = notifier
        self._outbox = outbox
        if outbox:
            stored = outbox.waiting()
            self.planner.restore_lapses(stored)
            notifier.submit(stored, outbox)

    def send(self, notices: Collection[Notice]) -> None:
        for notice in notices:
            if self._outbox and notice.event.reason != REMINDER:
                self._outbox.keep(notice)
        if notices:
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
