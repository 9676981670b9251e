"""From the sensor tests' scores to alerts, one sample at a time."""

import math
from collections.abc import Mapping

import numpy as np

from streamgl.detect.alerts.lifecycle import Alert, Alerts
from streamgl.detect.alerts.sensor_scores import SensorScores
from streamgl.detect.baseline.context import ContextWatch
from streamgl.detect.baseline.sensor_store import RecentRows
from streamgl.detect.sensors.protocol import DIVERGED, LONGEST_LOOK_BACK, SILENT, STUCK, Wording

OWN_SCORE = 0.7  # what a sensor must still score once the known culprits are left out
RIVAL = 1.25  # times a sensor's blame, which a neighbour without an alert needs to be suspected
RECHECK = 8  # samples until a suppressed sensor is looked at again
DEAD_WEIGHT = 8.0  # evidence a sample against a dead sensor: more than any residual usually gives


class SensorAlerter:
    """A sensor whose high score is due to another's fault is suppressed, and gets no alert."""

    def __init__(self, alerts: Alerts, context: ContextWatch) -> None:
        self._alerts, self._context = alerts, context
        self._suppressed: dict[str, int] = {}  # the last sample at which each was

    def update(self, scored: SensorScores, history: RecentRows) -> None:
        alerts, names = self._alerts, scored.scope.names
        high = (scored.scores >= 1) & scored.scope.alerting
        eventful = np.count_nonzero(high, axis=1).tolist()
        standing = [key for key in alerts.open if len(key) == 1]
        if not standing and not any(eventful):
            return
        for t, anything_high in enumerate(eventful):
            sample, told = scored.start + t, alerts.pending_events
            for key in standing:
                self._review(scored, t, alerts.open[key])
            if anything_high:
                new = [
                    i for i in np.flatnonzero(high[t]).tolist() if (names[i],) not in alerts.open
                ]
                # Dead sensors first, then the likeliest culprit: either may account for the rest.
                new.sort(key=lambda i: -_weight(scored, scored.leading(t, i).kind, t, i))
                for sensor in new:
                    due = self._suppressed.get(names[sensor], -RECHECK) + RECHECK <= sample
                    if due and not self._context.is_explained(names[sensor]):
                        self._consider(scored, t, sensor, history)
            if alerts.pending_events > told:
                alerts.update_incidents(sample)
                standing = [key for key in alerts.open if len(key) == 1]

    def attribute(self, scored: SensorScores, hop: int) -> None:
        """Add one hop of evidence for each sensor alert whose condition holds."""
        alerts, sample = self._alerts, scored.start + len(scored.values) - 1
        for key, alert in alerts.open.items():
            if len(key) == 1 and key[0] in scored.scope.index and alert.last_high == sample:
                held = min(hop, sample - alert.fired)
                alerts.add_evidence(alert, self._evidence(scored, -1, alert), held)

    def forget_before(self, sample: int) -> None:
        self._suppressed = {name: last for name, last in self._suppressed.items() if last > sample}

    def to_record(self) -> dict[str, int]:
        return dict(self._suppressed)

    def restore(self, suppressed: Mapping[str, int]) -> None:
        self._suppressed = dict(suppressed)

    def _review(self, scored: SensorScores, t: int, alert: Alert) -> None:
        """Keep an open alert firing, give it another type, or let it resolve."""
        alerts, sample = self._alerts, scored.start + t
        key, kind = alert.event.sensors, alert.event.type
        sensor = scored.scope.index.get(key[0])
        if sensor is None or not scored.scope.alerting[sensor]:
            alerts.resolve_if_quiet(key, sample, muted=False)
            return
        now, score = scored.leading(t, sensor).kind, scored.scores[t, sensor]
        # Healthy scores pass the clear level now and then, so after a pause only a full 1 counts.
        unbroken = sample - alert.last_high <= alerts.least_hold
        if now != kind and score >= 1:
            self._fire(scored, t, sensor)
        elif now == kind and scored.holds(kind, t, sensor, hysteresis=unbroken):
            alerts.keep_firing(alert, sample)
            if alert.event.incident is None and score >= 1 and not scored.muted[t, sensor]:
                alerts.unmute(alert, sample)
                alerts.add_evidence(alert, self._evidence(scored, t, alert))
        elif math.isnan(scored.values[t, sensor]):
            alerts.skip_sample(alert, sample)
        elif not scored.is_unsettled(kind, t, sensor):
            alerts.resolve_if_quiet(key, sample, muted=bool(scored.muted[t, sensor]))

    def _consider(self, scored: SensorScores, t: int, sensor: int, history: RecentRows) -> None:
        """Fire for a high score, unless another sensor's fault or a context sensor explains it."""
        name, result = scored.scope.names[sensor], scored.leading(t, sensor)
        # A suppressed sensor is tested again and again, so it needs more, or chance would pass it.
        enough = 1.0 if name in self._suppressed else OWN_SCORE
        if result.kind == DIVERGED and self._own_score(scored, t, sensor, history) < enough:
            self._suppressed[name] = scored.start + t
            return
        resting = int(result.ages[t, sensor]) - 2 if result.kind == STUCK else 0
        row, window = scored.row + t - resting, self._alerts.window
        if result.kind == SILENT or not self._context.explain([name], row, window):
            earliest = self._suppressed.get(name, 0) if result.kind == DIVERGED else 0
            self._fire(scored, t, sensor, earliest)

    def _own_score(self, scored: SensorScores, t: int, sensor: int, history: RecentRows) -> float:
        """Its score once the sensors already known to be wrong are left out."""
        scope = scored.scope
        culprits = (scored.scores[t] >= 1) & ~scope.alerting
        for key in self._alerts.open:
            if len(key) == 1 and key[0] in scope.index:
                culprits[scope.index[key[0]]] = True
        if not culprits.any():
            return math.inf
        result, stop = scored.leading(t, sensor), scored.row + t + 1
        recent = history.rows(scope.names, stop - LONGEST_LOOK_BACK, stop)
        return result.test.score_without(result, t, sensor, culprits, recent)

    def _fire(self, scored: SensorScores, t: int, sensor: int, earliest: int = 0) -> None:
        alerts, name, result = self._alerts, scored.scope.names[sensor], scored.leading(t, sensor)
        sample = scored.start + t
        wording = Wording(
            name=name,
            label=f"The rate of {name}" if name in scored.scope.counters else name,
            reading=scored.values[t, sensor],
            neighbours=tuple(alerts.neighbours.get(name, ())),
            period_ns=alerts.time_axis.period_ns,
        )
        alert = alerts.fire(
            result.kind,
            (name,),
            sample,
            onset=max(sample - int(result.ages[t, sensor]) + 1, earliest),
            muted=bool(scored.muted[t, sensor]),
            score=round(float(result.scores[t, sensor]), 3),
            summary=result.test.summary(result, t, sensor, wording),
        )
        alerts.add_evidence(alert, self._evidence(scored, t, alert))

    def _evidence(self, scored: SensorScores, t: int, alert: Alert) -> dict[str, float]:
        """Weights against the alert's sensor, and a neighbour without an alert that fits better."""
        [name], kind, blame = alert.event.sensors, alert.event.type, scored.blame[t]
        index, suspects = scored.scope.index, [name]
        if kind == DIVERGED:
            near = [other for other in self._alerts.neighbours.get(name, ()) if other in index]
            rival = max([name, *near], key=lambda other: blame[index[other]])
            clearly = blame[index[rival]] > RIVAL * blame[index[name]]
            if (
                clearly
                and (rival,) not in self._alerts.open
                and scored.scope.alerting[index[rival]]
            ):
                suspects.append(rival)
        return {other: _weight(scored, kind, t, index[other]) for other in suspects}


def _weight(scored: SensorScores, kind: str, t: int, sensor: int) -> float:
    return math.log1p(scored.blame[t, sensor]) if kind == DIVERGED else DEAD_WEIGHT
