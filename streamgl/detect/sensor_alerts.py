"""From the sensor tests' scores to alerts, one sample at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Mask
from streamgl.config import Mute
from streamgl.detect import wording
from streamgl.detect.alerts import Alert
from streamgl.detect.baseline import LONGEST_LOOK_BACK
from streamgl.detect.sensors.runs import GAP, REPEATS, SILENT, STUCK
from streamgl.detect.sensors.scoring import AGE, BLAME, CAUSE, CLEAR, LONG, SCORE, UNREST, Statistic
from streamgl.detect.watch import Watch

DIVERGED = "sensor.diverged"
DRIFT_CLEAR = 0.9  # a followed level is smooth, so it needs less hysteresis than other scores
SETTLED = 1.25  # residual RMS; a fault that hovers about the limit stays above this
RIVAL = 1.25  # times a sensor's blame, which a neighbour without an alert needs to be suspected
RECHECK = 8  # samples until a sensor that was only dragged along is looked at again
DEAD_WEIGHT = 8.0  # evidence a sample against a dead sensor: more than any residual usually gives


@dataclass(frozen=True)
class Scored:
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
    def latest(cls, watch: Watch, start: int, count: int, mutes: Sequence[Mute]) -> "Scored":
        """Run the sensor tests over the history's last rows."""
        end = watch.baseline.roster.history.end
        values = watch.rows(end - count, end)
        muted = watch.muted(mutes, start, count, grace=LONG)
        runs = watch.model.runs.update(values, follow=watch.baseline.follow)
        alive = np.where(runs[STUCK] >= 1, np.nan, values)
        layers, expected = watch.model.divergence.update(alive, ~muted & watch.baseline.follow)
        scores = np.maximum(layers[SCORE], np.maximum(runs[STUCK], runs[SILENT]))
        return cls(start, end - count, values, expected, layers, runs, muted, scores)

    def weight(self, kind: str, t: int, sensor: int) -> float:
        return math.log1p(self.layers[BLAME, t, sensor]) if kind == DIVERGED else DEAD_WEIGHT


def judge_sensors(watch: Watch, scored: Scored, dragged: dict[str, int]) -> None:
    """``dragged`` holds when each sensor's high score was last put down to another."""
    alerts = watch.alerts
    high = (scored.scores >= 1) & watch.alerting
    eventful = np.count_nonzero(high, axis=1).tolist()
    standing = [key for key in alerts.open if len(key) == 1]
    if not standing and not any(eventful):
        return
    for t, anything_high in enumerate(eventful):
        sample, told = scored.start + t, len(alerts.events)
        for key in standing:
            _review(watch, scored, t, alerts.open[key])
        if anything_high:
            names = watch.model.names
            new = [i for i in np.flatnonzero(high[t]).tolist() if (names[i],) not in alerts.open]
            # The dead first, then the likeliest culprit: either may account for the rest.
            new.sort(key=lambda i: -scored.weight(_kind(scored, t, i), t, i))
            for sensor in new:
                due = dragged.get(names[sensor], -RECHECK) + RECHECK <= sample
                if due and names[sensor] not in watch.excused:
                    _consider(watch, scored, t, sensor, dragged)
        if len(alerts.events) > told:
            alerts.settle(sample)
            standing = [key for key in alerts.open if len(key) == 1]


def weigh_sensors(watch: Watch, scored: Scored) -> None:
    """Count one hop of each sensor alert whose condition holds."""
    alerts, sample = watch.alerts, scored.start + len(scored.values) - 1
    for key, alert in alerts.open.items():
        if len(key) == 1 and key[0] in watch.index and alert.last_high == sample:
            held = min(watch.baseline.sizes.hop, sample - alert.fired)
            alerts.credit(alert, _evidence(watch, scored, -1, alert), held)


def _evidence(watch: Watch, scored: Scored, t: int, alert: Alert) -> dict[str, float]:
    """Against the alert's sensor, and against a neighbour with no alert that explains it better."""
    [name], kind, blame = alert.event.sensors, alert.event.type, scored.layers[BLAME, t]
    suspects = [name]
    if kind == DIVERGED:
        near = [n for n in watch.alerts.neighbours.get(name, ()) if n in watch.index]
        rival = max([name, *near], key=lambda other: blame[watch.index[other]])
        clearly = blame[watch.index[rival]] > RIVAL * blame[watch.index[name]]
        if clearly and (rival,) not in watch.alerts.open and watch.alerting[watch.index[rival]]:
            suspects.append(rival)
    return {other: scored.weight(kind, t, watch.index[other]) for other in suspects}


