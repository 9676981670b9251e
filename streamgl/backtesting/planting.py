"""Finds the smallest offsets that would page, by planting offsets in copies of the monitor."""

import pickle
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from zlib import crc32

import numpy as np

from streamgl.arrays import Floats, Ints
from streamgl.backtesting import detection_curve
from streamgl.backtesting.labels import Stretch
from streamgl.backtesting.outcome import is_page
from streamgl.backtesting.replay import PIECE, Replay
from streamgl.config import MonitorConfig, Sizes, in_samples
from streamgl.pipeline import Pipeline
from streamgl.readings import Readings
from streamgl.status import NetworkStatus, SensorStatus

MOMENTS = 24  # at which offsets are planted, spread evenly over the recording
FAULT_PIECES = 8  # how long an offset lasts
SAMPLES_FOR_A_TRIAL = 85  # with this, all trials together cost about as much as two passes
LEAST_TRIALS = 60  # for a short recording, most of whose cost is to learn the baseline
MOST_TRIALS = 40  # for one sensor; more would hardly move its figures
MOST_AT_ONCE = 6  # for one sensor at one moment, which shows only one operating state
LEAST_CEILING = 0.85  # a sensor whose largest offsets are detected less often gets no figure
STATED_SHARE = 0.93  # of the ceiling
# Trials take turns: they aim at the rise of each curve, and at its top. One that aims at the top
# is so many times larger than any that went unnoticed, since a sensor may have dull stretches.
AIMS = (("named", 0.8), ("paged", 0.7), ("named", STATED_SHARE))
BEYOND_MISSES = 2.5
# In degrees: a first guess where no limit is known, and the largest offset that is tried.
ANGLE_LIMIT, LARGEST_TURN = 30.0, 120.0

Pages = dict[tuple[str | None, bool | None], str]  # by incident and `escalated`, its first suspect


@dataclass(frozen=True)
class SensorCoverage:
    """An offset of ``paging_offset`` pages, and one of ``smallest_offset`` names this sensor first.

    Both rest on its ``planted`` trials and on other sensors'. ``note`` says why one is missing.
    """

    name: str
    role: str
    kind: str
    compared_with: tuple[str, ...]
    paging_offset: float | None
    smallest_offset: float | None
    planted: int
    note: str | None


@dataclass(frozen=True)
class _Trial:
    size: float  # in units of the sensor's alert limit at that moment
    paged: bool
    named: bool
    blamed: str | None  # the first suspect, if it was another sensor


