"""`streamgl incidents`: stored incidents as a table for people, or as JSON."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

from streamgl.state.history_records import AnswerRecord
from streamgl_services.output.text_table import text_table
from streamgl_services.telemetry.alert_log import LoggedAlert
from streamgl_services.text.display import elapsed, listed, moment

SHOWN_SUSPECTS = 3

Answers = Mapping[str, Sequence[AnswerRecord]]  # by network
Row = dict[str, Any]  # as --json prints it
_ANSWER_KEYS = ("command", "sample", "time", "by", "comment")


def incidents_in(
    entries: Iterable[LoggedAlert], answers: Answers, start: datetime | int | None
) -> list[Row]:
    """Those that had not ended before ``start``, which is a time or a sample. The oldest first."""
    alerts: defaultdict[str | None, list[Row]] = defaultdict(list)
    incidents = []
    for entry in sorted(entries, key=lambda entry: (entry.fired_time or "", entry.fired)):
        event = entry.event
        if event.type != "incident":
            alerts[event.incident].append(
                {"alert": event.alert, "type": event.type, **_life(entry)}
            )
        elif not _is_before(entry.ended, entry.ended_time, start):
            own = (each for each in answers[event.network] if event.incident in each.incidents)
            incidents.append(
                {
                    "incident": event.incident,
                    "network": event.network,
                    "severity": entry.severity,
                    **_life(entry),
                    "alert_count": entry.alert_count,
                    "alerts": alerts[event.incident],
                    "answers": [{key: getattr(each, key) for key in _ANSWER_KEYS} for each in own],
                }
            )
    return incidents


def incidents_table(incidents: Sequence[Row]) -> str:
    return text_table(list(map(_cells, incidents))) if incidents else "No incident."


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


def _is_before(sample: int | None, time: str | None, start: datetime | int | None) -> bool:
    if isinstance(start, int):
        return sample is not None and sample < start
    return bool(start and time and datetime.fromisoformat(time) < start)


def _cells(row: Row) -> dict[str, str]:
    onset, fired, ended = ((row[key], row[f"{key}_time"]) for key in ("onset", "fired", "ended"))
    return {
        "incident": row["incident"],
        "network": row["network"],
        "onset": "" if row["onset"] is None else moment(*onset),
        "alerted": moment(*fired),
        "length": "" if row["ended"] is None else elapsed(fired, ended),
        "status": row["status"],
        "severity": row["severity"] or "",
        "alerts": f"{row['alert_count']:,}",
        "suspects": listed(row["sensors"], SHOWN_SUSPECTS),
    }


def _life(entry: LoggedAlert) -> Row:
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
