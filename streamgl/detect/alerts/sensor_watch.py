"""From sensors' scores to their conditions, and from those to alerts.

A condition begins when a score reaches 1, on the sensor that is to blame. From then on that sensor
is nobody's peer. The condition is an alert too, unless a rule or a routine holds it back.
"""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from msgspec.structs import astuple

from streamgl.arrays import Floats, Mask
from streamgl.config import SensorRule, in_samples, matches
from streamgl.detect.alerts import conditions, routine, wording
from streamgl.detect.alerts.conditions import TICK, Condition, Gauge
from streamgl.detect.alerts.lifecycle import Alerts
from streamgl.detect.alerts.routine import Episode
from streamgl.detect.learning.learner import LOOK_BACK, Learner
from streamgl.detect.learning.memory import quantiles
from streamgl.detect.models import FAR, LEVEL, MODELS, STEP
from streamgl.detect.models.protocol import DEAD, DIVERGED, SILENT, STUCK
from streamgl.detect.prepare.context import moved_context
from streamgl.detect.prepare.features import QUIET, VALUE
from streamgl.detect.scoring import states
from streamgl.detect.scoring.blame import BEFORE, Replay, blame, onset_of
from streamgl.detect.scoring.charts import CAUSE, SCORE, SPANS, highest_scores, lasting_size
from streamgl.detect.scoring.score import Scored
from streamgl.state.stored import Stored

RIVAL_WEIGHT = 0.5  # Each further suspect gets this share of the evidence against the one before.
LAST_BLAME = 512  # The blame is weighed again as a condition's age doubles, up to so many rows.
BRIEF = 64  # A condition that showed in fewer rows, and ended by itself, was harmless.
BRIEF_SHARE, LONG_SHARE = 1.3, 0.8
NOTABLE = 1.8
PLAIN_SHARE = 0.3
LINGER = 96
LONGEST_DAY = 384
SWITCHING = 256
RETURN = 512  # A condition that is back within so many rows will wait that long for its end.
STILL = 12  # A sensor that has not moved for so many rows is stuck, whichever model finds it.


class WatchRecord(Stored):
    conditions: list[Condition]
    episodes: list[Episode]
    signs: dict[str, Floats]


