"""From the sensor tests' scores to alerts, one sample at a time."""

import math
from dataclasses import replace

import numpy as np

from streamgl.arrays import Ints, Mask
from streamgl.detect.alerts.alert import Alert, Key, Waiting
from streamgl.detect.alerts.lifecycle import Alerts
from streamgl.detect.alerts.scope import AlertScope
from streamgl.detect.alerts.sensor_scores import SensorScores
from streamgl.detect.baseline.context import ContextWatch
from streamgl.detect.baseline.sensor_store import RecentRows
from streamgl.detect.sensors.protocol import (
    DIVERGED,
    LONGEST_LOOK_BACK,
    SILENT,
    STUCK,
    Finding,
    SensorResult,
    Wording,
)

STILL_MATTERS = 0.5  # of what an operator tolerates; an open alert ends below this
FALLS_WITHIN = 16  # samples
DEAD_WEIGHT = 8.0  # evidence a sample against a dead sensor: more than any residual usually gives


class SensorAlerter:
    """A sensor with an alert is left out of the others' tests, from the next sample on.

    So scores are valid only up to the next change of the alerts. `review` finds that sample, and
    `fire` acts on it once the tests stand there. A divergence that an operator's rule holds back
    waits without an alert, and its sensor is left out as well.
    """

    def __init__(self, alerts: Alerts, context: ContextWatch) -> None:
        self._alerts, self._context = alerts, context

    def faulty(self, scope: AlertScope) -> Mask:
        faulty = np.zeros(len(scope.names), dtype=bool)
        for key in (*self._alerts.open, *self._alerts.waiting):
            if len(key) == 1 and key[0] in scope.index:
                faulty[scope.index[key[0]]] = True
        return faulty

    def well_for(self, scope: AlertScope, sample: int) -> Ints:
        """Samples since each sensor's fault ended, if that was within the window. Else 0."""
        alerts, ages = self._alerts, np.zeros(len(scope.names), np.int64)
        highs = alerts.ended | {key: alert.last_high for key, alert in alerts.open.items()}
        for key, last in highs.items():
            is_over = alerts.least_hold / 2 < sample - last < alerts.window
            if is_over and len(key) == 1 and key[0] in scope.index:
                ages[scope.index[key[0]]] = sample - last
        return ages

    def review(self, scored: SensorScores) -> int:
        """Keep or resolve the open alerts, until one ends or is due. Returns the rows used."""
        alerts = self._alerts
        new = ((scored.scores >= 1) & self._suspects(scored.scope)).any(axis=1)
        rows = int(new.argmax()) + 1 if new.any() else len(scored.values)
        standing = [alert for key, alert in alerts.open.items() if len(key) == 1]
        waiting, told = [key for key in alerts.waiting if len(key) == 1], alerts.pending_events
        for t in range(rows if standing or waiting else 0):
            outdated = [self._review(scored, t, alert) for alert in standing]
            outdated += [self._wait(scored, t, key) for key in waiting]
            if any(outdated) or alerts.pending_events > told:
                return t + 1
        return rows

    def fire(self, scored: SensorScores, history: RecentRows) -> None:
        """Open the alerts that are due in the last row.

        Of those that diverge only the likeliest culprit fires, since it may account for the rest.
        """
        alerts, scope = self._alerts, scored.scope
        suspects, diverged = self._suspects(scope), []
        self._end_waits(scored)
        for sensor in np.flatnonzero(scored.scores[-1] >= 1).tolist():
            result, alert = scored.leading(-1, sensor), alerts.open.get((scope.names[sensor],))
            if alert and scope.alerting[sensor]:
                self._revise(scored, sensor, alert)
            elif suspects[sensor] and result.kind == DIVERGED:
                diverged.append(sensor)
            elif suspects[sensor]:
                self._consider(scored, result, sensor, sensor)
        if diverged and (suspects == self._suspects(scope)).all():
            stop = scored.row + len(scored.values)
            recent = history.rows(scope.names, stop - LONGEST_LOOK_BACK, stop)
            # A counter that keeps falling is none, and is about to be learned anew.
            falling = (recent[-FALLS_WITHIN:] < 0).sum(axis=0) > 1
            diverged = [
                i for i in diverged if not (falling[i] and scope.names[i] in scope.counters)
            ]
            if diverged:
                high = max(diverged, key=lambda index: scored.blame[-1, index])
                result = scored.leading(-1, high)
                self._consider(scored, result, high, result.test.culprit(high, suspects, recent))
        alerts.update_incidents(scored.last_sample)

    def attribute(self, scored: SensorScores, hop: int) -> None:
        """Add one hop of evidence for each sensor alert whose condition holds."""
        alerts, sample = self._alerts, scored.last_sample
        for key, alert in alerts.open.items():
            if len(key) == 1 and key[0] in scored.scope.index and alert.last_high == sample:
                held = min(hop, sample - alert.fired)
                alerts.add_evidence(alert, self._evidence(scored, -1, alert), held)

    def _suspects(self, scope: AlertScope) -> Mask:
        """Those that a new alert may name."""
        suspects = scope.alerting & ~self.faulty(scope)
        for name in self._context.explained:
            if name in scope.index:
                suspects[scope.index[name]] = False
        return suspects

    def _review(self, scored: SensorScores, t: int, alert: Alert) -> bool:
        """Keep an alert firing or let it resolve. True if it is to be revised instead."""
        alerts, sample = self._alerts, scored.start + t
        key, kind = alert.event.sensors, alert.event.type
        sensor = scored.scope.index.get(key[0])
        if sensor is None or not scored.scope.alerting[sensor]:
            alerts.resolve_if_quiet(key, sample, muted=False)
            return False
        if scored.muted[t, sensor]:
            alert.last_muted = sample
        leading = scored.leading(t, sensor)
        if leading.kind != kind and leading.scores[t, sensor] >= 1:
            return True
        own = [result for result in scored.results if result.kind == kind]
        if leading.kind == kind and any(
            result.holds[t, sensor] and scored.scope.matters(result, t, sensor, STILL_MATTERS)
            for result in own
        ):
            alerts.keep_firing(alert, sample)
            if alert.event.incident is None and _outlasts_mute(
                own, t, sensor, sample - alert.last_muted
            ):
                alerts.unmute(alert, sample)
                alerts.add_evidence(alert, self._evidence(scored, t, alert))
            for result in own:
                if result.scores[t, sensor] >= 1:
                    if result.test.name not in alert.peaks:
                        return True
                    alert.note_peak(result.test.name, result.scores[t, sensor])
        elif math.isnan(scored.values[t, sensor]):
            alerts.skip_sample(alert, sample)
        else:
            alerts.resolve_if_quiet(key, sample, muted=bool(scored.muted[t, sensor]))
        return False

    def _wait(self, scored: SensorScores, t: int, key: Key) -> bool:
        """Follow a condition that a rule holds back. True if it is over, or due."""
        alerts, sample, sensor = self._alerts, scored.start + t, scored.scope.index.get(key[0])
        waiting = alerts.waiting[key]
        if sensor is not None and scored.leading(t, sensor).kind == DIVERGED:
            if any(r.holds[t, sensor] for r in scored.results if r.kind == DIVERGED):
                waiting.last_high = sample
            if sample - waiting.last_high < alerts.least_hold:
                return self._due(scored, t, sensor) is not None
        del alerts.waiting[key]
        return True

    def _due(self, scored: SensorScores, t: int, sensor: int) -> SensorResult | None:
        """The result by which a waiting condition has become large and long enough."""
        scope = scored.scope
        waiting = self._alerts.waiting[scope.names[sensor],]
        if scored.start + t - waiting.onset + 1 < scope.lasting[sensor]:
            return None
        # A condition that only had to last may be held by any test, as an open alert is.
        for result in reversed(scored.results):
            found = result.scores[t, sensor] >= 1 or (
                scope.lasting[sensor] and result.holds[t, sensor]
            )
            if result.kind == DIVERGED and found and scope.matters(result, t, sensor):
                return result
        return None

    def _end_waits(self, scored: SensorScores) -> None:
        for key in [key for key in self._alerts.waiting if len(key) == 1]:
            sensor = scored.scope.index[key[0]]
            if result := self._due(scored, len(scored.values) - 1, sensor):
                found, score = self._alerts.waiting.pop(key), float(result.scores[-1, sensor])
                if score >= 1:
                    summary = self._describe(scored, result, sensor).summary
                    found = replace(found, test=result.test.name, score=score, summary=summary)
                self._open(scored, DIVERGED, sensor, found)

    def _revise(self, scored: SensorScores, sensor: int, alert: Alert) -> None:
        """Give an alert another type, or the words of a later test, which knows more."""
        leading = scored.leading(-1, sensor)
        if leading.kind != alert.event.type:
            self._fire(scored, leading, sensor, sensor)
            return
        earlier = False
        for result in scored.results:
            name, score = result.test.name, result.scores[-1, sensor]
            if result.kind == alert.event.type and score >= 1 and name not in alert.peaks:
                alert.note_peak(name, score)
                if earlier:
                    summary = self._describe(scored, result, sensor).summary
                    self._alerts.reword(alert, scored.last_sample, summary)
            else:
                earlier |= name in alert.peaks

    def _consider(self, scored: SensorScores, result: SensorResult, high: int, sensor: int) -> None:
        """Fire for the sensor behind a ``high`` one's score, unless a context sensor moved it."""
        resting = int(result.sizes[-1, sensor]) - 2 if result.kind == STUCK else 0
        row, name = scored.row + len(scored.values) - 1 - resting, scored.scope.names[sensor]
        if result.kind == SILENT or not self._context.explain([name], row, self._alerts.window):
            self._fire(scored, result, high, sensor)

    def _fire(self, scored: SensorScores, result: SensorResult, high: int, sensor: int) -> None:
        finding, sample = self._describe(scored, result, sensor), scored.last_sample
        score, key = float(result.scores[-1, high]), (scored.scope.names[sensor],)
        found = Waiting(sample - finding.age + 1, sample, result.test.name, score, finding.summary)
        due = finding.age >= scored.scope.lasting[sensor] and scored.scope.matters(
            result, -1, sensor
        )
        if not due and key not in self._alerts.open:
            self._alerts.waiting[key] = found
        else:
            self._open(scored, result.kind, sensor, found)

    def _open(self, scored: SensorScores, kind: str, sensor: int, found: Waiting) -> None:
        alert = self._alerts.fire(
            kind,
            (scored.scope.names[sensor],),
            scored.last_sample,
            onset=found.onset,
            muted=bool(scored.muted[-1, sensor]),
            score=round(found.score, 3),
            summary=found.summary,
        )
        alert.note_peak(found.test, found.score)
        self._alerts.add_evidence(alert, self._evidence(scored, -1, alert))

    def _describe(self, scored: SensorScores, result: SensorResult, sensor: int) -> Finding:
        name = scored.scope.names[sensor]
        wording = Wording(
            names=scored.scope.names,
            label=f"The rate of {name}" if name in scored.scope.counters else name,
            reading=scored.values[-1, sensor],
            neighbours=tuple(self._alerts.neighbours.get(name, ())),
            period_ns=self._alerts.time_axis.period_ns,
        )
        return result.test.describe(result, sensor, wording)

    def _evidence(self, scored: SensorScores, t: int, alert: Alert) -> dict[str, float]:
        [name] = alert.event.sensors
        if alert.event.type != DIVERGED:
            return {name: DEAD_WEIGHT}
        return {name: math.log1p(scored.blame[t, scored.scope.index[name]])}


def _outlasts_mute(results: list[SensorResult], t: int, sensor: int, since: int) -> bool:
    """Whether a test finds the condition in samples that all came after the mute."""
    return any(
        since > result.lag
        and (result.holds[t, sensor] if result.lag else result.scores[t, sensor] >= 1)
        for result in results
    )
