"""From a score that has passed its limit to a condition: since when, on which sensor, how large."""

from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Mask
from streamgl.detect.alerts import conditions
from streamgl.detect.alerts.conditions import TICK, Condition, Gauge
from streamgl.detect.learning.baseline import Baseline
from streamgl.detect.learning.learner import LOOK_BACK, Learner
from streamgl.detect.learning.memory import quantiles
from streamgl.detect.models import FAR, LEVEL, MODELS, STEP
from streamgl.detect.models.protocol import DEAD, DIVERGED, SILENT, STUCK
from streamgl.detect.prepare.features import QUIET, VALUE
from streamgl.detect.scoring.blame import BEFORE, Replay, Verdict, blame, onset_of
from streamgl.detect.scoring.charts import CAUSE, SCORE, SPANS, lasting_size
from streamgl.detect.scoring.score import Scored

STILL = 12  # A sensor that has not moved for so many rows is stuck, whichever model finds it.
MOST_NOTABLE = 4.0  # This many scales are notable even in a sensor whose level has no limit.
REACH = 3  # A fault began at most so many spans before a chart found it.
SHOWING = 1.2  # A sensor this clear takes part in the fault.
BETTER = 0.3  # The blame moves to a suspect that leads by so many log odds.
SHORT, LONG = SPANS[1:3]


def gauge_of(baseline: Baseline, place: int) -> Gauge:
    habits, lineup, states = baseline.habits, baseline.lineup, baseline.states
    low, high = habits.low[place], habits.high[place]
    # A restless plant's climbs mostly turn back, so there no runaway is foreseen.
    far = baseline.limits[place, FAR, 0] * (high - low) if baseline.restlessness < 1 else np.inf
    errors = states.overall[place, LEVEL], states.loose[place], habits.spread[place]
    levels = -lineup.centre[place] / lineup.unit[place], low - far, high + far
    return Gauge(*map(float, (*errors, *levels)))


def signs_of(baseline: Baseline, scored: Scored, place: int) -> Floats:
    """What `Condition.observe` takes of these rows."""
    scores, features = scored.layers[SCORE, :, :, place], scored.rows.features[:, place]
    dead = np.array([model.alert in DEAD for model in MODELS])
    signs = np.empty((len(features), conditions.SIGNS))
    signs[:, conditions.READING] = np.where(features[:, QUIET] < 0, np.nan, features[:, VALUE])
    signs[:, conditions.DEVIATION] = scored.residuals[LEVEL, :, place]
    signs[:, conditions.SCALE] = scored.scales[LEVEL, :, place]
    signs[:, conditions.NOTABLE] = min(lasting_size(baseline.limits[place, LEVEL]), MOST_NOTABLE)
    signs[:, conditions.STEP] = scored.residuals[STEP, :, place] / scored.scales[STEP, :, place]
    signs[:, conditions.STEP_SCALE] = scored.scales[STEP, :, place]
    signs[:, conditions.LEVEL_SCORE] = scores[LEVEL]
    signs[:, conditions.STEP_SCORE] = scores[STEP]
    signs[:, conditions.FAR_SCORE] = scores[FAR:][~dead[FAR:]].max(axis=0)
    signs[:, conditions.DEAD_SCORE] = scores[dead].max(axis=0)
    signs[:, conditions.RUN] = np.abs(features[:, QUIET])
    signs[:, conditions.NOVELTY] = scored.rows.novelty[:, place]
    return signs


def _may_replace(culprit: Condition, former: Condition) -> bool:
    """A culprit that shows next to nothing itself is no better than a guess."""
    return culprit.clearest >= min(SHOWING, former.clearest)


