"""Decides what people are told of incidents, of mutes, and of networks that are not judged."""

import time
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace

from streamgl.events import Event, format_time, identifier
from streamgl.status import Output
from streamgl_services.notify.outbox import REMINDER, Notice
from streamgl_services.runtime.pipelines import PipelinePool
from streamgl_services.settings import Settings
from streamgl_services.state.incident_history import IncidentHistory

CHECK_SECONDS = 1.0  # between two looks at the clock and at the networks


@dataclass
class _OpenIncident:
    event: Event  # its latest
    critical: bool  # now or before
    paged_at: float


class Planner:
    """For the networks of one local run or one partition. It goes by the wall clock."""

    def __init__(self, settings: Settings) -> None:
        self._only_critical = settings.notify_severity == "critical"
        self._remind_every = settings.remind_every
        self._incidents: dict[str | None, _OpenIncident] = {}
        self._lapses: dict[str, Event] = {}  # by network: what said that it is not judged
        self._next_check = 0.0

    def restore_incidents(self, history: IncidentHistory) -> None:
        for entry in history.read().entries():
            if entry.event.type == "incident" and entry.ended is None:
                known = _OpenIncident(entry.event, entry.severity == "critical", time.monotonic())
                self._incidents[entry.event.incident] = known

    def restore_lapses(self, stored: Collection[Notice]) -> None:
        ended = {notice.event.alert for notice in stored if not notice.stands}
        for notice in stored:
            if notice.stands and notice.event.alert not in ended:
                self._lapses[notice.event.network] = notice.event

    def notices(self, network: str, output: Output) -> list[Notice]:
        """Call it with every output, in order."""
        events = [self._follow(event) for event in output.events if event.type == "incident"]
        answer = output.answer
        if answer and answer.command in ("mute", "unmute") and not self._only_critical:
            sensors = "all sensors" if "*" in answer.sensors else ", ".join(answer.sensors)
            words = f"Muted {sensors} {answer.period}." if answer.period else f"Unmuted {sensors}."
            events.append(
                Event(
                    id=identifier(network, words, answer.sample, answer.by, answer.comment),
                    network=network,
                    time=answer.time,
                    sample=answer.sample or 0,
                    type=answer.command,
                    by=answer.by,
                    comment=answer.comment,
                    summary=words,
                )
            )
        return [Notice(event) for event in events if event]

    def due(self, networks: Collection[str], pipelines: PipelinePool) -> list[Notice]:
        """What the passing of time calls for, on a live source. Call it often."""
        now = time.monotonic()
        if now < self._next_check:
            return []
        self._next_check = now + CHECK_SECONDS
        events = [*self._reminders(now, pipelines), *self._lapse_events(networks, pipelines)]
        return list(map(Notice, events))

    def _follow(self, event: Event) -> Event | None:
        """The event as it is to be sent, if it is."""
        before = self._incidents.pop(event.incident, None)
        if event.status not in ("firing", "updated"):
            # Of an incident that is not known here, a page may be open.
            return event if before is None or before.critical or not self._only_critical else None
        critical = event.severity == "critical" or bool(before and before.critical)
        if event.status == "updated" and before and critical and not before.critical:
            event = replace(event, escalated=True)
        pages = event.status == "firing" or event.escalated
        answers = event.acknowledged and (
            event.by or event.comment or not (before and before.event.acknowledged)
        )
        paged_at = time.monotonic() if pages or before is None else before.paged_at
        self._incidents[event.incident] = _OpenIncident(event, critical, paged_at)
        return event if (pages or answers) and (critical or not self._only_critical) else None

    def _reminders(self, now: float, pipelines: PipelinePool) -> Iterator[Event]:
        if self._remind_every is None:
            return
        for incident in self._incidents.values():
            event = incident.event
            due = now >= incident.paged_at + self._remind_every.total_seconds()
            if not due or event.severity != "critical" or event.acknowledged:
                continue
            if not pipelines.is_muted(event.network, "".join(event.sensors[:1])):
                incident.paged_at = now
                name = identifier(event.id, REMINDER, time.time_ns())
                yield replace(event, id=name, status="updated", reason=REMINDER, escalated=None)

    def _lapse_events(self, networks: Iterable[str], pipelines: PipelinePool) -> Iterator[Event]:
        gone = set(self._lapses)
        for network in networks:
            gone.discard(network)
            if network in self._lapses:
                if pipelines.is_back(network):
                    yield self._end_lapse(network, "resolved", "It is judged again.")
            elif lapse := pipelines.lapse(network):
                severity = "warning" if lapse.while_stopped else "critical"
                if severity == "critical" or not self._only_critical:
                    name = identifier(network, lapse.reason, time.time_ns())
                    self._lapses[network] = Event(
                        id=name,
                        network=network,
                        time=format_time(time.time_ns()),
                        sample=0,
                        type="network",
                        status="firing",
                        alert=name,
                        severity=severity,
                        reason=lapse.reason,
                        summary=f"No alert can fire. {lapse.detail}",
                    )
                    yield self._lapses[network]
        for network in gone:
            yield self._end_lapse(network, "accepted", "It is no longer monitored.")

    def _end_lapse(self, network: str, status: str, summary: str) -> Event:
        start = self._lapses.pop(network)
        return replace(
            start,
            id=identifier(start.id, status),
            time=format_time(time.time_ns()),
            status=status,
            onset_time=start.time,
            summary=summary,
        )
