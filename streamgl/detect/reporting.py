"""A detector's sensors and edges, as metrics and pages show them."""

import math

from streamgl.config import matches
from streamgl.detect.alerts.lifecycle import Key, key_of
from streamgl.detect.detector import Detector
from streamgl.events import Event
from streamgl.status import EdgeStatus, SensorStatus


def sensor_views(detector: Detector) -> tuple[SensorStatus, ...]:
    scope, views = detector.scope, []
    for name, sensor in detector.baseline.store.sensors.items():
        index = scope.index.get(name) if scope else None
        role, reason, score = "learning", None, 0.0
        if index is not None and scope:
            score = float(detector.scores[index])
            if sensor.refit_at is None or scope.model.divergence.is_fitted(index):
                role = "watched"
            if sensor.counter:
                reason = "a counter, modelled by its rate"
        elif sensor.reason:
            role, reason = "set aside", sensor.reason
        if matches(name, detector.config.context):
            role, score = "context", 0.0
        peers = tuple(detector.alerts.neighbours.get(name, ()))
        kind = "counter" if sensor.counter else "level"
        views.append(SensorStatus(name, role, reason, score, peers, kind))
    return tuple(views)


def edge_views(detector: Detector) -> tuple[EdgeStatus, ...]:
    """The baseline's edges, and any other pair with an open alert."""
    latest: dict[Key, tuple[float, float, float]] = {}
    if window := detector.last_window:
        track = window.edges
        figures = (track.strength, track.baseline_strength, track.score)
        for (i, j), *row in zip(track.pairs.tolist(), *(f.tolist() for f in figures), strict=True):
            latest[key_of((window.sensors[i], window.sensors[j]))] = tuple(row)

    views = []
    alerted: dict[Key, Event] = {k: a.event for k, a in detector.alerts.open.items() if len(k) == 2}
    for key in detector.edges | alerted:
        edge, event = detector.edges.get(key), alerted.get(key)
        normal = edge.strength if edge else 0.0
        now, before, score = latest.get(key, (math.nan, normal, 0.0))
        fallback = event.after if event and event.after is not None else normal
        views.append(
            EdgeStatus(
                sensors=edge.sensors if edge else (key[0], key[1]),
                state=event.type.removeprefix("edge.") if event else "normal",
                strength=fallback if math.isnan(now) else now,
                baseline_strength=normal if math.isnan(before) else before,
                score=0.0 if math.isnan(score) else score,
                lag=edge.lag if edge else None,
                band=edge.band if edge else None,
            )
        )
    return tuple(views)