class OffsetTrials:
    """Call `visit` at each of `moments` of a pass, and `coverage` at its end."""

    def __init__(self, replay: Replay, faults: Sequence[Stretch], first_piece: int) -> None:
        self._replay = replay
        self._limits: defaultdict[str, list[float]] = defaultdict(list)
        self._trials: defaultdict[str, list[_Trial]] = defaultdict(list)
        self._kinds: dict[str, str] = {}
        self._free: set[str] = set()  # the sensors that could have had a trial
        self._spent = 0  # trials
        self._signs = np.random.default_rng(0)
        self._room = _healthy_room(replay.starts, faults)
        room = self._room[first_piece:]
        roomy = np.flatnonzero(room >= np.clip(room.max(initial=0) // 2, 1, FAULT_PIECES))
        spread = np.linspace(0, len(roomy) - 1, min(MOMENTS, len(roomy))).astype(int)
        self.moments: list[int] = (first_piece + roomy[spread]).tolist()

    def visit(self, pipeline: Pipeline, piece: int) -> None:
        """Spend this moment's share of the trials. ``pipeline`` stands before ``piece``."""
        status = pipeline.status()
        if status.unjudged or not status.sizes:
            return
        self._note_limits(status)
        share = (self.moments.index(piece) + 1) / len(self.moments)
        allowed = max(len(self._replay.extent.live) // SAMPLES_FOR_A_TRIAL, LEAST_TRIALS)
        left = max(round(share * allowed) - self._spent, 0)
        # An offset would only add to an alert that the sensor has, or to an incident that it leads.
        busy = {name for e in status.alerts if e.type != "incident" for name in e.sensors}
        busy |= {e.sensors[0] for e in status.alerts}
        turns = [
            (turn, sensor)
            for sensor in status.sensors
            if sensor.name not in busy and not self._obstacle(sensor)
            for done in [len(self._trials[sensor.name])]
            for turn in range(done, min(done + MOST_AT_ONCE, round(share * MOST_TRIALS)))
        ]
        self._free |= {sensor.name for _, sensor in turns}
        # If the trials do not go round, those who get one are spread over the network.
        turns.sort(key=lambda pair: (pair[0], crc32(pair[1].name.encode(errors="replace"))))
        if not (turns := turns[:left]):
            return
        self._spent += len(turns)
        config = _trial_config(self._replay.config, status.sizes)
        state = _frozen(Pipeline.from_state(pickle.loads(_frozen(pipeline)), config)[0])
        priors = {curve: self._prior(curve) for curve in ("paged", "named")}
        lengths = {sensor.name: self._length(sensor.name, piece) for _, sensor in turns}
        anyway, _ = self._pages(state, config, range(piece, piece + max(lengths.values())), {})
        for turn, sensor in turns:
            name, (curve, aim) = sensor.name, AIMS[turn % len(AIMS)]
            limit = self._limits[name][-1]
            size = detection_curve.size_at(aim, priors[curve] * self._likelihood(name, curve))
            if aim == STATED_SHARE:
                misses = (own.size for own in self._trials[name] if not own.paged)
                size = max(size, BEYOND_MISSES * max(misses, default=0))
            size = min(size, _largest(sensor, limit) / limit)
            offset = size * limit * self._signs.choice((-1, 1))
            pieces = range(piece, piece + lengths[name])
            pages, joined = self._pages(state, config, pieces, anyway, name, offset)
            if joined and not pages:
                continue  # Somebody has been paged already, whatever its size.
            suspects = list(pages.values())
            blamed = suspects[0] if suspects and name not in suspects else None
            self._trials[name].append(_Trial(size, bool(suspects), name in suspects, blamed))

    def coverage(self, status: NetworkStatus) -> list[SensorCoverage]:
        self._note_limits(status)
        priors = {curve: self._prior(curve) for curve in ("paged", "named")}
        return [self._coverage(sensor, priors) for sensor in status.sensors]

    def _coverage(self, sensor: SensorStatus, priors: dict[str, Floats]) -> SensorCoverage:
        name, trials = sensor.name, self._trials[sensor.name]
        note, sizes = self._obstacle(sensor), dict[str, float]()
        if not note and not (name in self._free and self._spent):
            note = "there were too few readings without an alert or a label to plant an offset in"
        for curve, prior in priors.items() if not note else ():
            posterior, limits = prior * self._likelihood(name, curve), self._limits[name]
            size = detection_curve.size_at(STATED_SHARE, posterior, limits)
            is_reliable = detection_curve.ceiling(posterior) >= LEAST_CEILING
            if is_reliable and size < _largest(sensor, max(limits)):
                sizes[curve] = float(f"{size:.2g}")
        if not note and "named" not in sizes:
            note = _failures(trials)
        paging, naming = min(sizes.values(), default=None), sizes.get("named")
        about = name, sensor.role, sensor.kind, sensor.peers
        return SensorCoverage(*about, paging, naming, len(trials), note)

    def _obstacle(self, sensor: SensorStatus) -> str | None:
        """Why no offset of this sensor would be seen."""
        if sensor.role == "context":
            return "a context sensor raises no alert"
        if sensor.role != "watched":
            return f"{sensor.role}: {sensor.reason}" if sensor.reason else sensor.role
        if sensor.kind in ("counter", "switch"):
            return f"an offset means nothing for a {sensor.kind}"
        if not self._replay.config.rule_for(sensor.name).allows("diverged"):
            return "its [[sensor]] rule allows no such alert"
        return None if sensor.name in self._limits else "it has no alert limit yet"

    def _note_limits(self, status: NetworkStatus) -> None:
        for sensor in status.sensors:
            if self._kinds.setdefault(sensor.name, sensor.kind) != sensor.kind:
                # It has turned out to be an angle, say, so what was measured no longer holds.
                self._kinds[sensor.name], self._trials[sensor.name] = sensor.kind, []
                self._limits.pop(sensor.name, None)
            if limit := sensor.offset_limit or ANGLE_LIMIT * (sensor.kind == "angle"):
                tolerance = self._replay.config.rule_for(sensor.name).tolerance or 0.0
                self._limits[sensor.name].append(max(limit, tolerance))

    def _likelihood(self, sensor: str, curve: str) -> Floats:
        trials = ((trial.size, getattr(trial, curve)) for trial in self._trials[sensor])
        return detection_curve.likelihood(trials)

    def _prior(self, curve: str) -> Floats:
        tried = (name for name, trials in self._trials.items() if trials)
        return detection_curve.network_prior(self._likelihood(name, curve) for name in tried)

    def _length(self, sensor: str, piece: int) -> int:
        """In pieces. An offset outlasts the ``for`` of its sensor's rule, if there is room."""
        lasting = self._replay.config.rule_for(sensor).lasting or 0
        wait = -(-in_samples(lasting, self._replay.extent.period_ns, "for") // PIECE)
        return min(FAULT_PIECES + wait, int(self._room[piece]))

    def _pages(
        self,
        state: bytes,
        config: MonitorConfig,
        pieces: range,
        anyway: Pages,
        sensor: str = "",
        offset: float = 0.0,
    ) -> tuple[Pages, bool]:
        """The pages of a copy of the monitor, but for those that are sent ``anyway``.

        With them comes whether an alert of the sensor joined any incident.
        """
        twin, _ = Pipeline.from_state(pickle.loads(state), config)
        paged, suspects, start, joined = [], {}, pieces.start, False
        while start < pieces.stop:
            # Most offsets are named at once, so the batches begin small.
            stop = min(start + 1 + 3 * (start - pieces.start), pieces.stop)
            for batch in self._replay.batches(start, stop):
                for event in twin.update(_shifted(batch, sensor, offset)).events:
                    if event.type == "incident":
                        suspects[event.alert] = event.sensors[0]
                        paged += [(event.alert, event.escalated)] * is_page(event)
                    elif event.incident and event.sensors == (sensor,):
                        joined = True
            pages = {key: suspects[key[0]] for key in paged if key not in anyway}
            start = pieces.stop if sensor in pages.values() else stop
        return pages, joined


def _largest(sensor: SensorStatus, limit: float) -> float:
    largest = detection_curve.LARGEST * limit
    return min(largest, LARGEST_TURN) if sensor.kind == "angle" else largest


def _frozen(pipeline: Pipeline) -> bytes:
    """Its state, of which these bytes give copies many times faster than `copy.deepcopy`."""
    return pickle.dumps(pipeline.to_state())


def _trial_config(config: MonitorConfig, sizes: Sizes) -> MonitorConfig:
    """A copy neither learns nor tests edges. Both take long, and neither finds an offset.

    Edges are tested once a hop, so the copy's hop is longer than an offset lasts.
    """
    window = max(sizes.window, min(sizes.baseline, (FAULT_PIECES + 2) * PIECE))
    return replace(
        config,
        window=window,
        hop=window,
        baseline=sizes.baseline,
        false_alarm_every=max(sizes.false_alarm_every, window),
        follow_drift=False,
        mutes=(),
    )


def _healthy_room(starts: Sequence[int], faults: Sequence[Stretch]) -> Ints:
    """For each piece, how many there are from it to the next labelled fault or the end."""
    pieces, is_faulty = np.arange(len(starts)), np.zeros(len(starts), bool)
    for fault in faults:
        first, last = np.searchsorted(starts, fault, side="right") - 1
        is_faulty[max(first, 0) : last + 1] = True
    stops = np.append(np.flatnonzero(is_faulty), len(starts))
    return np.asarray(stops[np.searchsorted(stops, pieces)] - pieces)


def _failures(trials: Sequence[_Trial]) -> str:
    named = sum(trial.named for trial in trials)
    if named == len(trials):
        return f"too few offsets could be planted to be sure: {named}"
    words = f"no size is named reliably: only {named} of {len(trials)} planted offsets were"
    for other, count in Counter(trial.blamed for trial in trials if trial.blamed).most_common(1):
        words += f", and {other} was blamed for {count}"
    return words


def _shifted(readings: Readings, sensor: str, offset: float) -> Readings:
    shifts = np.array([offset * (name == sensor) for name in readings.sensors])
    shifts = shifts if readings.columns is None else shifts[readings.columns]
    return replace(readings, values=readings.values + shifts)