def _kind(scored: Scored, t: int, sensor: int) -> str:
    if scored.runs[SILENT, t, sensor] >= 1:
        return "sensor.silent"
    return "sensor.stuck" if scored.runs[STUCK, t, sensor] >= 1 else DIVERGED


def _is_slow(scored: Scored, t: int, sensor: int) -> bool:
    return bool(abs(scored.layers[CAUSE, t, sensor]) - 1 == Statistic.DRIFT)


def _review(watch: Watch, scored: Scored, t: int, alert: Alert) -> None:
    alerts, sample = watch.alerts, scored.start + t
    key, kind = alert.event.sensors, alert.event.type
    sensor = watch.index.get(key[0])
    if sensor is None or not watch.alerting[sensor]:
        alerts.lapse(key, sample, muted=False)
        return
    now, score = _kind(scored, t, sensor), scored.scores[t, sensor]
    # Healthy scores pass the lower level now and then, so after a pause only the full one counts.
    lower = DRIFT_CLEAR if _is_slow(scored, t, sensor) else CLEAR
    enough = lower if sample - alert.last_high <= alerts.least_hold else 1.0
    if now != kind and score >= 1:
        _fire(watch, scored, t, sensor)
    elif now == kind and (kind != DIVERGED or scored.layers[SCORE, t, sensor] >= enough):
        alerts.sustain(alert, sample)
        if alert.event.incident is None and score >= 1 and not scored.muted[t, sensor]:
            alerts.unmute(alert, sample)
            alerts.credit(alert, _evidence(watch, scored, t, alert))
    elif math.isnan(scored.values[t, sensor]):
        alert.last_high = min(alert.last_high + 1, sample)  # no reading is no recovery
    elif kind != DIVERGED or scored.layers[UNREST, t, sensor] < SETTLED:
        alerts.lapse(key, sample, muted=bool(scored.muted[t, sensor]))


def _consider(watch: Watch, scored: Scored, t: int, sensor: int, dragged: dict[str, int]) -> None:
    name, kind, row = watch.model.names[sensor], _kind(scored, t, sensor), scored.row + t
    # One that is dragged along is looked at again and again, so chance must not get it through.
    enough = 1.0 if name in dragged else CLEAR
    if kind == DIVERGED and _own_score(watch, scored, t, sensor) < enough:
        dragged[name] = scored.start + t
        return
    window = watch.baseline.sizes.window
    resting = int(scored.runs[REPEATS, t, sensor]) - 2 if kind == "sensor.stuck" else 0
    if kind == "sensor.silent" or not watch.excuse([name], row - resting, window):
        _fire(watch, scored, t, sensor, dragged.get(name, 0) if kind == DIVERGED else 0)


def _own_score(watch: Watch, scored: Scored, t: int, sensor: int) -> float:
    """Its score once the sensors already known to be wrong are left out."""
    culprits = (scored.scores[t] >= 1) & ~watch.alerting
    for key in watch.alerts.open:
        if len(key) == 1 and key[0] in watch.index:
            culprits[watch.index[key[0]]] = True
    if not culprits.any():
        return math.inf
    slow = _is_slow(scored, t, sensor)
    stop = scored.row + t + 1
    recent = watch.rows(stop - (LONGEST_LOOK_BACK if slow else LONG + 1), stop)
    return watch.model.divergence.score_without(culprits, sensor, recent, slow=slow)


def _fire(watch: Watch, scored: Scored, t: int, sensor: int, earliest: int = 0) -> None:
    alerts, name, kind = watch.alerts, watch.model.names[sensor], _kind(scored, t, sensor)
    sample, period = scored.start + t, alerts.calendar.period_ns
    reading, score = scored.values[t, sensor], scored.layers[SCORE, t, sensor]
    label = f"The rate of {name}" if watch.baseline.roster.sensors[name].counter else name
    if kind == DIVERGED:
        age = max(int(scored.layers[AGE, t, sensor]), 2)
        cause, expected = scored.layers[CAUSE, t, sensor], scored.expected[t, sensor]
        summary = wording.diverged(label, cause, reading, expected, alerts.neighbours.get(name, ()))
    elif kind == "sensor.stuck":
        age, score = int(scored.runs[REPEATS, t, sensor]), scored.runs[STUCK, t, sensor]
        summary = wording.stuck(label, reading, wording.span(age, period))
    else:
        age, score = int(scored.runs[GAP, t, sensor]), scored.runs[SILENT, t, sensor]
        summary = wording.silent(name, wording.span(age, period))
    alert = alerts.fire(
        kind,
        (name,),
        sample,
        onset=max(sample - age + 1, earliest),
        muted=bool(scored.muted[t, sensor]),
        score=round(float(score), 3),
        summary=summary,
    )
    alerts.credit(alert, _evidence(watch, scored, t, alert))