class SensorWatch:
    """``is_muted`` says whether a sensor is muted now. Rows are those of the learner's store."""

    def __init__(self, learner: Learner, alerts: Alerts, is_muted: Callable[[str], bool]) -> None:
        self.conditions: dict[str, Condition] = {}
        self.episodes: list[Episode] = []
        self.judged = 0  # The rows before this one have been judged.
        self.overruled: Collection[str] = ()  # These sensors' alerts are for a fixed limit.
        self._learner, self._alerts, self._is_muted = learner, alerts, is_muted
        self._signs: dict[str, Floats] = {}  # What the next review will see of each condition.
        self._dead = np.array([model.alert in DEAD for model in MODELS])
        self.refresh()

    def refresh(self) -> None:
        """Bring the masks up to date, after the conditions or the modelled sensors have changed."""
        baseline, config = self._learner.baseline, self._learner.config
        names = baseline.names if baseline else ()
        self.trusted: Mask = ~baseline.lineup.settling if baseline else np.ones(0, bool)
        self.armed: Mask = np.ones((len(MODELS), 1, len(names)), bool)
        self._alerting = np.array([not matches(name, config.context) for name in names], bool)
        self.armed &= self._alerting
        self.can_alert = bool(self._alerting.any())
        for name, condition in list(self.conditions.items()):
            if not baseline or name not in baseline.places:
                self.drop(name)
                continue
            place = baseline.places[name]
            self.trusted[place] = False
            # A dead sensor may come back wrong, and a wrong one may die.
            self.armed[:, 0, place] &= [
                m.alert != condition.kind and (m.alert in DEAD or condition.is_dead) for m in MODELS
            ]
        for name, parts in baseline.lineup.parts.items() if baseline else ():
            if baseline and not self.conditions.keys().isdisjoint(
                parts
            ):  # A total shares their fault.
                self.armed[~self._dead, 0, baseline.places[name]] = False

    def drop(self, name: str) -> None:
        if self.conditions.pop(name, None):
            self._signs.pop(name, None)
            self._learner.end_trouble(name, self.judged)

    def release(self, condition: Condition, share: float) -> None:
        """The condition is over, so its sensor is trusted again."""
        self.drop(condition.sensor)
        self._learner.settle_peaks(self._learner.learned.places[condition.sensor], share)
        self.refresh()

    def add_episodes(self, episodes: list[Episode]) -> None:
        if episodes:
            self.episodes = [*self.episodes, *episodes][-routine.MOST_EPISODES :]

    def scores(self, by_model: Floats) -> Floats:
        """Each row's and sensor's highest score, from (models, n, p)."""
        return highest_scores(by_model, self._alerting)

    def _findings(self, scored: Scored) -> Floats:
        """The scores that may begin a condition. A dead sensor is not wrong until it is back."""
        scores = scored.layers[SCORE] * self.armed
        for name in (name for name, own in self.conditions.items() if own.is_dead):
            place = self._learner.learned.places[name]
            quiet = scored.rows.features[:, place, QUIET]
            scores[~self._dead, :, place] *= quiet == 0
            scores[[model.alert == STUCK for model in MODELS], :, place] *= quiet > 0
        return np.asarray(scores)

    def faint(self, row: int) -> dict[str, int]:
        """The sensors whose conditions have long not been plain, and since which row.

        They go on being learned. Else a season that tips a sensor over its limit would stay there.
        """
        faint = {}
        for name, own in self.conditions.items():
            if own.is_dead or self._has_dead_peer(name):
                continue
            if (
                row - max(own.found, own.last_plain) >= self._learner.stretch
                or own.steadiness < PLAIN_SHARE
            ):
                faint[name] = (
                    own.onset
                    if own.plain < BRIEF or own.steadiness < PLAIN_SHARE
                    else own.last_plain + TICK
                )
        return faint

    def _has_dead_peer(self, name: str) -> bool:
        baseline = self._learner.learned
        peers = (baseline.names[k] for k in baseline.peers[baseline.places[name]] if k >= 0)
        return any(peer in self.conditions and self.conditions[peer].is_dead for peer in peers)

    def _gauge(self, place: int) -> Gauge:
        baseline = self._learner.learned
        habits, lineup = baseline.habits, baseline.lineup
        far = baseline.limits[place, FAR, 0] * (habits.high[place] - habits.low[place])
        errors = baseline.states.overall[place, LEVEL], baseline.states.loose[place]
        levels = (
            -lineup.centre[place] / lineup.unit[place],
            habits.low[place] - far,
            habits.high[place] + far,
        )
        return Gauge(*map(float, (*errors, habits.spread[place], *levels)))

    def first_finding(self, scored: Scored) -> int | None:
        """The first row in which a new condition begins."""
        if not np.count_nonzero(scored.layers[SCORE] >= 1):
            return None
        passed = self._findings(scored) >= 1
        return int(passed.any(axis=(0, 2)).argmax()) if passed.any() else None

    def take(self, scored: Scored) -> None:
        """Keep what the next review needs of these rows."""
        for name in self.conditions:
            signs = self._signs_of(scored, self._learner.learned.places[name])
            self._signs[name] = np.concatenate([self._signs.get(name, signs[:0]), signs])

    def begin(self, scored: Scored, row: int, sample: int) -> list[str]:
        """Begin the conditions that the last of these rows shows. Returns their sensors."""
        baseline, begun = self._learner.learned, []
        scores = np.nan_to_num(self._findings(scored)[:, -1])
        scores[self._dead] *= 1 + 1e6 * (scores[self._dead] >= 1)  # The dead come first.
        while scores.max(initial=0) >= 1:
            model, place = (int(k) for k in np.unravel_index(scores.argmax(), scores.shape))
            quiet = int(scored.rows.features[-1, place, QUIET])
            if self._dead[model] or (quiet >= STILL and not scored.rows.resting[-1, place]):
                onset, name = row - abs(quiet) + 1, baseline.names[place]
                kind = SILENT if quiet < 0 else STUCK
                condition = Condition(
                    name, kind, onset, sample - abs(quiet) + 1, row, self._gauge(place)
                )
                condition.reading = float(scored.rows.features[-1, place, VALUE])
                condition.shown, condition.last_shown = abs(quiet), row
            else:
                span = SPANS[int(scored.layers[CAUSE, model, -1, place])]
                condition = self._diagnose(place, model, span, row)
            condition.score = float(scored.layers[SCORE, model, -1, place])
            if condition.kind != SILENT and condition.sensor not in self.conditions:
                condition.context = moved_context(self._learner, row) or ""
            spoilt = self._enter(condition) | (baseline.everyone == place)
            scores[np.ix_(baseline.charted, spoilt)] = 0
            scores[:, [place, baseline.places[condition.sensor]]] = 0
            self._learner.clear_charts(spoilt)
            begun.append(condition.sensor)
        return begun

    def review(self, row: int, sample: int) -> None:
        """After a tick: measure each condition, tell of it, and end it if there is evidence."""
        for name, condition in list(self.conditions.items()):
            if (signs := self._signs.pop(name, None)) is None or self.conditions.get(
                name
            ) is not condition:
                continue
            condition.observe(signs, row, peers_are_dead=self._has_dead_peer(name))
            if condition.is_over(row):
                self._end(condition, row, sample)
                continue
            age = row - condition.onset
            if (
                condition.rivals
                and 2 * (condition.blamed_at - condition.onset) <= age <= LAST_BLAME
            ):
                condition = self._blame_again(condition, row, sample)
            self.tell(condition, row, sample)

    def tell(self, condition: Condition, row: int, sample: int, replaces: str = "") -> None:
        """Open or revise the condition's alert, unless something holds it back."""
        name, alerts, rule = (
            condition.sensor,
            self._alerts,
            self._learner.config.rule_for(condition.sensor),
        )
        alert, muted = alerts.open.get((name,)), self._is_muted(name)
        # What the muted work has left behind must be plain before it pages.
        unmuted = alert and alert.event.muted and not muted
        shows = (
            condition.last_plain if unmuted and not condition.is_dead else condition.last_shown
        ) >= row
        if name in self.overruled or condition.context or not shows:
            return
        if alert and alert.event.type == condition.kind:
            alerts.revise(alert, sample, muted=muted, **self._details(condition, rule))
        elif replaces or self._may_alert(condition, rule, row, sample):
            alert = alerts.fire(
                condition.kind,
                (name,),
                sample,
                onset=condition.onset_sample,
                muted=muted,
                replaces=(replaces,),
                score=round(min(condition.score, 1e6), 3),
                **self._details(condition, rule),
            )
            if replaces:
                alerts.shift_blame(alert, replaces)
        else:
            return
        size = (
            0.0
            if condition.is_dead
            else float(np.nan_to_num(condition.size / condition.gauge.overall))
        )
        weight = 1 + np.log1p(size)
        suspects = enumerate((name, *condition.rivals[: max(condition.tied, 2)]))
        alerts.weigh(
            alert,
            {k: weight * RIVAL_WEIGHT**rank for rank, k in suspects},
            condition.is_grave,
            size,
        )

    def adopt_alerts(self, row: int) -> None:
        """Give a condition to each open alert that came without one, from a table or a migration."""
        baseline, store = self._learner.learned, self._learner.store
        for (name, *pair), alert in self._alerts.open.items():
            known = self.conditions.get(name)
            if not pair and not known and name in baseline.places and name not in self.overruled:
                onset = alert.event.onset or 0
                condition = Condition(
                    name,
                    alert.event.type,
                    min(store.row_of(onset), row),
                    onset,
                    row,
                    self._gauge(baseline.places[name]),
                )
                condition.needed = TICK if condition.is_dead else BRIEF
                self.conditions[name] = condition
                self._learner.begin_trouble(name, condition.onset, dead=condition.is_dead)
        self.refresh()

    def _signs_of(self, scored: Scored, place: int) -> Floats:
        scores, features = scored.layers[SCORE, :, :, place], scored.rows.features[:, place]
        signs = np.empty((len(features), conditions.SIGNS))
        signs[:, conditions.READING] = np.where(features[:, QUIET] < 0, np.nan, features[:, VALUE])
        signs[:, conditions.DEVIATION] = scored.residuals[LEVEL, :, place]
        signs[:, conditions.SCALE] = scored.scales[LEVEL, :, place]
        signs[:, conditions.NOTABLE] = min(
            lasting_size(self._learner.learned.limits[place, LEVEL]), 5.0
        )
        signs[:, conditions.STEP] = scored.residuals[STEP, :, place] / scored.scales[STEP, :, place]
        signs[:, conditions.STEP_SCALE] = scored.scales[STEP, :, place]
        signs[:, conditions.STEP_SCORE] = scores[STEP]
        signs[:, conditions.FAR_SCORE] = scores[FAR:][~self._dead[FAR:]].max(axis=0)
        signs[:, conditions.DEAD_SCORE] = scores[self._dead].max(axis=0)
        signs[:, conditions.RUN] = np.abs(features[:, QUIET])
        return signs

    def _replay(self, start: int, row: int, trusted: Mask) -> tuple[Replay, int]:
        """The rows from about ``start`` to ``row``, and the number of the first."""
        store, baseline = self._learner.store, self._learner.learned
        start = max(start, store.first)
        values = store.rows(baseline.names, start, row + 1)
        # Faults that are over would look like a part of this one.
        values[self._learner.suspect_rows(baseline.names, start, row + 1) & self.trusted] = np.nan
        return Replay(baseline, values, store.hours(start, row + 1), trusted), start

    def _diagnose(self, place: int, model: int, span: int, row: int) -> Condition:
        """A sensor has passed a limit. Find the onset, the culprit and the size of its fault."""
        baseline = self._learner.learned
        span = span if MODELS[model].charted else SPANS[2]
        replay, first = self._replay(row - min(4 * span + 3 * BEFORE, LOOK_BACK), row, self.trusted)
        scored = replay.scored(np.array([place]))
        shown_by = model if MODELS[model].charted else LEVEL
        onset = onset_of((scored.residuals / scored.scales)[shown_by, :, place], span)
        verdict = blame(replay, place, onset)
        span = min(span, max(row - first - onset + 1, SPANS[0]))
        culprit, *rivals = verdict.suspects
        kind = MODELS[model].alert if culprit == place else DIVERGED
        condition = self._measured(replay, first, culprit, kind, first + onset, span)
        if culprit != place:
            own = self._measured(replay, first, place, MODELS[model].alert, first + onset, span)
            condition.clearest = max(condition.clearest, own.clearest)
        if span == SPANS[0] and MODELS[model].charted:
            condition.clearest = max(condition.clearest, NOTABLE)
        condition.rivals = tuple(baseline.names[k] for k in rivals)
        condition.tied = verdict.tied - 1
        return condition

    def _measured(
        self, replay: Replay, first: int, place: int, kind: str, onset: int, span: int
    ) -> Condition:
        baseline, row = replay.baseline, first + len(replay.values) - 1
        scored = replay.scored(np.array([place]))
        signs, start = self._signs_of(scored, place), onset - first
        name, onset_sample = baseline.names[place], self._learner.store.sample_of(onset)
        condition = Condition(
            name, kind, onset, onset_sample, row, self._gauge(place), blamed_at=row, is_sudden=False
        )
        # A fault that crept in has no sharp onset, and is measured from the model alone.
        if span <= 2 * SPANS[1] or (baseline.peers[place] < 0).all():
            before = signs[max(start - 2 * span - TICK, 0) : start, conditions.DEVIATION, None]
            condition.bias = float(np.nan_to_num(quantiles(before, [0.5])[0, 0]))
        condition.needed = min(max(span // 2, TICK), 4 * TICK)
        condition.observe(signs[max(start, len(signs) - max(span, TICK)) :], row)
        condition.foresee(signs[start:])
        condition.judge_onset(signs, start)
        condition.shown, condition.last_shown = row - onset + 1, row
        condition.hour = float(replay.hours[start])
        view = (array[place] for array in astuple(baseline.states)[:3])
        point = states.coordinates(
            scored.rows.features[start, None], replay.hours[start, None], replay.trusted, *view
        )
        condition.state = tuple(point[0].tolist())
        return condition

    def _enter(self, condition: Condition) -> Mask:
        """Returns the sensors whose charts its fault has spoilt."""
        learner, name = self._learner, condition.sensor
        self.drop(name)
        self.conditions[name] = condition
        learner.begin_trouble(name, condition.onset - TICK, dead=condition.is_dead)
        self.refresh()
        return learner.learned.relies_on[:, learner.learned.places[name]] & self.trusted

    def _blame_again(self, condition: Condition, row: int, sample: int) -> Condition:
        """With more rows, another sensor may turn out to be the culprit."""
        baseline = self._learner.learned
        place = baseline.places[condition.sensor]
        trusted = self.trusted | (baseline.everyone == place)
        replay, first = self._replay(condition.onset - 3 * BEFORE, row, trusted)
        verdict = blame(replay, place, max(condition.onset - first, 0))
        culprit, *rivals = verdict.suspects
        former = condition.sensor
        if place not in verdict.suspects[: verdict.tied]:
            span = SPANS[1] if condition.bias else SPANS[2]
            fresh = self._measured(
                replay, first, culprit, DIVERGED, max(condition.onset, first), span
            )
            fresh.score, fresh.found, condition = condition.score, condition.found, fresh
            self.drop(former)
            self._learner.clear_charts(self._enter(condition) | (baseline.everyone == place))
        else:
            rivals = [k for k in verdict.suspects if k != place]
        condition.rivals, condition.tied = (
            tuple(baseline.names[k] for k in rivals),
            verdict.tied - 1,
        )
        condition.blamed_at = row
        if condition.sensor != former and (former,) in self._alerts.open:
            self.tell(condition, row, sample, replaces=former)
        return condition

    def _may_alert(self, condition: Condition, rule: SensorRule, row: int, sample: int) -> bool:
        unit = self._learner.learned.lineup.unit[self._learner.learned.places[condition.sensor]]
        lasting = in_samples(rule.lasting or 0, self._alerts.time_axis.period_ns, "for")
        if (
            not rule.allows(condition.kind.removeprefix("sensor."))
            or sample - condition.onset_sample + 1 < lasting
        ):
            return False
        if not condition.is_dead and condition.size * unit < (rule.tolerance or 0):
            return False
        wild = self._learner.learned.states.wild
        if not condition.is_dead and condition.clearest < NOTABLE * np.median(wild):
            return False
        # A lone sensor's slight change waits a moment, to see whether it is the start of a grave one.
        slight = not (condition.is_dead or condition.is_grave) and condition.gauge.loose > 0.8
        if slight and condition.clearest < 2 * NOTABLE and row - condition.found < 2 * TICK:
            return False
        if condition.shown < SWITCHING and routine.is_switching_hour(condition, self.episodes):
            return False
        normal = [
            e for e in self.episodes if e.normal and e.is_of(condition) and e.is_like(condition)
        ]
        condition.excused = any(episode.normal == "operator" for episode in normal)
        condition.excused |= bool(normal and self._coincidences(condition, normal)[0])
        return not condition.excused

    def _coincidences(
        self, condition: Condition, episodes: list[Episode]
    ) -> tuple[list[Episode], bool]:
        baseline, period_ns = self._learner.learned, self._alerts.time_axis.period_ns
        view = (array[baseline.places[condition.sensor]] for array in astuple(baseline.states)[:3])
        memory, everyone = baseline.memory, np.ones(len(baseline.names), bool)
        past = states.coordinates(memory.features.astype(float), memory.hours, everyone, *view)
        return routine.coincidences(condition, episodes, past, (period_ns or 0) / 3.6e12)

    def _end(self, condition: Condition, row: int, sample: int) -> None:
        learner, name = self._learner, condition.sensor
        alert = None if name in self.overruled else self._alerts.open.get((name,))
        episode = Episode.of(condition, alert.event.incident if alert else None)
        last_row = max(condition.last_plain or condition.last_shown, learner.store.first)
        episode.stop_hour = float(learner.store.hours(last_row, last_row + 1)[0])
        muted = self._is_muted(name) or bool(alert and alert.event.muted)
        self.drop(name)
        learns = learner.config.follow_drift and not muted
        if learns and (earlier := [e for e in self.episodes if e.is_of(condition)]):
            alike, is_routine = self._coincidences(condition, earlier)
            if is_routine or (condition.excused and not alert):
                for own in (*alike, episode):
                    own.normal = own.normal or "routine"
                    learner.forgive(name, own.onset - TICK, own.stop + TICK)
        last = next((e for e in reversed(self.episodes) if e.incident and e.is_of(condition)), None)
        away = condition.onset - last.stop if last else RETURN + 1
        linger = max(
            2 * away * (away <= RETURN),
            min(condition.shown // 2, LINGER),
            LINGER // 2 * (not condition.plain),
        )
        # What came today may be back at the same hour tomorrow.
        day = 25 * 3.6e12 / (self._alerts.time_axis.period_ns or 1)
        if day <= LONGEST_DAY and not condition.is_dead:
            linger = max(linger, int(condition.onset_sample + day - sample))
        self.add_episodes([] if muted else [episode])
        loose = learner.learned.states.loose[learner.learned.places[name]]
        harmless = condition.plain < BRIEF or episode.normal
        if learns and not condition.is_dead and (not condition.plain or (harmless and loose > 0.5)):
            learner.forgive(name, condition.onset - TICK, row + 1)
        self.release(condition, learns * (BRIEF_SHARE if harmless else LONG_SHARE))
        if alert:
            self._alerts.close(
                (name,),
                sample,
                episode.normal or "recovered",
                muted=muted,
                linger=0 if episode.normal else linger,
            )

    def _details(self, condition: Condition, rule: SensorRule) -> dict[str, Any]:
        baseline, sensor = self._learner.learned, self._learner.store.sensors[condition.sensor]
        place = baseline.places[condition.sensor]
        centre, unit = float(baseline.lineup.centre[place]), float(baseline.lineup.unit[place])
        reading = float(centre + unit * condition.reading)
        reading *= abs(reading) > 1e-9 * unit  # Rounding must not show in a reading of 0.
        if sensor.kind == "angle":
            reading = (reading - sensor.least_angle) % 360 + sensor.least_angle
        details: dict[str, Any] = {"unit": rule.unit, "description": rule.description}
        label = f"The rate of {sensor.name}" if sensor.kind == "counter" else sensor.name
        if condition.is_dead:
            value = None if condition.kind == SILENT else wording.rounded(reading)
            summary = wording.dead(label, value, rule.unit, sensor.error_codes)
            return details | {"reading": value, "summary": summary}
        size = (
            np.copysign(condition.size, condition.deviation)
            if condition.erratic
            else condition.deviation
        )
        deviation = float(unit * size)
        peers = [baseline.names[k] for k in baseline.peers[place] if k >= 0]
        tied = condition.rivals[: condition.tied]
        figures = wording.figures(reading, deviation)
        summary = wording.diverged(
            label, condition.kind, figures, rule.unit, peers, tied, erratic=condition.erratic
        )
        return details | figures | {"summary": summary}

    def to_record(self) -> WatchRecord:
        return WatchRecord(list(self.conditions.values()), self.episodes, self._signs)

    def restore(self, record: WatchRecord) -> None:
        self.conditions = {condition.sensor: condition for condition in record.conditions}
        self.episodes, self._signs = record.episodes, record.signs
        self.judged = self._learner.store.end
        self.refresh()
