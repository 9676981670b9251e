"""From sensors' scores to their conditions, and from those to alerts.

A condition begins when a score reaches 1, on the sensor that is to blame. From then on that sensor
is nobody's peer. The condition is an alert too, unless a rule or a routine holds it back.
"""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from streamgl.arrays import Floats, Mask
from streamgl.config import SensorRule, matches
from streamgl.detect.alerts import routine, significance, wording
from streamgl.detect.alerts.conditions import NOVEL, TICK, Condition
from streamgl.detect.alerts.diagnosis import Diagnosis, gauge_of, signs_of
from streamgl.detect.alerts.incidents import AT_ONCE, UPSET
from streamgl.detect.alerts.lifecycle import Alerts
from streamgl.detect.alerts.routine import Episode
from streamgl.detect.learning.learner import Learner
from streamgl.detect.models import MODELS
from streamgl.detect.models.protocol import DEAD, SILENT, STUCK
from streamgl.detect.prepare.context import moved_context
from streamgl.detect.prepare.features import QUIET
from streamgl.detect.scoring.charts import SCORE, highest_scores
from streamgl.detect.scoring.score import Scored
from streamgl.state.stored import Stored

RIVAL_WEIGHT = 0.5  # Each further suspect gets this share of the evidence against the one before.
LAST_BLAME = 640  # The blame is weighed again as a condition's age doubles, up to so many rows.
BRIEF = 64  # A condition that was plain in fewer rows, and ended by itself, was harmless.
BRIEF_GROWTH, LONG_GROWTH = 1.3, 0.8  # Its peaks may carry the limits to these shares of today's.
FAINT = 512  # A condition is faint after so many rows in which it was not plain,
PLAIN_SHARE = 0.3  # or if it has lately been plain in under this share of the rows.
FADED = 0.2  # Under this share its alert ends. It alerts again from the next share,
PLAIN_AGAIN, WORSE = 0.7, 1.5  # or once it is so many times larger than it has been.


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
            # A total only repeats the fault of one of its parts.
            if not self.conditions.keys().isdisjoint(parts):
                self.armed[~self._dead, 0, names.index(name)] = False

    def drop(self, name: str) -> None:
        if self.conditions.pop(name, None):
            self._signs.pop(name, None)
            self._learner.troubles.end(name, self.judged)

    def release(self, condition: Condition, growth: float) -> None:
        """The condition is over, so its sensor is trusted again."""
        self.drop(condition.sensor)
        self._learner.settle_peaks(self._learner.learned.places[condition.sensor], growth)
        self.refresh()

    def add_episodes(self, episodes: list[Episode]) -> None:
        if episodes:
            self.episodes = [*self.episodes, *episodes][-routine.MOST_EPISODES :]

    def scores(self, by_model: Floats) -> Floats:
        """Each row's and sensor's highest score, from (models, n, p)."""
        return highest_scores(by_model, self._alerting)

    def faint(self, row: int) -> dict[str, int]:
        """The sensors whose conditions are no plain faults, and since which row.

        They go on being learned. Else a season that tips a sensor over its limit would stay there.
        """
        faint = {}
        for name, own in self.conditions.items():
            if not self._is_learnable(own):
                continue
            is_unsteady = own.steadiness < PLAIN_SHARE
            is_season = own.may_be_season and row - own.found >= FAINT // 2
            if is_unsteady or is_season or row - max(own.found, own.last_plain) >= FAINT:
                was_plain = own.plain >= BRIEF and not is_unsteady
                faint[name] = own.last_plain + TICK if was_plain else own.onset
        return faint

    def first_finding(self, scored: Scored) -> int | None:
        """The first row in which a new condition begins."""
        if not np.count_nonzero(scored.layers[SCORE] >= 1):
            return None
        passed = self._findings(scored) >= 1
        return int(passed.any(axis=(0, 2)).argmax()) if passed.any() else None

    def take(self, scored: Scored) -> None:
        """Keep what the next review needs of these rows."""
        baseline = self._learner.learned
        for name in self.conditions:
            signs = signs_of(baseline, scored, baseline.places[name])
            self._signs[name] = np.concatenate([self._signs.get(name, signs[:0]), signs])

    def begin(self, scored: Scored, row: int, sample: int) -> list[str]:
        """Begin the conditions that the last of these rows shows. Returns their sensors."""
        learner, baseline, begun = self._learner, self._learner.learned, []
        scores = np.nan_to_num(self._findings(scored)[:, -1])
        scores[self._dead] *= 1 + 1e6 * (scores[self._dead] >= 1)  # The dead come first.
        while scores.max(initial=0) >= 1:
            model, place = (int(k) for k in np.unravel_index(scores.argmax(), scores.shape))
            condition = Diagnosis(learner, self.trusted, row).first(scored, model, place, sample)
            if condition.kind != SILENT and condition.sensor not in self.conditions:
                condition.context = moved_context(learner, row) or ""
            spoilt = self._enter(condition, place)
            scores[np.ix_(baseline.charted, spoilt)] = 0
            scores[:, [place, baseline.places[condition.sensor]]] = 0
            begun.append(condition.sensor)
        return begun

    def review(self, row: int, sample: int) -> None:
        """After a tick: measure each condition, tell of it, and end it if there is evidence."""
        for name, condition in list(self.conditions.items()):
            signs = self._signs.pop(name, None)
            if signs is None or self.conditions.get(name) is not condition:
                continue
            condition.observe(signs, row, peers_are_dead=self._has_dead_peer(name))
            if condition.is_over(row):
                self._end(condition, row, sample)
                continue
            onset, former = condition.onset, ""
            if condition.rivals and 2 * (condition.blamed_at - onset) <= row - onset <= LAST_BLAME:
                condition = Diagnosis(self._learner, self.trusted, row).again(condition)
            if condition.sensor != name:
                self.drop(name)
                self._enter(condition, self._learner.learned.places[name])
                former = name if (name,) in self._alerts.open else ""
            if condition.steadiness < FADED and self._is_learnable(condition) and not former:
                self._fade(condition, sample)
            self.tell(condition, row, sample, replaces=former)

    def tell(self, condition: Condition, row: int, sample: int, replaces: str = "") -> None:
        """Open or revise the condition's alert, unless something holds it back."""
        name, alerts = condition.sensor, self._alerts
        rule, alert = self._learner.config.rule_for(name), alerts.open.get((name,))
        muted = self._is_muted(name)
        # What the muted work has left behind must be plain before it pages.
        left_over = alert and alert.event.muted and not muted and not condition.is_dead
        shows = (condition.last_plain if left_over else condition.last_shown) >= row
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
                sharp=condition.found - condition.onset <= AT_ONCE,
                replaces=(replaces,),
                score=round(min(condition.score, 1e6), 3),
                **self._details(condition, rule),
            )
            if replaces:
                alerts.shift_blame(alert, replaces)
        else:
            return
        size = float(np.nan_to_num(condition.size / (condition.gauge.overall or np.nan)))
        suspects = enumerate((name, *condition.rivals[: max(condition.tied, 2)]))
        evidence = {own: (1 + np.log1p(size)) * RIVAL_WEIGHT**rank for rank, own in suspects}
        grave = significance.is_grave(condition, self._learner.learned, alerts.time_axis.period_ns)
        alerts.weigh(alert, evidence, grave, size)

    def adopt_alerts(self, row: int) -> None:
        """Give a condition to each open alert that has none, as after a table or a migration."""
        baseline, store = self._learner.learned, self._learner.store
        for (name, *pair), alert in self._alerts.open.items():
            is_told = name in self.conditions or name in self.overruled
            if not pair and not is_told and name in baseline.places:
                sample, gauge = alert.event.onset or 0, gauge_of(baseline, baseline.places[name])
                onset = min(store.row_of(sample), row)
                condition = Condition(name, alert.event.type, onset, sample, row, gauge)
                condition.needed, condition.is_obvious = TICK if condition.is_dead else BRIEF, True
                self.conditions[name] = condition
                self._learner.begin_trouble(name, onset, dead=condition.is_dead)
        self.refresh()

    def _findings(self, scored: Scored) -> Floats:
        """The scores that may begin a condition. A dead sensor is not wrong until it is back."""
        scores = scored.layers[SCORE] * self.armed
        for name in (name for name, own in self.conditions.items() if own.is_dead):
            place = self._learner.learned.places[name]
            quiet = scored.rows.features[:, place, QUIET]
            scores[~self._dead, :, place] *= quiet == 0
            scores[[model.alert == STUCK for model in MODELS], :, place] *= quiet > 0
        return np.asarray(scores)

    def _is_learnable(self, condition: Condition) -> bool:
        """Whether it may be the plant's own slow change. A steady machine has none."""
        learner = self._learner
        if condition.is_dead or self._has_dead_peer(condition.sensor):
            return False
        is_known = learner.learned.is_steady and condition.novel < NOVEL
        return learner.config.follow_drift and not is_known

    def _fade(self, condition: Condition, sample: int) -> None:
        """Learning a faint condition takes long, and nobody need watch that. Its alert ends."""
        name, condition.faded_at = condition.sensor, condition.faded_at or condition.peak
        if (name,) in self._alerts.open and name not in self.overruled:
            self._alerts.close((name,), sample, "routine", muted=self._is_muted(name))

    def _has_dead_peer(self, name: str) -> bool:
        baseline = self._learner.learned
        peers = (baseline.names[k] for k in baseline.peers[baseline.places[name]] if k >= 0)
        return any(peer in self.conditions and self.conditions[peer].is_dead for peer in peers)

    def _enter(self, condition: Condition, finder: int) -> Mask:
        """Clears the charts that its fault has spoilt, the finder's too. Returns their sensors."""
        learner, name = self._learner, condition.sensor
        self.drop(name)
        self.conditions[name] = condition
        learner.begin_trouble(name, condition.onset - TICK, dead=condition.is_dead)
        self.refresh()
        spoilt = learner.learned.relies_on[:, learner.learned.places[name]] & self.trusted
        spoilt[finder] = True
        learner.clear_charts(spoilt)
        return spoilt

    def _may_alert(self, condition: Condition, rule: SensorRule, row: int, sample: int) -> bool:
        baseline, period_ns = self._learner.learned, self._alerts.time_axis.period_ns
        if condition.faded_at:
            if condition.steadiness < PLAIN_AGAIN and condition.size < WORSE * condition.faded_at:
                return False
            condition.faded_at, condition.steadiness = 0.0, 1.0
        returns = routine.recent_returns(condition, self.episodes)
        if (
            not significance.passes_rule(condition, rule, baseline, sample, period_ns)
            or not significance.stands_out(condition, returns, baseline, row, period_ns)
            or routine.is_switching_hour(condition, self.episodes)
        ):
            return False
        condition.excused = routine.excuses(self.episodes, condition, baseline, period_ns)
        return not condition.excused

    def _end(self, condition: Condition, row: int, sample: int) -> None:
        learner, name, period_ns = self._learner, condition.sensor, self._alerts.time_axis.period_ns
        alert = None if name in self.overruled else self._alerts.open.get((name,))
        episode = Episode.of(condition, alert.event.incident if alert else None)
        last_row = max(condition.last_plain or condition.last_shown, learner.store.first)
        episode.stop_hour = float(learner.store.hours(last_row, last_row + 1)[0])
        muted = self._is_muted(name) or bool(alert and alert.event.muted)
        self.drop(name)
        learns = learner.config.follow_drift and not muted
        if learns and (earlier := [own for own in self.episodes if own.is_of(condition)]):
            alike, is_routine = routine.coincidences(condition, earlier, learner.learned, period_ns)
            if is_routine or (condition.excused and not alert):
                for own in (*alike, episode):
                    own.normal = own.normal or "routine"
                    learner.forgive(name, own.onset - TICK, own.stop + TICK)
        linger = (
            0 if episode.normal else routine.linger(condition, self.episodes, sample, period_ns)
        )
        self.add_episodes([] if muted else [episode])
        # A burst of noise is what a loose contact gives, so it teaches nothing.
        is_burst = condition.erratic and condition.is_sudden
        is_brief = (condition.shown if condition.is_dead else condition.plain) < BRIEF
        harmless = bool(episode.normal or is_brief) and not is_burst
        # Nothing says that a harmless change in a sensor with poor peers was a fault at all.
        doubtful = not condition.plain or (harmless and condition.gauge.loose > 0.5)
        # But one sensor that is off for long, and then recovers, would spoil what is learned.
        company = len(self.conditions) + sum(own.stop > row - BRIEF for own in self.episodes)
        doubtful &= condition.shown < 2 * BRIEF or company >= UPSET
        if learns and doubtful and not (condition.is_dead or is_burst):
            learner.forgive(name, condition.onset - TICK, row + 1)
        self.release(condition, learns * (BRIEF_GROWTH if harmless else LONG_GROWTH))
        if alert:
            reason = episode.normal or "recovered"
            self._alerts.close((name,), sample, reason, muted=muted, linger=linger)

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
        size = condition.size if condition.erratic else condition.deviation
        figures, tied = wording.figures(reading, unit * size), condition.rivals[: condition.tied]
        peers = [baseline.names[k] for k in baseline.peers[place] if k >= 0]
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
