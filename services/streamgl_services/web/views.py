"""The JSON that the front end draws, for the live page and the report alike.

Positions in time are sample numbers; a network's ``clock`` turns them into times.
"""

import json
from collections.abc import Sequence
from typing import Any

from streamgl.config import Mute
from streamgl.status import EdgeStatus, NetworkStatus
from streamgl_services.telemetry.coverage import sensor_state, silenced
from streamgl_services.telemetry.history import HistorySnapshot, pair_of
from streamgl_services.telemetry.observer import Observer
from streamgl_services.text.display import lead_time
from streamgl_services.web.alert_views import AlertViews
from streamgl_services.web.mute_views import mute_views, muted_samples
from streamgl_services.web.packing import coherence_view, rounded, table_view

Json = dict[str, Any]

# A network is silent when no sample came for both of these, and behind when its newest sample
# is that old while records wait to be read.
STALE_SECONDS = 60.0
STALE_PERIODS = 10


def to_json(view: Json) -> str:
    """ASCII that is also safe inside a script element. A dataclass becomes an object."""
    text = json.dumps(view, separators=(",", ":"), allow_nan=False, default=vars)
    return text.replace("<", "\\u003c")


def fleet(observer: Observer) -> Json:
    snapshot = observer.snapshot()
    lag = sum(snapshot.lag.values())
    networks = []
    for status, tally in snapshot.networks:
        incidents = status.incidents
        limit = max(STALE_SECONDS, STALE_PERIODS * (status.period_ns or 0) / 1e9)
        quiet_for = snapshot.time - tally.heard
        age = 0 if status.last_time_ns is None else snapshot.time - status.last_time_ns / 1e9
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
                "unjudged": status.unjudged and status.unjudged.reason,
                "silenced": silenced(status),
                "silent_for": round(quiet_for) if quiet_for > limit else None,
                "behind": lag > 0 and age > limit,
            }
        )
    return {
        "source": observer.source,
        "problems": observer.health.obstacles(),
        "rejected": sum(snapshot.rejected.values()),
        "refused_unlisted": snapshot.refused_unlisted,
        "lag": lag,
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


def network_view(
    status: NetworkStatus, past: HistorySnapshot, planned: Sequence[Mute] = ()
) -> Json:
    log = AlertViews(status, past.alerts)
    last = log.now[0]
    firsts = [int(rows.samples[0]) for rows in (past.readings, past.strengths) if len(rows.samples)]
    mutes = mute_views(status, past.mutes, planned)
    tested_from = min(firsts, default=last) if past.learned is None else past.learned + 1
    return {
        "name": status.network,
        "ready": status.ready,
        "unjudged": status.unjudged and vars(status.unjudged),
        "progress": rounded(status.progress),
        "sizes": status.sizes and vars(status.sizes),
        "samples": status.samples,
        "windows": status.windows,
        "first": min(firsts, default=last),
        "learned": past.learned,
        "last": last,
        "clock": log.clock,
        "tested": past.coverage.tested,
        "untested": past.coverage.untested,
        "gaps": [vars(gap) for gap in past.coverage.gaps],
        "dropped": {reason: count for reason, count in status.dropped.items() if count},
        "sensors": [
            vars(each) | {"score": rounded(each.score), "state": sensor_state(each)}
            for each in status.sensors
        ],
        "mutes": mutes,
        "muted": muted_samples(mutes, range(tested_from, last + 1)),
        "edges": [_edge(edge, status.period_ns) for edge in status.edges],
        "incidents": log.incidents(),
        "alerts": log.alerts(),
        "dropped_incidents": past.dropped_incidents,
    }


def series_view(past: HistorySnapshot) -> Json:
    return {
        "readings": table_view(past.readings),
        "strengths": table_view(past.strengths),
        "coherences": [[pair, coherence_view(each)] for pair, each in past.coherences.items()],
    }


def _edge(edge: EdgeStatus, period_ns: int | None) -> Json:
    """In ``lead``, ``leader`` indexes the sensors, and ``by`` is None if they are in step."""
    lag = edge.lag
    return {
        "sensors": edge.sensors,
        "state": edge.state,
        "strength": rounded(edge.strength),
        "expected": rounded(edge.baseline_strength),
        "lag": rounded(lag),
        "lead": None if lag is None else {"leader": int(lag < 0), "by": lead_time(lag, period_ns)},
        "band": edge.band and [rounded(bound) for bound in edge.band],
    }
