"""An engine's sensors and edges, as metrics and pages show them."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from streamgl.config import matches
from streamgl.detect.alerts.incidents import Key, key_of
from streamgl.detect.engine import Engine
from streamgl.detect.learning.baseline import Baseline
from streamgl.detect.models import LEVEL, STEP
from streamgl.detect.scoring.charts import KNEE, USUAL_SIZE
from streamgl.events import Event
from streamgl.status import EdgeStatus, SensorStatus


def sensor_views(engine: Engine, muted: set[str]) -> Iterator[SensorStatus]:
    learner, baseline = engine.learner, engine.learner.baseline
    scores = dict(zip(engine.reporter.names, engine.reporter.scores[0].tolist(), strict=True))
    offsets = _offset_limits(baseline) if baseline else []
    for name, sensor in learner.store.sensors.items():
        role = "retired" if sensor.retired else "set aside" if sensor.reason else "learning"
        reason, peers, limit = sensor.reason, tuple[str, ...](), None
        if baseline and (place := baseline.places.get(name)) is not None:
            role = "learning" if baseline.lineup.settling[place] else "watched"
            reason = "a counter, modelled by its rate" if sensor.kind == "counter" else None
            peers = tuple(baseline.names[k] for k in baseline.peers[place] if k >= 0)
            limit = offsets[place] if math.isfinite(offsets[place]) else None
        is_context, rule = matches(name, learner.config.context), learner.config.rule_for(name)
        yield SensorStatus(
            name=name,
            role="context" if is_context else role,
            reason=reason,
            score=0.0 if is_context else scores.get(name, 0.0),
            peers=peers,
            kind=sensor.kind,
            offset_limit=limit,
            muted=name in muted,
            alerts_off=rule.alerts == (),
            unit=rule.unit,
            description=rule.description,
        )


def _offset_limits(baseline: Baseline) -> list[float]:
    """About the least lasting offset that raises an alert in a typical state."""
    scales = np.median(baseline.states.scales[:, : max(len(baseline.memory.rows) // 50, 1)], axis=1)
    # The level's chart needs time, and a jump shows in the other's for only a few rows.
    limits = (
        np.column_stack([baseline.limits[:, LEVEL, 3], 1.6 * baseline.limits[:, STEP, 0]])
        + USUAL_SIZE
    )
    with np.errstate(over="ignore"):
        sizes = np.where(limits > KNEE, KNEE * np.exp(limits / KNEE - 1), limits) * scales[:, :2]
    habits = baseline.habits
    beyond = (baseline.limits[:, 2, 0] + 1) * (habits.high - habits.low)
    least = np.fmin.reduce([*sizes.T, np.where(baseline.lineup.turn > 0, np.nan, beyond)])
    return list((least * baseline.lineup.unit).tolist())


def edge_views(engine: Engine, alerts: Iterable[Event]) -> Iterator[EdgeStatus]:
    """The baseline's edges, and any other pair with an open alert."""
    edges, latest = engine.announced.edges, dict[Key, tuple[float, ...]]()
    if window := engine.reporter.last_window:
        track = window.edges
        figures = (track.strength, track.baseline_strength, track.score)
        for (i, j), *row in zip(track.pairs.tolist(), *(f.tolist() for f in figures), strict=True):
            latest[key_of((window.sensors[i], window.sensors[j]))] = tuple(row)

    alerted = {key_of(event.sensors): event for event in alerts if event.type.startswith("edge.")}
    for key in {**edges, **alerted}:
        edge, event = edges.get(key), alerted.get(key)
        normal = edge.strength if edge else 0.0
        # A slow link is not in the finest window's report.
        is_slow = (edge and edge.scale > 1) or (event and (event.scale or 1) > 1)
        now, before, score = (None if is_slow else latest.get(key)) or (math.nan, normal, 0.0)
        fallback = event.after if event and event.after is not None else normal
        yield EdgeStatus(
            sensors=edge.sensors if edge else (key[0], key[1]),
            state=event.type.removeprefix("edge.") if event else "normal",
            strength=fallback if math.isnan(now) else now,
            baseline_strength=normal if math.isnan(before) else before,
            score=0.0 if math.isnan(score) else score,
            lag=edge.lag if edge else None,
            band=edge.band if edge else None,
        )
