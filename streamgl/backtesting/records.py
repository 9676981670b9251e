"""A study as plain rows. The command's JSON and Python's data frames are both made of these.

Moments are sample numbers, under the keys in `MOMENTS`.
"""

from collections import Counter, defaultdict
from dataclasses import asdict
from datetime import timedelta
from typing import Any

from streamgl.backtesting.outcome import Outcome, is_page
from streamgl.backtesting.study import Study
from streamgl.config import Length

Row = dict[str, Any]

MOMENTS = ("onset", "fired", "ended", "sent", "start", "end")
_UNITS = {"d": 86400e6, "h": 3600e6, "m": 60e6, "s": 1e6, "ms": 1e3, "us": 1}  # in microseconds


def figures(study: Study, outcome: Outcome) -> Row:
    """A rate of pages is None without time stamps, and if there was too little data."""
    timed, pages = bool(study.extent.period_ns), len(outcome.pages)
    has_rate = timed and study.has_enough_data
    return {
        "pages": pages,
        "critical_pages": outcome.critical_pages,
        "unlabelled_pages": outcome.unlabelled_pages,
        "pages_per_month": pages / study.months if has_rate else None,
        "critical_pages_per_month": outcome.critical_pages / study.months if has_rate else None,
        "incidents": len(outcome.incidents),
        "incidents_per_month": len(outcome.incidents) / study.months if timed else None,
        "open_share": outcome.open_share,
        "found": outcome.found,
        "missed": outcome.missed,
        "unlabelled": len(outcome.unlabelled),
        "median_delay": outcome.median_delay,
    }


def summary(study: Study) -> Row:
    return {
        "samples": study.status.samples,
        "tested_samples": len(study.tested),
        "enough_data": study.has_enough_data,
        "sizes": asdict(study.sizes),
        **figures(study, study.outcome),
        "notes": list(study.notes),
    }


def pages(study: Study) -> list[Row]:
    return [
        {
            "sent": page.event.sample,
            "incident": page.event.alert,
            "severity": page.event.severity,
            "escalated": bool(page.event.escalated),
            "sensors": page.event.sensors,
            "summary": page.event.summary,
            "label": page.fault,
        }
        for page in study.outcome.pages
    ]


def incidents(study: Study) -> list[Row]:
    """An incident has the words and the severity of its last page, and its final suspects."""
    rows, unlabelled = [], {incident.first.alert for incident in study.outcome.unlabelled}
    for incident in study.outcome.incidents:
        latest, end, sent = incident.told[-1], incident.end, [*filter(is_page, incident.told)]
        rows.append(
            {
                "incident": latest.alert,
                "onset": latest.onset,
                "fired": incident.first.sample,
                "ended": end and end.sample,
                "status": end.status if end else "open",
                "severity": sent[-1].severity,
                "suspect": incident.suspect,
                "sensors": latest.sensors,
                "summary": sent[-1].summary,
                "pages": len(sent),
                "labelled": latest.alert not in unlabelled,
            }
        )
    return rows


def labels(study: Study) -> list[Row]:
    return [
        {
            "start": fault.start,
            "end": fault.end,
            "verdict": fault.verdict,
            "incident": fault.incident,
            "delay": fault.delay,
            "pages": len(fault.pages),
        }
        for fault in study.outcome.faults
    ]


def sensors(study: Study) -> list[Row]:
    """``smallest_paged`` is the least deviation for which a real page named the sensor first."""
    led, seen = Counter(own.suspect for own in study.outcome.incidents), defaultdict(list)
    for event in (page.event for page in study.outcome.pages):
        if event.deviation:
            seen[event.sensors[0]].append(abs(event.deviation))
    return [
        asdict(own)
        | {"incidents": led[own.name], "smallest_paged": min(seen[own.name], default=None)}
        for own in study.sensors
    ]


def suggestions(study: Study) -> list[Row]:
    return [
        {
            "key": own.key,
            "value": as_setting(own.value),
            "sensor": own.sensor,
            "reason": own.reason,
            "hides": own.hides,
            "dropped": own.dropped,
            "pages": own.outcome and len(own.outcome.pages),
        }
        for own in study.suggestions
    ]


def as_setting(value: Length | float) -> float | str:
    """A duration is written in the largest unit that is exact."""
    if not isinstance(value, timedelta):
        return value
    count = value // timedelta(microseconds=1)
    unit = next(unit for unit, size in _UNITS.items() if count % int(size) == 0)
    return f"{count // int(_UNITS[unit])}{unit}"
