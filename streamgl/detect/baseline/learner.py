"""Keeps the recent rows, learns the baseline from them, and goes on learning hop by hop."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Ints
from streamgl.config import MonitorConfig, Sizes
from streamgl.detect import summaries
from streamgl.detect.baseline import decimals, kinds
from streamgl.detect.baseline.lineup import LEAST_STRETCH, Lineup
from streamgl.detect.baseline.sensor_store import RecentRows, SensorStore
from streamgl.detect.model import Model, Runtime
from streamgl.detect.sensors.protocol import EDGES, LONGEST_LOOK_BACK
from streamgl.state.pipeline_records import BaselineRecord, RunningModelRecord

LATE_START = 0.25  # of the baseline; a sensor first heard after that is learned on its own
BACKED = 100  # a false-alarm interval longer than this many baselines is a loose extrapolation


@dataclass(frozen=True)
class SensorRole:
    name: str
    role: str  # "watched", "learning" or "set aside"
    reason: str | None
    kind: str
    peers: tuple[str, ...]
    offset_limit: float | None


class BaselineLearner:
    """Owns the recent rows and the model's list of sensors. Numbers are rows of the history."""

    def __init__(self, config: MonitorConfig, sizes: Sizes, runtime: Runtime) -> None:
        self._config, self._sizes, self._runtime = config, sizes, runtime
        self._store = SensorStore()
        self._model: Model | None = None
        self._notes: list[str] = []
        self._hop_end = 0
        self._live_from: int | None = None
        self._fitted_until: dict[str, int] = {}  # the row up to which each test has learned

    @property
    def sizes(self) -> Sizes:
        return self._sizes

    @property
    def history(self) -> RecentRows:
        return self._store

    @property
    def model(self) -> Model | None:
        """None during the warm-up."""
        return self._model

    @property
    def modelled(self) -> tuple[str, ...]:
        return self._model.names if self._model else ()

    @property
    def kinds(self) -> dict[str, str]:
        """Of the modelled sensors, in their order."""
        return {name: self._store.sensors[name].kind for name in self.modelled}

    @property
    def least_angles(self) -> Floats:
        sensors = (self._store.sensors[name] for name in self.modelled)
        return np.array([s.least_angle if s.kind == "angle" else np.nan for s in sensors])

    @property
    def rows_held(self) -> int:
        return self._store.end - self._store.first

    @property
    def rows_to_hop_end(self) -> int:
        return self._hop_end + self._sizes.hop - self._store.end

    @property
    def _learned(self) -> Model:
        assert self._model
        return self._model

    @property
    def _lineup(self) -> Lineup:
        return Lineup(self._store, self._config, self._sizes, self._notes)

    def take_notes(self) -> list[str]:
        notes, self._notes = self._notes, []
        return notes

    def roles(self) -> list[SensorRole]:
        places, roles = {name: place for place, name in enumerate(self.modelled)}, []
        for name, sensor in self._store.sensors.items():
            role, reason = "set aside" if sensor.reason else "learning", sensor.reason
            peers = self._learned.compared_with(places[name]) if name in places else ()
            limit = self._learned.offset_limit(places[name]) if name in places else None
            if name in places:
                fitted = sensor.refit_at is None or self._learned.is_fitted(places[name])
                role = "watched" if fitted else "learning"
                reason = "a counter, modelled by its rate" if sensor.kind == "counter" else None
            roles.append(SensorRole(name, role, reason, sensor.kind, peers, limit))
        return roles

    def as_modelled(self, row: Mapping[str, float]) -> Floats:
        """The values (p,) that the model would be given if ``row`` came next."""
        read = self._store.as_modelled
        return np.array(
            [read(name, row[name]) if name in row else np.nan for name in self.modelled]
        )

    def memory_bytes(self) -> int:
        return self._store.nbytes + (self._model.memory_bytes() if self._model else 0)

    def keep_latest(self, rows: int) -> None:
        self._store.drop_before(self._store.end - rows)

    def record(self, names: tuple[str, ...], values: Floats) -> None:
        most = 0 if self._model else self._sizes.baseline
        self._store.record(names, values, wait=self._lineup.wait, most=most)

    def learn(self, period_ns: int | None) -> None:
        """Learn from all of the history."""
        history, names, unfit = self._store, [], []
        length = history.end - history.first
        early = [
            s for s in history.sensors.values() if s.since - history.first <= LATE_START * length
        ]
        self._lineup.assess(*early)
        for sensor in early:
            if not sensor.reason:
                sensor.refit_at = None
                names.append(sensor.name)
            else:
                unfit.append(sensor)
        self._lineup.set_aside(unfit)
        values = self._store.rows(names, history.first)
        self._model = Model(tuple(names), self._lineup.angles(names), self._config, self._runtime)
        self._notes += self._model.learn_baseline(values, self._sizes)
        self._begin_hop()
        if BACKED * length < self._sizes.false_alarm_every:
            self._notes.append(
                f"A baseline of {summaries.span(length, period_ns)} is too short to back one false "
                f"incident in {summaries.span(self._sizes.false_alarm_every, period_ns)}: a normal "
                "state that it did not see may raise one sooner. A longer --baseline, or "
                "--baseline-from, helps."
            )

    def await_live(self) -> None:
        """What was learned came from a recording."""
        self.restart()
        self._live_from = self._store.end

    def is_probing(self, names: tuple[str, ...], row: Floats) -> bool:
        """Whether the live rows up to this one have fewer decimals than the recording."""
        if self._live_from is None:
            return False
        if decimals.coarser(self._store, self._live_from, dict(zip(names, row, strict=True))):
            return True
        self._live_from = None
        self._begin_hop()
        return False

    def match_decimals(self, period_ns: int | None) -> bool:
        """With enough live rows, round the recording as they are and learn it again."""
        if self._live_from is None or self._store.end - self._live_from < decimals.PROBE_ROWS:
            return False
        coarser, self._live_from = decimals.coarser(self._store, self._live_from, None), None
        self._begin_hop()
        if coarser:
            for name, count in coarser.items():
                self._store.round(name, count)
            told = self.take_notes()
            self.learn(period_ns)
            self._notes = [
                *told,
                f"The recording has more decimals than the live readings of "
                f"{summaries.listed(list(coarser))}, so it was rounded alike and learned again.",
                *(note for note in self._notes if "set aside" in note),
            ]
        return bool(coarser)

    def blank(self, rows: Ints) -> None:
        self._store.blank(rows)

    def restart(self) -> None:
        """Mark an outage with one empty row, and empty the tests' windows."""
        self.record((), np.empty((1, 0)))
        self._begin_hop()
        if self._model:
            self._model.restart()

    def end_hop(self, unwell: Collection[str]) -> None:
        """Nothing is learned from this hop about the ``unwell``: the alerting, muted and dead."""
        self._hop_end = self._store.end
        for name in unwell:
            if sensor := self._store.sensors.get(name):
                sensor.last_alerted = self._hop_end

    def review(
        self, keep_rows: int | None, suspect: Collection[str], unlinked: Collection[str]
    ) -> bool:
        """After `end_hop`: learn the sensors that are due, follow drift and drop old rows.

        The last ``keep_rows`` stay, for an accept. The ``suspect`` sensors have an alert, and
        the ``unlinked`` have lately had one on an edge. Returns whether a sensor was learned or
        dropped.
        """
        model = self._learned
        history, names = self._store, model.names
        self._lineup.reclassify(model, kinds.mistaken(history, names, self._config, self._sizes))
        learning = [
            sensor for sensor in self._store.sensors.values() if sensor.refit_at is not None
        ]
        due = [sensor for sensor in learning if (sensor.refit_at or 0) <= history.end]
        refreshed = any(sensor.name in names for sensor in due)
        if due:
            self._lineup.refresh(model, [sensor for sensor in due if sensor.name in names])
            self._lineup.admit(model, [sensor for sensor in due if sensor.name not in names])
        restored = not model.has_edges and self._restore_edges(model)
        self._partial_fit(model, suspect, unlinked)

        needed = [sensor.since for sensor in learning if sensor.refit_at is not None]
        needed += [] if keep_rows is None else [history.end - keep_rows]
        needed += [history.first] if not model.has_edges else []
        least = history.end - max(LONGEST_LOOK_BACK, self._sizes.window)
        longest = history.end - self._sizes.baseline
        history.drop_before(
            min(least, *self._fitted_until.values(), max(longest, min(needed, default=least)))
        )
        return restored or refreshed or model.names != names

    def accept(self, names: Collection[str], rows_ago: int) -> None:
        """Relearn these sensors from ``rows_ago`` on."""
        model, end = self._learned, self._store.end
        since = min(max(end - rows_ago, self._store.first), end)
        changed = model.mask(names)
        self._lineup.release(model, changed, since)
        model.relearn_edges(self._store.rows(model.names, since, self._hop_end), changed)

    def retire(self, stuck: Collection[str], silent: Collection[str]) -> None:
        self._lineup.retire(self._learned, stuck, silent)

    def reconfigure(self, sizes: Sizes, unwanted: list[str]) -> list[str]:
        """Apply other sizes, and forget the ``unwanted`` sensors. Returns what is relearned."""
        before, self._sizes, model, notes = self._sizes, sizes, self._model, []
        if model and (before.window, before.hop) != (sizes.window, sizes.hop):
            model.forget_edges()
            self._hop_end = self._store.end
            notes.append(
                f"The window and hop were {before.window} and {before.hop} samples and are now "
                f"{sizes.window} and {sizes.hop}, so the edges are relearned from "
                f"{sizes.baseline:,} samples. "
                "The sensor tests keep their baseline and their alerts."
            )
        if unwanted:
            if model:
                self._lineup.retire(model, [], unwanted)
            else:
                self._store.remove(unwanted)
            notes.append(f"No longer selected, and forgotten: {', '.join(unwanted)}.")
        if model:
            self._lineup.reclassify(model, kinds.overruled(self._store, model.names, self._config))
        if model and before != sizes:
            model.set_budget(sizes)
        return notes

    def _restore_edges(self, model: Model) -> bool:
        history = self._store
        if history.end - history.first < self._sizes.baseline:
            return False
        values = self._store.rows(model.names, history.end - self._sizes.baseline)
        values[:, ~self._lineup.healthy(model, history.end - self._sizes.baseline)] = np.nan
        self._notes += model.learn_edges(values, self._sizes)
        return True

    def _partial_fit(
        self, model: Model, suspect: Collection[str], unlinked: Collection[str]
    ) -> None:
        """Each test learns from its oldest new stretch, once the next has been quiet too."""
        for name, rows in model.stretches(self._sizes).items():
            rows = max(rows, min(LEAST_STRETCH, self._sizes.baseline))
            start = self._fitted_until.setdefault(name, self._hop_end)
            if self._store.end - start < 2 * rows:
                continue
            self._fitted_until[name] += rows
            if self._config.follow_drift:
                healthy = self._lineup.healthy(model, start)
                healthy &= ~model.mask({*suspect, *(unlinked if name == EDGES else ())})
                healthy &= 2 * healthy.sum() > len(healthy)  # else the plant itself is upset
                values = self._store.rows(model.names, start, start + rows)
                model.partial_fit(name, values, healthy, self._sizes)

    def _begin_hop(self) -> None:
        self._hop_end = self._store.end
        tests = self._model.stretches(self._sizes) if self._model else ()
        self._fitted_until = dict.fromkeys(tests, self._hop_end)

    def to_record(self) -> BaselineRecord:
        model = self._model.to_record() if self._model else None
        return BaselineRecord(
            self._store.to_record(), model, self._hop_end, dict(self._fitted_until), self._live_from
        )

    def restore(self, record: BaselineRecord, running: RunningModelRecord | None) -> None:
        self._store = SensorStore.from_record(record.store)
        if record.model:
            self._model = Model(
                record.model.names,
                self._lineup.angles(record.model.names),
                self._config,
                self._runtime,
            )
            self._model.restore(record.model, running, self._sizes)
        self._hop_end, self._fitted_until = record.hop_end, dict(record.fitted_until)
        self._live_from = record.live_from
