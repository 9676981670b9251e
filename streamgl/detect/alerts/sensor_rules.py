"""From the sensor tests' scores to alerts, one sample at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Mask
from streamgl.config import Mute
from streamgl.detect import summaries
from streamgl.detect.alerts.lifecycle import Alert
from streamgl.detect.alerts.scope import AlertScope
from streamgl.detect.baseline.learner import LONGEST_LOOK_BACK
from streamgl.detect.sensors.control_charts import (
    AGE,
    BLAME,
    CAUSE,
    CLEAR,
    LONG,
    SCORE,
    UNREST,
    Statistic,
)
from streamgl.detect.sensors.run_lengths import GAP, REPEATS, SILENT, STUCK

DIVERGED = "sensor.diverged"
DRIFT_CLEAR = 0.9  # a followed level is smooth, so it needs less hysteresis than other scores
SETTLED = 1.25  # residual RMS; a fault that hovers about the limit stays above this
RIVAL = 1.25  # times a sensor's blame, which a neighbour without an alert needs to be suspected
RECHECK = 8  # samples until a sensor that was only dragged along is looked at again
DEAD_WEIGHT = 8.0  # evidence a sample against a dead sensor: more than any residual usually gives


@dataclass(frozen=True)
class SensorScores:
    """Consecutive samples from ``start``, which is row ``row`` of the history. All are (n, p)."""

    start: int
    row: int
    values: Floats
    expected: Floats
    layers: Floats
    runs: Floats
    muted: Mask
    scores: Floats

    @classmethod
    def latest(
        cls, scope: AlertScope, start: int, count: int, mutes: Sequence[Mute]
    ) -> "SensorScores":
        """Run the sensor tests over the history's last rows."""
        end = scope.baseline.store.history.end
        values = scope.rows(end - count, end)
        muted = scope.muted(mutes, start, count, grace=LONG)
        runs = scope.model.runs.update(values, follow=scope.baseline.follow)
        alive = np.where(runs[STUCK] >= 1, np.nan, values)
        layers, expected = scope.model.divergence.update(alive, ~muted & scope.baseline.follow)
        scores = np.maximum(layers[SCORE], np.maximum(runs[STUCK], runs[SILENT]))
        return cls(start, end - count, values, expected, layers, runs, muted, scores)

    def weight(self, kind: str, t: int, sensor: int) -> float:
        return math.log1p(self.layers[BLAME, t, sensor]) if kind == DIVERGED else DEAD_WEIGHT


def update_sensor_alerts(scope: AlertScope, scored: SensorScores, dragged: dict[str, int]) -> None:
    """``dragged`` holds when each sensor's high score was last put down to another."""
    alerts = scope.alerts
    high = (scored.scores >= 1) & scope.alerting
    eventful = np.count_nonzero(high, axis=1).tolist()
    standing = [key for key in alerts.open if len(key) == 1]
    if not standing and not any(eventful):
        return
    for t, anything_high in enumerate(eventful):
        sample, told = scored.start + t, len(alerts.events)
        for key in standing:
            _review(scope, scored, t, alerts.open[key])
        if anything_high:
            names = scope.model.names
            new = [i for i in np.flatnonzero(high[t]).tolist() if (names[i],) not in alerts.open]
            # The dead first, then the likeliest culprit: either may account for the rest.
            new.sort(key=lambda i: -scored.weight(_kind(scored, t, i), t, i))
            for sensor in new:
                due = dragged.get(names[sensor], -RECHECK) + RECHECK <= sample
                if due and names[sensor] not in scope.excused:
                    _consider(scope, scored, t, sensor, dragged)
        if len(alerts.events) > told:
            alerts.update_incidents(sample)
            standing = [key for key in alerts.open if len(key) == 1]


def attribute_sensors(scope: AlertScope, scored: SensorScores) -> None:
    """Count one hop of each sensor alert whose condition holds."""
    alerts, sample = scope.alerts, scored.start + len(scored.values) - 1
    for key, alert in alerts.open.items():
        if len(key) == 1 and key[0] in scope.index and alert.last_high == sample:
            held = min(scope.baseline.sizes.hop, sample - alert.fired)
            alerts.add_evidence(alert, _evidence(scope, scored, -1, alert), held)


def _evidence(scope: AlertScope, scored: SensorScores, t: int, alert: Alert) -> dict[str, float]:
    """Against the alert's sensor, and against a neighbour with no alert that explains it better."""
    [name], kind, blame = alert.event.sensors, alert.event.type, scored.layers[BLAME, t]
    suspects = [name]
    if kind == DIVERGED:
        near = [n for n in scope.alerts.neighbours.get(name, ()) if n in scope.index]
        rival = max([name, *near], key=lambda other: blame[scope.index[other]])
        clearly = blame[scope.index[rival]] > RIVAL * blame[scope.index[name]]
        if clearly and (rival,) not in scope.alerts.open and scope.alerting[scope.index[rival]]:
            suspects.append(rival)
    return {other: scored.weight(kind, t, scope.index[other]) for other in suspects}


