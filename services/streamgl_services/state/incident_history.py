"""A network's past and open incidents with their alerts, in a stored form of bounded size."""

import logging
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from msgspec.structs import asdict

from streamgl.events import Event, alert_event_from
from streamgl.state import codec
from streamgl.state.history_records import AnswerRecord, HistoryRecord, LoggedAlertRecord
from streamgl.state.stored import from_tree, to_tree
from streamgl_services.telemetry.alert_log import AlertLog, LoggedAlert
from streamgl_services.telemetry.observer import Observer

log = logging.getLogger(__name__)

KEPT_INCIDENTS = 200  # that have ended; years of them at the default rate of false alarms
KEPT_ALERTS = 20  # that have ended, of each incident: the first ones say most about its cause
KEPT_SUSPECTS = 20
KEPT_ANSWERS = 500


class IncidentHistory:
    """Held as compressed bytes and unpacked when needed, as a process may have thousands."""

    def __init__(self, data: bytes = b"") -> None:
        self._data = data
        self._unfolded: list[Event] = []
        self._new_answers: list[AnswerRecord] = []

    @property
    def changed(self) -> bool:
        """Since the last `encode`."""
        return bool(self._unfolded or self._new_answers)

    def add(self, events: Iterable[Event], answer: AnswerRecord | None = None) -> None:
        self._unfolded += (event for event in events if event.incident)
        self._new_answers += [answer] if answer else []

    def include(self, open_events: Sequence[Event]) -> None:
        """Add the monitor's open alerts that the history lacks, as when it was damaged."""
        if open_events:
            known = {entry.event.alert for entry in self.read().entries()}
            missing = (event for event in open_events if event.alert not in known)
            self.add(sorted(missing, key=lambda event: event.sample))

    def answers(self) -> list[AnswerRecord]:
        """The operators' commands, oldest first."""
        return [*self._stored().answers, *self._new_answers][-KEPT_ANSWERS:]

    def encode(self) -> bytes:
        """Empty until there has been an incident or a command."""
        if self.changed:
            self._data = _encode(self.read(), self.answers())
            self._unfolded, self._new_answers = [], []
        return self._data

    def copy(self) -> "IncidentHistory":
        return IncidentHistory(self.encode())

    def read(self) -> AlertLog:
        alert_log, record = AlertLog(capacity=sys.maxsize), self._stored()
        alert_log.restore(list(map(_entry, record.entries)), record.dropped_incidents)
        for event in self._unfolded:
            alert_log.add(event)
        for answer in self._new_answers:
            alert_log.add_answer(answer)
        return alert_log

    def show(self, network: str, observer: Observer) -> None:
        if observer.wants_traces and (self._data or self._unfolded):
            alert_log = self.read()
            observer.restore(network, alert_log.entries(), alert_log.dropped_incidents)

    def _stored(self) -> HistoryRecord:
        try:
            if self._data:
                tree = codec.decode(self._data, "The history of incidents")
                return from_tree(tree, HistoryRecord)
        except codec.DamagedStateError as error:
            log.error("%s Going on without it.", error)
            self._data = b""
        return HistoryRecord([], 0)


def _encode(alert_log: AlertLog, answers: Sequence[AnswerRecord]) -> bytes:
    entries = alert_log.entries()
    if not (entries or answers):
        return b""
    closed = [e for e in entries if e.event.type == "incident" and e.ended is not None]
    dropped = {entry.event.incident for entry in closed[:-KEPT_INCIDENTS]}
    kept = _first_alerts([entry for entry in entries if entry.event.incident not in dropped])
    count = alert_log.dropped_incidents + len(dropped)
    return codec.encode(to_tree(HistoryRecord(list(map(_record, kept)), count, tuple(answers))))


def _first_alerts(entries: Sequence[LoggedAlert]) -> list[LoggedAlert]:
    kept, counts = [], Counter[str | None]()
    for entry in sorted(entries, key=lambda entry: entry.fired):
        if entry.event.type != "incident" and entry.ended is not None:
            counts[entry.event.incident] += 1
            if counts[entry.event.incident] > KEPT_ALERTS:
                continue
        kept.append(entry)
    return kept


def _record(entry: LoggedAlert) -> LoggedAlertRecord:
    fields = {name: getattr(entry, name) for name in LoggedAlertRecord.__struct_fields__}
    fields["event"] = replace(entry.event, sensors=entry.event.sensors[:KEPT_SUSPECTS]).to_dict()
    return LoggedAlertRecord(**fields)


def _entry(record: LoggedAlertRecord) -> LoggedAlert:
    return replace(LoggedAlert(**asdict(record)), event=alert_event_from(record.event))
