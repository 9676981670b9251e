"""From one window's edge test to alerts."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from streamgl.arrays import Floats, Mask
from streamgl.config import Mute
from streamgl.detect import summaries
from streamgl.detect.alerts.incidents import DEAD
from streamgl.detect.alerts.lifecycle import Key, key_of
from streamgl.detect.alerts.scope import AlertScope
from streamgl.detect.edges import EdgeWindow
from streamgl.graph import Edge

EDGE_CLEAR = 0.5  # of the firing threshold


def update_edge_alerts(
    scope: AlertScope,
    window: EdgeWindow,
    sample: int,
    mutes: Sequence[Mute],
    edges: Mapping[Key, Edge],
) -> None:
    """``edges`` are the baseline's."""
    alerts, names, track = scope.alerts, scope.model.names, window.track
    # The window holds the planned work for as long again.
    muted = scope.muted(mutes, sample, 1, grace=alerts.window)[0]
    notable = np.flatnonzero(~(track.score < EDGE_CLEAR))
    rows = {key_of(names[i] for i in track.pairs[row]): int(row) for row in notable}

    standing: list[Key] = [key for key in alerts.open if len(key) == 2]
    for key in standing:
        is_muted = any(muted[scope.index[name]] for name in key if name in scope.index)
        if any(_is_dead(scope, name) for name in key):
            alerts.close(key, sample, "retyped", muted=is_muted)
        elif key in rows:
            alerts.keep_firing(alerts.open[key], sample)
        else:
            alerts.resolve_if_quiet(key, sample, muted=is_muted)

    for key, row in sorted(rows.items(), key=lambda item: -np.nan_to_num(track.score[item[1]])):
        pair, alert = track.pairs[row], alerts.open.get(key)
        if not track.score[row] >= 1 or any(_is_dead(scope, name) for name in key):
            continue
        if alert and alert.event.type == f"edge.{window.kinds[row]}":
            if alert.event.incident is None and not muted[pair].any():
                alerts.unmute(alert, sample)
        elif alert or (
            not _is_bypass(scope, key, window.kinds[row], muted) and _is_news(scope, key, sample)
        ):
            _fire(scope, window, row, sample, muted, edges.get(key))


def attribute_edges(scope: AlertScope, blame: Floats) -> None:
    """Count one hop of each open edge alert against its two sensors.

    Of the two, the likelier culprit has lost more of its links, or has the larger residuals.
    """
    alerts = scope.alerts
    pairs = [key for key in alerts.open if len(key) == 2 and set(key) <= scope.index.keys()]
    counts = Counter(name for key in pairs for name in key)

    def weight(name: str) -> float:
        share = counts[name] / max(counts[name], len(alerts.neighbours.get(name, ())))
        return 0.25 * (1 + share) + 0.05 * math.log1p(blame[scope.index[name]])

    for key in pairs:
        weights = {name: weight(name) for name in key}
        alerts.add_evidence(alerts.open[key], weights, scope.baseline.sizes.hop)


def _is_dead(scope: AlertScope, name: str) -> bool:
    alert = scope.alerts.open.get((name,))
    return alert is not None and alert.event.type in DEAD


def _is_bypass(scope: AlertScope, key: Key, kind: str, muted: Mask) -> bool:
    """Whether two sensors only seem linked because the one between them has failed."""
    alerts = scope.alerts
    first, second = (set(alerts.neighbours.get(name, ())) for name in key)
    return kind == "appeared" and any(
        (name,) in alerts.open
        or (name,) in alerts.ended
        or (name in scope.index and muted[scope.index[name]])
        or all(key_of((name, end)) in alerts.open for end in key)
        for name in first & second
    )


def _is_news(scope: AlertScope, key: Key, sample: int) -> bool:
    alerts = scope.alerts
    if not all(scope.alerting[scope.index[name]] for name in key):
        return False
    # A sensor's fault that is over has been told already, though the window still holds it.
    if any(sample - alerts.ended.get((name,), -(2**62)) < alerts.window for name in key):
        return False
    return not scope.excuse(key, scope.baseline.store.history.end - 1, 2 * alerts.window)


def _fire(
    scope: AlertScope, window: EdgeWindow, row: int, sample: int, muted: Mask, edge: Edge | None
) -> None:
    track, kind = window.track, window.kinds[row]
    pair = tuple(scope.model.names[i] for i in track.pairs[row])
    strengths = float(track.baseline_strength[row]), float(track.strength[row])
    lag = edge.lag if edge else None
    if edge and lag and edge.sensors != pair:
        lag = -lag
    period = scope.alerts.time_axis.period_ns
    scope.alerts.fire(
        f"edge.{kind}",
        pair,
        sample,
        onset=sample - int(window.onsets[row]),
        muted=bool(muted[track.pairs[row]].any()),
        before=round(strengths[0], 4),
        after=round(strengths[1], 4),
        p_value=float(f"{window.p_values[row]:.2g}"),
        score=round(float(track.score[row]), 3),
        summary=summaries.edge(kind, pair, strengths, (lag, float(window.lags[row])), period),
    )
