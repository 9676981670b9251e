"""A detector's sensors and edges, as metrics and pages show them."""

import math
from collections.abc import Iterable, Mapping

from streamgl.config import MonitorConfig, matches
from streamgl.detect.alerts.alert import Key, key_of
from streamgl.detect.baseline.learner import SensorRole
from streamgl.events import Event
from streamgl.graph import Edge
from streamgl.status import EdgeStatus, SensorStatus, WindowReport


def sensor_views(
    roles: Iterable[SensorRole],
    scores: Mapping[str, float],
    config: MonitorConfig,
    muted: set[str],
) -> tuple[SensorStatus, ...]:
    views = []
    for sensor in roles:
        role, score = sensor.role, scores.get(sensor.name, 0.0)
        if matches(sensor.name, config.context):
            role, score = "context", 0.0
        rule = config.rule_for(sensor.name)
        views.append(
            SensorStatus(
                sensor.name,
                role,
                sensor.reason,
                score,
                sensor.peers,
                sensor.kind,
                sensor.offset_limit,
                sensor.name in muted,
                rule.alerts == (),
                rule.unit,
                rule.description,
            )
        )
    return tuple(views)


def edge_views(
    edges: Mapping[Key, Edge], window: WindowReport | None, alerts: Iterable[Event]
) -> tuple[EdgeStatus, ...]:
    """The baseline's edges, and any other pair with an open alert."""
    latest: dict[Key, tuple[float, float, float]] = {}
    if window:
        track = window.edges
        figures = (track.strength, track.baseline_strength, track.score)
        for (i, j), *row in zip(track.pairs.tolist(), *(f.tolist() for f in figures), strict=True):
            latest[key_of((window.sensors[i], window.sensors[j]))] = tuple(row)

    views = []
    alerted = {key_of(event.sensors): event for event in alerts if event.type.startswith("edge.")}
    for key in {**edges, **alerted}:
        edge, event = edges.get(key), alerted.get(key)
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
