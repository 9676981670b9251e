"""`streamgl incidents`: stored incidents as a table for people, or as JSON."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from streamgl.state.history_records import AnswerRecord
from streamgl_services.output.text_table import text_table
from streamgl_services.telemetry.alert_log import LoggedAlert
from streamgl_services.text.display import elapsed, listed, moment

SHOWN_SUSPECTS = 3

Answers = Mapping[str, Sequence[AnswerRecord]]  # by network


@dataclass(frozen=True)
class ListedIncident:
    entry: LoggedAlert
    alerts: list[LoggedAlert]
    answers: list[AnswerRecord]


def incidents_in(
    entries: Iterable[LoggedAlert], answers: Answers, start: datetime | int | None
) -> list[ListedIncident]:
    """Those that had not ended before ``start``, which is a time or a sample. The oldest first."""
    alerts: defaultdict[str | None, list[LoggedAlert]] = defaultdict(list)
    incidents = []
    for entry in sorted(entries, key=lambda entry: (entry.fired_time or "", entry.fired)):
        if entry.event.type != "incident":
            alerts[entry.event.incident].append(entry)
        elif not _is_before(entry.ended, entry.ended_time, start):
            event = entry.event
            own = [each for each in answers[event.network] if event.incident in each.incidents]
            incidents.append(ListedIncident(entry, alerts[event.incident], own))
    return incidents


def incidents_table(incidents: Sequence[ListedIncident]) -> str:
    return text_table([_row(incident.entry) for incident in incidents])


def answers_table(answers: Answers, start: datetime | int | None) -> str:
    """Empty if no command was given from ``start`` on."""
    rows = [
        {
            "when": "" if answer.sample is None else moment(answer.sample, answer.time),
            "network": network,
            "command": " ".join(
                [answer.command, *answer.incidents, *answer.sensors, answer.period or ""]
            ).strip(),
            "by": answer.by or "",
            "comment": answer.comment or "",
        }
        for network, given in answers.items()
        for answer in given
        if not _is_before(answer.sample, answer.time, start)
    ]
    return text_table(rows) if rows else ""


def incidents_json(incidents: Sequence[ListedIncident]) -> str:
    return json.dumps([_incident(incident) for incident in incidents])


def _is_before(sample: int | None, time: str | None, start: datetime | int | None) -> bool:
    if isinstance(start, int):
        return sample is not None and sample < start
    return bool(start and time and datetime.fromisoformat(time) < start)


def _row(entry: LoggedAlert) -> dict[str, str]:
    event, fired = entry.event, (entry.fired, entry.fired_time)
    return {
        "incident": str(event.incident),
        "network": event.network,
        "onset": "" if event.onset is None else moment(event.onset, event.onset_time),
        "alerted": moment(*fired),
        "length": "" if entry.ended is None else elapsed(fired, (entry.ended, entry.ended_time)),
        "status": entry.ending or "open",
        "severity": entry.severity or "",
        "alerts": f"{entry.alert_count:,}",
        "suspects": listed(event.sensors, SHOWN_SUSPECTS),
    }


def _incident(incident: ListedIncident) -> dict[str, Any]:
    entry = incident.entry
    alerts = [{"alert": e.event.alert, "type": e.event.type, **_life(e)} for e in incident.alerts]
    return {
        "incident": entry.event.incident,
        "network": entry.event.network,
        "severity": entry.severity,
        **_life(entry),
        "alert_count": entry.alert_count,
        "alerts": alerts,
        "answers": [
            {key: getattr(answer, key) for key in ("command", "sample", "time", "by", "comment")}
            for answer in incident.answers
        ],
    }


def _life(entry: LoggedAlert) -> dict[str, Any]:
    return {
        "status": entry.ending or "open",
        "reason": entry.reason,
        "sensors": entry.event.sensors,
        "summary": entry.event.summary,
        "onset": entry.event.onset,
        "onset_time": entry.event.onset_time,
        "fired": entry.fired,
        "fired_time": entry.fired_time,
        "ended": entry.ended,
        "ended_time": entry.ended_time,
    }