@dataclass(frozen=True)
class Diagnosis:
    """Looks back from ``row`` of the learner's store. Only ``trusted`` sensors serve as peers."""

    learner: Learner
    trusted: Mask
    row: int

    def first(self, scored: Scored, model: int, place: int, sample: int) -> Condition:
        """In the last of these rows, which is that sample, the sensor passed the model's limit."""
        quiet = int(scored.rows.features[-1, place, QUIET])
        holds = scored.rows.resting[-1, place] or self.learner.learned.states.holding[place] >= 1
        if MODELS[model].alert in DEAD or (quiet >= STILL and not holds):
            condition = self._dead(place, quiet, sample)
            condition.reading = float(scored.rows.features[-1, place, VALUE])
        else:
            cause = int(scored.layers[CAUSE, model, -1, place])
            condition = self._wrong(place, model, SPANS[cause] if MODELS[model].charted else LONG)
        condition.score = max(condition.score, float(scored.layers[SCORE, model, -1, place]))
        return condition

    def again(self, condition: Condition) -> Condition:
        """With more rows, another sensor may turn out to be the culprit. Returns its condition."""
        baseline = self.learner.learned
        place = baseline.places[condition.sensor]
        trusted = self.trusted | (baseline.everyone == place)
        replay = self._replay(condition.onset - 3 * BEFORE, trusted)
        onset = max(condition.onset - self._start_of(replay), 0)
        verdict = blame(replay, place, onset)
        if verdict.behind[verdict.suspects.index(place)] > BETTER:
            facts = onset, SHORT if condition.bias else LONG, condition.is_obvious
            other = self._measured(replay, verdict.suspects[0], DIVERGED, *facts)
            if _may_replace(other, condition):
                other.score, other.found = condition.score, condition.found
                condition = other
        return self._with_rivals(condition, verdict)

    def _dead(self, place: int, quiet: int, sample: int) -> Condition:
        baseline, store, run = self.learner.learned, self.learner.store, abs(quiet)
        onsets = self.row - run + 1, sample - run + 1
        kind, gauge = SILENT if quiet < 0 else STUCK, gauge_of(baseline, place)
        condition = Condition(baseline.names[place], kind, *onsets, self.row, gauge)
        condition.shown, condition.last_shown = run, self.row
        began = max(condition.onset, store.first)
        condition.hour = float(store.hours(began, began + 1)[0])
        return condition

    def _wrong(self, place: int, model: int, span: int) -> Condition:
        replay = self._replay(self.row - min(4 * span + 3 * BEFORE, LOOK_BACK), self.trusted)
        onset = onset_of(replay.scored(np.array([place])), place, REACH * span + TICK)
        verdict = blame(replay, place, onset)
        span = min(span, max(len(replay.values) - onset, SPANS[0]))
        facts = onset, span, span <= TICK or not MODELS[model].charted
        condition = self._measured(replay, place, MODELS[model].alert, *facts)
        # A reading far out of range is the sensor's own fault, whatever the others do.
        if verdict.suspects[0] != place and MODELS[model].charted:
            other = self._measured(replay, verdict.suspects[0], DIVERGED, *facts)
            if _may_replace(other, condition):
                other.clearest = max(other.clearest, condition.clearest)
                condition = other
        return self._with_rivals(condition, verdict)

    def _with_rivals(self, condition: Condition, verdict: Verdict) -> Condition:
        names = (self.learner.learned.names[place] for place in verdict.suspects)
        condition.rivals = tuple(name for name in names if name != condition.sensor)
        condition.tied, condition.blamed_at = verdict.tied - 1, self.row
        return condition

    def _replay(self, start: int, trusted: Mask) -> Replay:
        store, baseline, stop = self.learner.store, self.learner.learned, self.row + 1
        start = max(start, store.first)
        values = store.rows(baseline.names, start, stop)
        # Faults that are over would look like a part of this one.
        faulty = self.learner.troubles.mask(baseline.names, start, stop, mutes=False)
        values[faulty & self.trusted] = np.nan
        return Replay(baseline, values, store.hours(start, stop), trusted)

    def _start_of(self, replay: Replay) -> int:
        return self.row + 1 - len(replay.values)

    def _measured(
        self, replay: Replay, place: int, kind: str, start: int, span: int, is_obvious: bool
    ) -> Condition:
        """The sensor's condition from row ``start`` of the replay on. ``span`` rows found it."""
        baseline, row, onset = replay.baseline, self.row, self._start_of(replay) + start
        scored = replay.scored(np.array([place]))
        signs, onsets = (
            signs_of(baseline, scored, place),
            (onset, self.learner.store.sample_of(onset)),
        )
        condition = Condition(baseline.names[place], kind, *onsets, row, gauge_of(baseline, place))
        condition.is_obvious, condition.is_sudden = is_obvious, False
        # A fault that crept in has no sharp onset, and is measured from the model alone.
        if span <= 2 * SHORT or (baseline.peers[place] < 0).all():
            before = signs[max(start - 2 * span - TICK, 0) : start, conditions.DEVIATION, None]
            condition.bias = float(np.nan_to_num(quantiles(before, [0.5])[0, 0]))
        condition.needed = min(max(span // 2, TICK), 4 * TICK)
        condition.observe(signs[max(start, len(signs) - max(span, TICK)) :], row)
        condition.look_back(signs, start, row)
        condition.hour = float(replay.hours[start])
        at_onset = scored.rows.features[start, None], replay.hours[start, None], replay.trusted
        condition.state = tuple(baseline.states.points(place, *at_onset)[0].tolist())
        return condition
