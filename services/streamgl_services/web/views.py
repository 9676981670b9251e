"""The JSON that the front end draws, for the live page and the report alike.

Positions in time are sample numbers; a network's ``clock`` turns them into times. Long arrays
are base64 of little-endian floats: 64 bits for samples, 32 for the rest.
"""

import base64
import json
import math
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from streamgl.status import NetworkStatus
from streamgl_services.telemetry.alert_log import Coherence, LoggedAlert
from streamgl_services.telemetry.downsampling import Rows
from streamgl_services.telemetry.history import HistorySnapshot, pair_of
from streamgl_services.telemetry.metrics import incidents_of
from streamgl_services.telemetry.observer import Observer

Json = dict[str, Any]

SILENT_SECONDS = 60.0  # a network shows as silent after this and SILENT_PERIODS without a sample
SILENT_PERIODS = 10


def to_json(view: Json) -> str:
    """ASCII that is also safe inside a script element."""
    return json.dumps(view, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def fleet(observer: Observer) -> Json:
    snapshot = observer.snapshot()
    networks = []
    for status, tally in snapshot.networks:
        incidents = incidents_of(status)
        quiet_for = snapshot.time - tally.heard
        silence_limit = max(SILENT_SECONDS, SILENT_PERIODS * (status.period_ns or 0) / 1e9)
        networks.append(
            {
                "name": status.network,
                "ready": status.ready,
                "progress": rounded(status.progress),
                "sensors": len(status.sensors),
                "incidents": len(incidents),
                "severity": min(
                    (event.severity or "critical" for event in incidents), default=None
                ),
                "silent_for": round(quiet_for) if quiet_for > silence_limit else None,
            }
        )
    return {
        "source": observer.source,
        "problems": observer.health.obstacles(),
        "rejected": sum(snapshot.rejected.values()),
        "lag": sum(snapshot.lag.values()),
        "networks": networks,
    }


def network(observer: Observer, name: str) -> Json | None:
    found = observer.past(name, "", ("", ""))
    return network_view(*found) if found else None


def series(observer: Observer, name: str, sensors: Sequence[str]) -> Json | None:
    """The history of one sensor, or of the edge between two."""
    if len(sensors) == 1:
        found = observer.past(name, sensors[0], ("", ""))
    else:
        found = observer.past(name, "", pair_of(sensors))
    return series_view(found[1]) if found else None


def network_view(status: NetworkStatus, past: HistorySnapshot) -> Json:
    clock = None
    if status.last_time_ns is not None and status.period_ns:
        clock = {"ms": status.last_time_ns / 1e6, "period_ms": status.period_ns / 1e6}
    firsts = [int(rows.samples[0]) for rows in (past.readings, past.strengths) if len(rows.samples)]
    entries = sorted(past.alerts, key=lambda entry: (-_onset(entry), -entry.fired))
    return {
        "name": status.network,
        "ready": status.ready,
        "progress": rounded(status.progress),
        "sizes": status.sizes and vars(status.sizes),
        "samples": status.samples,
        "first": min(firsts, default=status.last_sample),
        "learned": past.learned,
        "last": status.last_sample,
        "clock": clock,
        "dropped": {reason: count for reason, count in status.dropped.items() if count},
        "sensors": [
            {
                "name": each.name,
                "role": each.role,
                "reason": each.reason,
                "score": rounded(each.score),
            }
            for each in status.sensors
        ],
        "edges": [
            {
                "sensors": edge.sensors,
                "state": edge.state,
                "strength": rounded(edge.strength),
                "baseline": rounded(edge.baseline_strength),
                "lag": rounded(edge.lag),
                "band": edge.band and [rounded(bound) for bound in edge.band],
            }
            for edge in status.edges
        ],
        "incidents": [_alert(entry) for entry in entries if entry.event.type == "incident"],
        "alerts": [_alert(entry) for entry in entries if entry.event.type != "incident"],
        "dropped_incidents": past.dropped_incidents,
    }


def series_view(past: HistorySnapshot) -> Json:
    return {
        "readings": _table(past.readings),
        "strengths": _table(past.strengths),
        "coherences": [[pair, _coherence(each)] for pair, each in past.coherences.items()],
    }


def rounded(value: float | None) -> float | None:
    return float(f"{value:.4g}") if value is not None and math.isfinite(value) else None


def _onset(entry: LoggedAlert) -> int:
    return entry.fired if entry.event.onset is None else min(entry.event.onset, entry.fired)


def _alert(entry: LoggedAlert) -> Json:
    event = entry.event
    return {
        "id": event.incident or event.alert if event.type == "incident" else event.alert,
        "incident": event.incident,
        "type": event.type,
        "sensors": event.sensors,
        "severity": event.severity,
        # An incident's summary goes on to its onset and suspects, which the page sets apart.
        "summary": event.summary.rsplit(". It began around ", 1)[0],
        "muted": bool(event.muted),
        "onset": _onset(entry),
        "fired": entry.fired,
        "ended": entry.ended,
        "ending": entry.ending,
        "reason": entry.reason,
        "before": rounded(event.before),
        "after": rounded(event.after),
        "peak": entry.peak and _coherence(entry.peak),
    }


def _coherence(coherence: Coherence) -> Json:
    curves = {name: getattr(coherence, name) for name in ("frequencies", "now", "baseline")}
    lists = {name: [rounded(value) for value in curve.tolist()] for name, curve in curves.items()}
    return {"sample": coherence.sample, **lists}


def _table(rows: Rows[Any]) -> Json:
    """Each column is packed as (channels, rows)."""
    columns = [[key, _packed(rows.cells[:, :, at].T, "<f4")] for at, key in enumerate(rows.keys)]
    samples = _packed(rows.samples, "<f8") if columns else ""
    return {"samples": samples, "stride": rows.stride, "columns": columns}


def _packed(array: NDArray[Any], kind: str) -> str:
    return base64.b64encode(array.astype(kind).tobytes()).decode()
