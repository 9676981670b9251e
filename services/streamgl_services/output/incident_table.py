"""`streamgl incidents`: stored incidents as a table for people, or as JSON."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from streamgl_services.settings import DEFAULT_NETWORK
from streamgl_services.telemetry.alert_log import LoggedAlert
from streamgl_services.text.display import elapsed, listed, moment, plain

SHOWN_SUSPECTS = 3


@dataclass(frozen=True)
class ListedIncident:
    entry: LoggedAlert
    alerts: list[LoggedAlert]


def incidents_in(
    entries: Iterable[LoggedAlert], start: datetime | int | None
) -> list[ListedIncident]:
    """Those that had not ended before ``start``, which is a time or a sample. The oldest first."""
    alerts: defaultdict[str | None, list[LoggedAlert]] = defaultdict(list)
    incidents = []
    for entry in sorted(entries, key=lambda entry: (entry.fired_time or "", entry.fired)):
        if entry.event.type != "incident":
            alerts[entry.event.incident].append(entry)
        elif not _ended_before(entry, start):
            incidents.append(ListedIncident(entry, alerts[entry.event.incident]))
    return incidents


def incidents_table(incidents: Sequence[ListedIncident]) -> str:
    rows = [_row(incident.entry) for incident in incidents]
    titles = list(rows[0])
    if all(row["network"] == DEFAULT_NETWORK for row in rows):
        titles.remove("network")
    cells = [titles, *([plain(row[title]) for title in titles] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in cells)


def incidents_json(incidents: Sequence[ListedIncident]) -> str:
    return json.dumps([_incident(incident) for incident in incidents])


def _ended_before(entry: LoggedAlert, start: datetime | int | None) -> bool:
    if isinstance(start, int):
        return entry.ended is not None and entry.ended < start
    return bool(start and entry.ended_time and datetime.fromisoformat(entry.ended_time) < start)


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