def _kind(scored: SensorScores, t: int, sensor: int) -> str:
    if scored.runs[SILENT, t, sensor] >= 1:
        return "sensor.silent"
    return "sensor.stuck" if scored.runs[STUCK, t, sensor] >= 1 else DIVERGED


def _is_slow(scored: SensorScores, t: int, sensor: int) -> bool:
    return bool(abs(scored.layers[CAUSE, t, sensor]) - 1 == Statistic.DRIFT)


def _review(scope: AlertScope, scored: SensorScores, t: int, alert: Alert) -> None:
    alerts, sample = scope.alerts, scored.start + t
    key, kind = alert.event.sensors, alert.event.type
    sensor = scope.index.get(key[0])
    if sensor is None or not scope.alerting[sensor]:
        alerts.resolve_if_quiet(key, sample, muted=False)
        return
    now, score = _kind(scored, t, sensor), scored.scores[t, sensor]
    # Healthy scores pass the lower level now and then, so after a pause only the full one counts.
    lower = DRIFT_CLEAR if _is_slow(scored, t, sensor) else CLEAR
    enough = lower if sample - alert.last_high <= alerts.least_hold else 1.0
    if now != kind and score >= 1:
        _fire(scope, scored, t, sensor)
    elif now == kind and (kind != DIVERGED or scored.layers[SCORE, t, sensor] >= enough):
        alerts.keep_firing(alert, sample)
        if alert.event.incident is None and score >= 1 and not scored.muted[t, sensor]:
            alerts.unmute(alert, sample)
            alerts.add_evidence(alert, _evidence(scope, scored, t, alert))
    elif math.isnan(scored.values[t, sensor]):
        alert.last_high = min(alert.last_high + 1, sample)  # no reading is no recovery
    elif kind != DIVERGED or scored.layers[UNREST, t, sensor] < SETTLED:
        alerts.resolve_if_quiet(key, sample, muted=bool(scored.muted[t, sensor]))


def _consider(
    scope: AlertScope, scored: SensorScores, t: int, sensor: int, dragged: dict[str, int]
) -> None:
    name, kind, row = scope.model.names[sensor], _kind(scored, t, sensor), scored.row + t
    # One that is dragged along is looked at again and again, so chance must not get it through.
    enough = 1.0 if name in dragged else CLEAR
    if kind == DIVERGED and _own_score(scope, scored, t, sensor) < enough:
        dragged[name] = scored.start + t
        return
    window = scope.baseline.sizes.window
    resting = int(scored.runs[REPEATS, t, sensor]) - 2 if kind == "sensor.stuck" else 0
    if kind == "sensor.silent" or not scope.excuse([name], row - resting, window):
        _fire(scope, scored, t, sensor, dragged.get(name, 0) if kind == DIVERGED else 0)


def _own_score(scope: AlertScope, scored: SensorScores, t: int, sensor: int) -> float:
    """Its score once the sensors already known to be wrong are left out."""
    culprits = (scored.scores[t] >= 1) & ~scope.alerting
    for key in scope.alerts.open:
        if len(key) == 1 and key[0] in scope.index:
            culprits[scope.index[key[0]]] = True
    if not culprits.any():
        return math.inf
    slow = _is_slow(scored, t, sensor)
    stop = scored.row + t + 1
    recent = scope.rows(stop - (LONGEST_LOOK_BACK if slow else LONG + 1), stop)
    return scope.model.divergence.score_without(culprits, sensor, recent, slow=slow)


def _fire(scope: AlertScope, scored: SensorScores, t: int, sensor: int, earliest: int = 0) -> None:
    alerts, name, kind = scope.alerts, scope.model.names[sensor], _kind(scored, t, sensor)
    sample, period = scored.start + t, alerts.time_axis.period_ns
    reading, score = scored.values[t, sensor], scored.layers[SCORE, t, sensor]
    label = f"The rate of {name}" if scope.baseline.store.sensors[name].counter else name
    if kind == DIVERGED:
        age = max(int(scored.layers[AGE, t, sensor]), 2)
        cause, expected = scored.layers[CAUSE, t, sensor], scored.expected[t, sensor]
        summary = summaries.diverged(
            label, cause, reading, expected, alerts.neighbours.get(name, ())
        )
    elif kind == "sensor.stuck":
        age, score = int(scored.runs[REPEATS, t, sensor]), scored.runs[STUCK, t, sensor]
        summary = summaries.stuck(label, reading, summaries.span(age, period))
    else:
        age, score = int(scored.runs[GAP, t, sensor]), scored.runs[SILENT, t, sensor]
        summary = summaries.silent(name, summaries.span(age, period))
    alert = alerts.fire(
        kind,
        (name,),
        sample,
        onset=max(sample - age + 1, earliest),
        muted=bool(scored.muted[t, sensor]),
        score=round(float(score), 3),
        summary=summary,
    )
    alerts.add_evidence(alert, _evidence(scope, scored, t, alert))
