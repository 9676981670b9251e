"""The way of a notice on any source: it is planned, then stored, and only then sent."""

from collections.abc import Collection, Iterable

from streamgl.status import Output
from streamgl_services.notify.notifier import Notifier
from streamgl_services.notify.outbox import REMINDER, Notice, Outbox
from streamgl_services.notify.planner import Planner
from streamgl_services.runtime.pipelines import PipelinePool
from streamgl_services.state.incident_history import IncidentHistory


class Dispatch:
    """For one local run or one partition. ``stored`` are the notices that ``outbox`` holds."""

    def __init__(
        self,
        notifier: Notifier,
        outbox: Outbox | None = None,
        stored: Collection[Notice] = (),
        histories: Iterable[IncidentHistory] = (),
    ) -> None:
        self._notifier = notifier
        self._outbox = outbox
        self._planner = Planner(notifier.settings)
        self._unsent: list[Notice] = []
        for history in histories:
            self._planner.restore_incidents(history)
        self._planner.restore_lapses(stored)
        notifier.submit(stored, outbox)

    def add(self, network: str, output: Output) -> None:
        self._store(self._planner.notices(network, output))

    def add_due(self, networks: Collection[str], pipelines: PipelinePool) -> None:
        self._store(self._planner.due(networks, pipelines))

    def send(self, *, backlog: bool = False) -> None:
        """Call once the outbox has what was added for good."""
        notices, self._unsent = self._unsent, []
        if notices:
            self._notifier.submit(notices, self._outbox, backlog=backlog)

    def _store(self, notices: Collection[Notice]) -> None:
        self._unsent += notices
        for notice in notices:
            if self._outbox and notice.event.reason != REMINDER:
                self._outbox.keep(notice)
