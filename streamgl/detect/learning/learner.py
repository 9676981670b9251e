"""What is learned, and when: the warm-up, each quiet stretch, and sensors that join or leave."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
from msgspec import structs

from streamgl.arrays import Floats, Ints, Mask
from streamgl.config import MonitorConfig, Sizes
from streamgl.detect.alerts import wording
from streamgl.detect.learning.baseline import Baseline, BaselineRecord, no_peaks, of_sensors
from streamgl.detect.learning.lessons import Lessons
from streamgl.detect.learning.memory import CAPACITY, FADING, RECENT, Memory
from streamgl.detect.learning.troubles import FOR_EVER, Trouble, Troubles
from streamgl.detect.models import LEVEL, MODELS
from streamgl.detect.prepare import screening
from streamgl.detect.prepare.features import VALUE, empty_filters
from streamgl.detect.prepare.store import Sensor, SensorStore, StoreRecord
from streamgl.detect.scoring import states
from streamgl.detect.scoring.charts import SLOWEST
from streamgl.detect.scoring.limits import Peaks
from streamgl.detect.scoring.score import Running
from streamgl.state.stored import Stored

SHORTEST_STRETCH, LONGEST_STRETCH = 64, 512  # Learning goes by stretches, eight to a baseline.
LOOK_BACK = 1280  # So many rows are held at least, to find a fault's onset and its culprit.
LEAST_TO_LEARN = 64  # An accepted sensor is learned anew from at least so many rows.
NOVEL, NOVEL_WEIGHT = 0.1, 3.0  # A row of such novelty is so much likelier to be remembered.
SAMPLED = 3  # A state lasts a while, so one row in so many tells whether they are novel.
DRIFTING = 0.4  # A steady machine learns no stretch that came this far towards its slowest limit.
CHOOSING_GROWTH = 2.0  # Peers are chosen again whenever the history has grown by this factor.
TURNS = 8  # All sensors are fitted again after so many stretches, and one sooner
NOVEL_SHARE, STRAINED = 0.1, 0.75  # if so many of its rows were novel, or it has scored so much.


class LearnerRecord(Stored):
    store: StoreRecord
    baseline: BaselineRecord | None
    running: Running | None
    waiting_peaks: Floats | None
    troubles: list[Trouble]
    mutes: list[Trouble]
    stretch_end: int
    chosen_at: int


class Learner:
    """Owns the recent rows, the baseline and the running state that goes with it.

    A stretch is learned only when the next has passed too, so that the beginnings of a fault can
    still be kept out. Numbers are rows of the store.
    """

    def __init__(self, config: MonitorConfig, sizes: Sizes) -> None:
        self.config, self.sizes = config, sizes
        self.notes: list[str] = []
        self.store = SensorStore(self.notes)
        self.baseline: Baseline | None = None
        self.running = Running.empty(0)
        self._waiting_peaks = self.running.peaks  # of the stretch before the one under way
        self.troubles = Troubles()
        self._lessons = Lessons(self.store, self.troubles)
        self._relearned: set[str] | None = None
        self._stretch_end = self._chosen_at = 0

    @property
    def stretch(self) -> int:
        return min(max(self.sizes.baseline // 8, SHORTEST_STRETCH), LONGEST_STRETCH)

    @property
    def wait(self) -> int:
        """A new sensor joins after so many rows."""
        return min(self.sizes.baseline, 2 * max(self.sizes.window, 128))

    @property
    def learned(self) -> Baseline:
        assert self.baseline
        return self.baseline

    @property
    def progress(self) -> float:
        """Of the warm-up, from 0 to 1."""
        return 1.0 if self.baseline else min(self.store.held / self.sizes.baseline, 1.0)

    @property
    def nbytes(self) -> int:
        return self.store.nbytes + (self.baseline.nbytes if self.baseline else 0)

    def record(self, names: tuple[str, ...], values: Floats, clock: Floats) -> None:
        most = 0 if self.baseline else self.sizes.baseline
        self.store.record(names, values, clock, wait=self.wait, most=most)

    def learn(self) -> None:
        """Learn the first baseline from all the rows that are held."""
        self.baseline, self.troubles.faults = None, []
        sensors = list(self.store.sensors.values())
        fit = self._assess(sensors)
        self._set_aside([sensor for sensor in sensors if sensor.reason])
        for sensor in fit:
            column = self.store.rows([sensor.name], sensor.since)[:, 0]
            if run := screening.dying_run(column):
                self.troubles.faults.append(
                    Trouble(sensor.name, self.store.end - run, self.store.end)
                )
            elif span := screening.lone_freeze(column):
                first = self.store.end - len(column)
                self.troubles.faults.append(Trouble(sensor.name, first + span[0], first + span[1]))
        self._relearn(fit, [sensor.name for sensor in fit])
        self._stretch_end = self._chosen_at = self.store.end

    def review(
        self, troubled: Collection[str], faint: Mapping[str, int], oldest_onset: int
    ) -> None:
        """After a hop: learn what is due, and drop the rows that are no longer needed."""
        store, sensors = self.store, self.store.sensors.values()
        if store.end - self._stretch_end >= self.stretch:
            for trouble in self.troubles.lasting(faint):
                since = max(faint[trouble.sensor], trouble.start)
                self.troubles.faults.append(Trouble(trouble.sensor, trouble.start, since))
                self._mark(trouble.sensor, since, store.end, suspect=False)
                trouble.start = self._stretch_end
            self._end_stretch(troubled)
            self._reclassify(store.mistaken(self.learned.names, 2 * self.sizes.window))
        learning = [sensor for sensor in sensors if sensor.refit_at is not None]
        if due := [
            s for s in learning if (s.refit_at or 0) <= store.end and s.name not in troubled
        ]:
            self._learn_due(due)
        needed = min([oldest_onset, *(s.since for s in learning if s.refit_at is not None)])
        least = store.end - max(LOOK_BACK, 2 * self.sizes.window, 3 * self.stretch)
        store.drop_before(min(least, max(needed, store.end - self.sizes.baseline)))

    def begin_trouble(self, name: str, start: int, *, dead: bool) -> None:
        """Keep these rows of a sensor out of what is learned, even if they were learned already."""
        self.troubles.faults.append(Trouble(name, start, FOR_EVER, dead))
        self._mark(name, start, FOR_EVER, suspect=True)

    def take_relearned(self) -> set[str] | None:
        """The sensors learned anew since the last call, or None if the lineup is the same."""
        relearned, self._relearned = self._relearned, None
        return relearned

    def restart_filters(self) -> None:
        self.running.filters[:] = empty_filters(len(self.running.filters))

    def forgive(self, name: str, start: int, stop: int) -> None:
        """These rows of a sensor were normal after all."""
        self.troubles.forgive(name, start, stop)
        self._mark(name, start, stop, suspect=False)

    def clear_charts(self, sensors: Mask) -> None:
        """Forget what their charts have seen, since a fault has spoilt it."""
        baseline, spoilt = self.learned, np.outer(sensors, self.learned.charted)
        self.running.charts[spoilt] = 0.0
        for peaks in (self.running.peaks, self._waiting_peaks):
            peaks[spoilt] = np.minimum(peaks, baseline.peaks.top[..., 0])[spoilt]

    def settle_peaks(self, sensor: int, growth: float) -> None:
        """A condition has ended. Its peaks count, but carry no limit past this share of itself."""
        baseline, peaks = self.learned, np.zeros_like(self.running.peaks)
        if growth:
            peaks[sensor] = np.minimum(
                self.running.peaks[sensor], growth * baseline.bearable[sensor]
            )
        self.baseline = replace(baseline, peaks=baseline.peaks.with_stretch(peaks, weight=0.0))
        self.running.peaks[sensor] = self.running.charts[sensor, baseline.charted] = 0.0

    def accept(self, shifts: Mapping[str, float], since: int) -> None:
        """Learn these sensors anew from that row on. Meanwhile their range moves by the shifts."""
        baseline, since = self.learned, min(max(since, self.store.first), self.store.end)
        centre, settling = baseline.lineup.centre.copy(), baseline.lineup.settling.copy()
        for name, shift in shifts.items():
            sensor = self.store.sensors[name]
            sensor.since, sensor.refit_at = since, since + LEAST_TO_LEARN
            self.troubles.faults = [own for own in self.troubles.faults if own.sensor != name]
            if (place := baseline.places.get(name)) is not None:
                centre[place], settling[place] = centre[place] + shift, True
                self.running.filters[place] = empty_filters(1)
                self.running.models[place] = self.running.charts[place] = 0.0
        lineup = structs.replace(baseline.lineup, centre=centre, settling=settling)
        self.baseline = replace(baseline, lineup=lineup)
        if since + LEAST_TO_LEARN <= self.store.end:
            self._learn_due([self.store.sensors[name] for name in shifts])

    def retire(self, names: Collection[str]) -> None:
        """Stop watching dead sensors. One that comes back to life joins as a new one does."""
        self._drop(names)
        for name in names:
            sensor = self.store.sensors[name]
            sensor.reason, sensor.retired = "it was accepted while stuck or silent", True
        self._set_aside([self.store.sensors[name] for name in names], quietly=True)

    def forget(self, names: Collection[str]) -> None:
        self._drop(names)
        self.store.remove(names)

    def reconfigure(self, sizes: Sizes) -> None:
        self.sizes = sizes
        if self.baseline:
            budget = {"quiet_rows": sizes.false_alarm_every, "stretch": self.stretch}
            self.baseline = replace(self.baseline, **budget)  # type: ignore[arg-type]
            told = {name: self.config.rule_for(name).kind for name in self.baseline.names}
            wrong = [
                n for n, kind in told.items() if kind not in (None, self.store.sensors[n].kind)
            ]
            self._reclassify(wrong, ruled=True)

    def _mark(self, name: str, start: int, stop: int, *, suspect: bool) -> None:
        baseline = self.baseline
        if baseline and name in baseline.places and start <= baseline.memory.rows.max(initial=-1):
            memory = baseline.memory.marked(baseline.places[name], start, stop, suspect=suspect)
            self.baseline = replace(baseline, memory=memory)

    def _end_stretch(self, troubled: Collection[str]) -> None:
        baseline, running, stop = self.learned, self.running, self._stretch_end
        start = max(stop - (self.store.end - stop), self.store.first)
        self._stretch_end = self.store.end
        well = np.array([name not in troubled for name in baseline.names], bool)
        peaks, self._waiting_peaks = self._waiting_peaks, running.peaks * well[:, None, None]
        running.peaks[well] = 0.0
        if self.config.follow_drift and start < stop:
            features, suspect, hours, rows = self._lessons.features(baseline.lineup, start, stop)
            trusted, lookup = ~np.asarray(suspect.any(axis=0)), baseline.states.lookup
            some = features[::SAMPLED].copy(), hours[::SAMPLED].copy()
            novel = states.locate(*some, trusted, baseline.everyone, *lookup)[2] > NOVEL
            novel = novel.repeat(SAMPLED, axis=0)[: len(rows)]
            habits, values = baseline.habits, features[:, :, VALUE]
            beyond = np.maximum(habits.low - values, values - habits.high) > habits.spread
            weights = np.where((novel | beyond).any(axis=1), NOVEL_WEIGHT, 1.0)
            if baseline.is_steady:
                drifts = peaks[:, LEVEL, SLOWEST] > DRIFTING * baseline.limits[:, LEVEL, SLOWEST]
                suspect |= drifts & (novel.sum(axis=0) < NOVEL_SHARE * len(rows))
            muted = {mute.sensor for mute in self.troubles.mutes if mute.stop > start}
            peaks[suspect.all(axis=0) | np.isin(baseline.names, list(muted))] = np.nan
            baseline = replace(
                baseline,
                memory=baseline.memory.offered(features, suspect, hours, rows, weights),
                peaks=baseline.peaks.with_stretch(peaks),
            )
            choose = self.store.end >= CHOOSING_GROWTH * self._chosen_at
            self._chosen_at = self.store.end if choose else self._chosen_at
            # Much of a fit's work is for the whole plant, so sensors that fit well wait together.
            # The memory takes in fewer rows as it ages, so they wait longer then.
            wait = TURNS * self.stretch * max(int((self._chosen_at / RECENT) ** FADING), 1)
            turn = (self.store.end - self._chosen_at) % wait < stop - start
            due = choose | turn | (novel.sum(axis=0) > NOVEL_SHARE * len(rows))
            due |= (self._waiting_peaks > STRAINED * baseline.limits).any(axis=(1, 2))
            # A long fault may have left too few healthy rows to fit from.
            due &= (~baseline.memory.suspect).sum(axis=0) >= LEAST_TO_LEARN
            due = np.flatnonzero(due & well & ~baseline.lineup.settling)
            self.baseline = baseline.refitted(due, choose=choose) if len(due) else baseline
        self.troubles.drop_before(self.store.first)

    def _assess(self, sensors: list[Sensor]) -> list[Sensor]:
        """Give each its kind. Returns those that can be learned."""
        # Those that wrap come first, since others are known for angles by following them.
        for sensor in sorted(sensors, key=lambda sensor: not self.store.wraps(sensor)):
            self.store.assess(sensor, self.config.rule_for(sensor.name).kind)
        return [sensor for sensor in sensors if not sensor.reason]

    def _set_aside(self, sensors: list[Sensor], *, quietly: bool = False) -> None:
        for sensor in sensors:
            sensor.since, sensor.refit_at = self.store.end, self.store.end + self.wait
        if not quietly:
            self.notes += wording.set_aside({s.name: s.reason or "" for s in sensors})

    def _learn_due(self, due: list[Sensor]) -> None:
        """New sensors join, and young ones are learned again now that they have twice the rows."""
        names, told = self.learned.names, {sensor.name for sensor in due if sensor.reason}
        fit = self._assess(due)
        unfit = [sensor for sensor in due if sensor.reason]
        gone = {s.name for s in unfit if np.isnan(self.store.rows([s.name], s.since)).all()}
        self._drop([sensor.name for sensor in unfit])
        self._set_aside([s for s in unfit if s.name not in told | gone])
        self._set_aside(unfit, quietly=True)
        if vanished := [s.name for s in unfit if s.name in gone and not s.retired]:
            self.store.remove(vanished)
        if fit:
            joining = [sensor.name for sensor in fit if sensor.name not in names]
            self._relearn(fit, [*self.learned.names, *joining])
            if joining:
                self.notes.append(
                    f"{wording.listed(joining)} {'have' if joining[1:] else 'has'} joined."
                )

    def _relearn(self, sensors: list[Sensor], names: Sequence[str]) -> None:
        """Go on with these ``names``, having learned ``sensors`` from scratch."""
        store, old = self.store, self.baseline
        places, anew = old.places if old else {}, {sensor.name for sensor in sensors}
        columns = np.array([-1 if n in anew else places[n] for n in names], np.int64)
        start = max(min((sensor.since for sensor in sensors), default=store.end), store.first)
        lineup = self._lessons.lineup(tuple(names), columns, old.lineup if old else None, start)
        self.notes += [
            f"{name} follows exactly from {wording.listed(parts)}, so it vouches for no sensor."
            for name, parts in lineup.parts.items()
            if not old or name not in old.lineup.parts
        ]
        memory = old.memory.of_sensors(columns) if old else Memory.empty(len(names))
        for first in range(start, store.end, 16 * CAPACITY) if sensors else ():
            rows = self._lessons.features(lineup, first, min(first + 16 * CAPACITY, store.end))
            # The new sensors need a fair share of the memory, however long its past is.
            weight = CAPACITY / 3 / (store.end - start) / memory.intake if old else 1.0
            memory = memory.offered(*rows, np.full(len(rows[3]), max(weight, 1.0)))
        peaks = of_sensors(old.peaks, columns) if old else no_peaks(len(names))
        baseline = Baseline.fitted(
            lineup, memory, peaks, self.sizes.false_alarm_every, self.stretch
        )
        self.baseline = self._calibrated(baseline, columns, start)
        self._relearned = (self._relearned or set()) | anew
        for sensor in sensors:
            known = store.end - max(sensor.since, store.first)
            young = known < 0.75 * self.sizes.baseline and old is not None
            sensor.refit_at = store.end + min(known, self.sizes.baseline - known) if young else None
            sensor.retired = False

    def _calibrated(self, baseline: Baseline, columns: Ints, start: int) -> Baseline:
        """Score the new sensors' rows, for their peaks and to bring their charts up to date."""
        new = columns < 0
        peaks, running = self._lessons.peaks(baseline, np.flatnonzero(new), start)
        carried, kept = of_sensors(self.running, columns), baseline.peaks
        for own, fresh in zip(structs.astuple(carried), structs.astuple(running), strict=True):
            own[new] = fresh[new]
        self.running = carried
        self._waiting_peaks = np.concatenate([self._waiting_peaks, Running.empty(1).peaks])[columns]
        top = np.where(new[:, None, None, None], peaks.top, kept.top)
        return replace(baseline, peaks=Peaks(top, np.where(new, peaks.stretches, kept.stretches)))

    def _drop(self, names: Collection[str]) -> None:
        if self.baseline and any(name in self.baseline.places for name in names):
            self._relearn([], [name for name in self.baseline.names if name not in names])

    def _reclassify(self, names: list[str], *, ruled: bool = False) -> None:
        """These sensors are of another kind than they were learned as, and join again."""
        names = [name for name in names if ruled or not self.config.rule_for(name).kind]
        self._drop(names)
        for sensor in (self.store.sensors[name] for name in names):
            self.notes.append(
                f"{sensor.name} is no {sensor.kind} after all, so it is learned anew."
            )
            self.store.unconvert(sensor)
            self._set_aside([sensor], quietly=True)

    def to_record(self) -> LearnerRecord:
        baseline = self.baseline.to_record() if self.baseline else None
        return LearnerRecord(
            self.store.to_record(),
            baseline,
            self.running,
            self._waiting_peaks,
            self.troubles.faults,
            self.troubles.mutes,
            self._stretch_end,
            self._chosen_at,
        )

    def restore(self, record: LearnerRecord) -> None:
        self.store.restore(record.store)
        self.troubles.faults, self.troubles.mutes = record.troubles, record.mutes
        self._stretch_end, self._chosen_at = record.stretch_end, record.chosen_at
        if record.baseline:
            budget = self.sizes.false_alarm_every, self.stretch
            self.baseline = Baseline.from_record(record.baseline, *budget)
            self.running = Running.empty(len(self.baseline.names))
            self._waiting_peaks = self.running.peaks.copy()
            saved, waiting = record.running, record.waiting_peaks
            same_models = list(record.baseline.parameters) == [model.name for model in MODELS]
            if saved and waiting is not None and same_models:
                self.running = Running(*(array.copy() for array in structs.astuple(saved)))
                self._waiting_peaks = waiting.copy()
            else:
                self._recalibrate()

    def _recalibrate(self) -> None:
        """The record was of other models. The held rows give the charts and any missing peaks."""
        kept, everyone = self.learned.peaks, np.full(len(self.learned.names), -1)
        fresh = self._calibrated(self.learned, everyone, self.store.first).peaks
        peaks = Peaks(*map(np.maximum, structs.astuple(kept), structs.astuple(fresh)))
        self.baseline = replace(self.learned, peaks=peaks)
