"""From one window's edge test to alerts."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Mask
from streamgl.detect import summaries
from streamgl.detect.alerts.alert import Alert, Key, Waiting, key_of
from streamgl.detect.alerts.lifecycle import Alerts
from streamgl.detect.alerts.scope import AlertScope
from streamgl.detect.baseline.context import ContextWatch
from streamgl.detect.edges import EdgeWindow
from streamgl.detect.sensors.protocol import DEAD, EDGES
from streamgl.graph import Edge

EDGE_CLEAR = 0.5  # of the firing threshold
ISOLATED_WEIGHT = 4.0  # evidence a sample against a sensor that has lost its links


@dataclass(frozen=True)
class EdgeScores:
    """The window that ends with ``sample``, which is row ``row`` of the history."""

    scope: AlertScope
    sample: int
    row: int
    window: EdgeWindow
    muted: Mask  # (p,)
    baseline_edges: Mapping[Key, Edge]


def update_edge_alerts(alerts: Alerts, context: ContextWatch, scored: EdgeScores) -> list[Alert]:
    """Returns the marginal alerts that ended by themselves, with no alert on either sensor."""
    scope, sample, window, muted = scored.scope, scored.sample, scored.window, scored.muted
    track = window.track
    notable = np.flatnonzero(~(track.score < EDGE_CLEAR))
    rows = {key_of(scope.names[i] for i in track.pairs[row]): int(row) for row in notable}

    returned = []
    for key, alert in [item for item in alerts.open.items() if len(item[0]) == 2]:
        is_muted = any(muted[scope.index[name]] for name in key if name in scope.index)
        if any(_is_dead(alerts, name) for name in key):
            alerts.close(key, sample, "retyped", muted=is_muted)
        elif key in rows:
            alerts.keep_firing(alert, sample)
            alert.note_peak(EDGES, np.nan_to_num(track.score[rows[key]]))
        else:
            incident = alerts.incidents.get(alert.event.incident or "")
            alerts.resolve_if_quiet(key, sample, muted=is_muted)
            alone = incident and incident.last_alert_by_sensor.keys().isdisjoint(key)
            if alone and alert.is_marginal and key not in alerts.open:
                returned.append(alert)
    for key in [key for key in alerts.waiting if len(key) == 2 and key not in rows]:
        del alerts.waiting[key]

    for key, row in sorted(rows.items(), key=lambda item: -np.nan_to_num(track.score[item[1]])):
        pair, standing = track.pairs[row], alerts.open.get(key)
        if not track.score[row] >= 1 or any(_is_dead(alerts, name) for name in key):
            continue
        if standing and standing.event.type == f"edge.{window.kinds[row]}":
            if standing.event.incident is None and not muted[pair].any():
                alerts.unmute(standing, sample)
        elif standing or (
            not _is_bypass(alerts, scored, key, window.kinds[row])
            and not window.is_trace[row]
            and (scope.alerting & scope.allowed[EDGES])[pair].all()
            and not context.explain(key, scored.row, 2 * alerts.window)
            and _has_lasted(alerts, scored, key, row)
        ):
            _fire(alerts, scored, row, scored.baseline_edges.get(key))
    return returned


def attribute_edges(
    alerts: Alerts, scope: AlertScope, blame: Floats, isolated: Mask, hop: int
) -> None:
    """Add one hop of evidence against the two sensors of each open edge alert.

    Of the two, the likelier culprit has lost more of its links, or has the larger residuals.
    """
    pairs = [key for key in alerts.open if len(key) == 2 and set(key) <= scope.index.keys()]
    counts = Counter(name for key in pairs for name in key)

    def weight(name: str) -> float:
        share = counts[name] / max(counts[name], len(alerts.neighbours.get(name, ())))
        alone = ISOLATED_WEIGHT * isolated[scope.index[name]] / counts[name]
        return float(0.25 * (1 + share) + 0.05 * math.log1p(blame[scope.index[name]]) + alone)

    for key in pairs:
        alerts.add_evidence(alerts.open[key], {name: weight(name) for name in key}, hop)


def _is_dead(alerts: Alerts, name: str) -> bool:
    alert = alerts.open.get((name,))
    return alert is not None and alert.event.type in DEAD


def _is_bypass(alerts: Alerts, scored: EdgeScores, key: Key, kind: str) -> bool:
    """Whether two sensors only seem linked because the one between them has failed."""
    index = scored.scope.index
    first, second = (set(alerts.neighbours.get(name, ())) for name in key)
    return kind == "appeared" and any(
        (name,) in alerts.open
        or (name,) in alerts.ended
        or (name in index and scored.muted[index[name]])
        or all(key_of((name, end)) in alerts.open for end in key)
        for name in first & second
    )


def _has_lasted(alerts: Alerts, scored: EdgeScores, key: Key, row: int) -> bool:
    onset = scored.sample - int(scored.window.onsets[row])
    onset = alerts.waiting.setdefault(key, Waiting(onset, scored.sample)).onset
    return bool(scored.sample - onset >= scored.scope.lasting[scored.window.track.pairs[row]].max())


def _fire(alerts: Alerts, scored: EdgeScores, row: int, edge: Edge | None) -> None:
    window = scored.window
    track, kind = window.track, window.kinds[row]
    pair = tuple(scored.scope.names[i] for i in track.pairs[row])
    strengths = float(track.baseline_strength[row]), float(track.strength[row])
    lag = edge.lag if edge else None
    if edge and lag and edge.sensors != pair:
        lag = -lag
    period = alerts.time_axis.period_ns
    waiting = alerts.waiting.pop(key_of(pair), None)
    alert = alerts.fire(
        f"edge.{kind}",
        pair,
        scored.sample,
        onset=waiting.onset if waiting else scored.sample - int(window.onsets[row]),
        muted=bool(scored.muted[track.pairs[row]].any()),
        before=round(strengths[0], 4),
        after=round(strengths[1], 4),
        p_value=float(f"{window.p_values[row]:.2g}"),
        score=round(float(track.score[row]), 3),
        summary=summaries.edge(kind, pair, strengths, (lag, float(window.lags[row])), period),
    )
    alert.note_peak(EDGES, track.score[row])
