"""Finds the smallest offset that would be named, by planting offsets in copies of the monitor."""

import copy
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np

from streamgl.arrays import Floats, State
from streamgl.backtesting import naming_curve
from streamgl.backtesting.replay import PIECE, Replay
from streamgl.config import in_samples
from streamgl.pipeline import Pipeline
from streamgl.readings import Readings
from streamgl.status import NetworkStatus, SensorStatus

PASSES = 4  # the trials may take as many samples as so many passes over the recording
COPY_COST = 1  # pieces that cost about as much as a copy of the monitor
FAULT_PIECES = 8  # how long a planted offset lasts
LEAST_VOUCHED = 0.8  # of the moments; a sensor's trials begin only once it has had peers
LEAST_CEILING = 0.87  # a sensor whose largest offsets are named less often gets no figure
# Shares of a sensor's ceiling. Trials take turns to find the curve's rise and its ceiling.
STATED_SHARE = 0.97
TRIAL_SHARES = (STATED_SHARE, 0.75)
MOST_TRIALS = 40  # for one sensor; more would hardly move its figure
RETRIALS = 2
LARGEST_TRIAL = 30.0  # limits
HALF_TURN = 180.0
NO_PEERS = "nothing vouches for it"


@dataclass(frozen=True)
class SensorReach:
    """``note`` says why there is no ``smallest_offset``. It rests on ``planted`` trials."""

    name: str
    role: str
    kind: str
    compared_with: tuple[str, ...]
    smallest_offset: float | None
    planted: int
    note: str | None


class OffsetTrials:
    """Call `visit` at moments spread over a pass, and `reaches` at its end."""

    def __init__(self, replay: Replay) -> None:
        self._replay = replay
        self._config = replace(replay.config, mutes=())
        self._limits: defaultdict[str, list[float]] = defaultdict(list)
        self._trials: defaultdict[str, naming_curve.Trials] = defaultdict(list)
        self._scapegoats: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._moments = 0
        self._signs = np.random.default_rng(0)
        self._first: int | None = None  # the piece of the first visit
        self._spent, total = 0, len(replay.pieces)
        # Learning from a recording is cheaper than testing it, so only some of one counts.
        self._budget = PASSES * (total + min(total, replay.healthy_samples // PIECE))

    def visit(self, pipeline: Pipeline, piece: int, next_visit: int) -> None:
        """Spend this moment's share of the trials. ``pipeline`` stands before ``piece``."""
        status, total = pipeline.status(), len(self._replay.pieces)
        if status.unjudged:
            return
        self._note_limits(status)
        self._first = piece if self._first is None else self._first
        length = min(FAULT_PIECES, max(1, (total - self._first) // 2))
        if piece + length > total:
            return
        share = min(1.0, (next_visit - self._first) / (total - length + 1 - self._first))
        # A sensor that is already under suspicion cannot be named anew.
        suspects = {event.sensors[0] for event in status.alerts if event.type == "incident"}
        due = [
            sensor
            for sensor in status.sensors
            if sensor.name in self._limits
            and sensor.name not in suspects
            and len(self._trials[sensor.name]) < share * MOST_TRIALS
        ]
        if not due or self._spent >= share * self._budget:
            return
        state, prior = pipeline.to_state(), self._prior()
        for sensor in sorted(due, key=self._turn):
            if self._spent >= share * self._budget:
                break
            stop = min(piece + length + self._waiting_pieces(sensor.name), total)
            self._plant(state, sensor, prior, range(piece, stop))

    def reaches(self, status: NetworkStatus) -> tuple[SensorReach, ...]:
        self._note_limits(status)
        prior, reaches = self._prior(), []
        peers = {sensor.name: sensor.peers for sensor in status.sensors}
        for sensor in status.sensors:
            name, size, note = sensor.name, None, self._obstacle(sensor)
            if note is None and (share := len(self._limits[name]) / self._moments) < LEAST_VOUCHED:
                note = f"it had peers for only {share:.0%} of the time"
            if note is None:
                size = float(f"{self._size(name, STATED_SHARE, prior):.2g}")
                is_twin = len(sensor.peers) == 1 and peers.get(sensor.peers[0]) == (name,)
                own = naming_curve.for_twin(prior) if is_twin else prior
                ceiling = naming_curve.ceiling(own * self._likelihood(name))
                if ceiling < LEAST_CEILING or size >= self._largest(sensor):
                    size, note = None, self._failures(sensor, is_twin)
            planted = len(self._trials[name])
            reaches.append(
                SensorReach(name, sensor.role, sensor.kind, sensor.peers, size, planted, note)
            )
        return tuple(reaches)

    def _turn(self, sensor: SensorStatus) -> int:
        """Fewest trials first, but a large offset that was missed calls for more of them."""
        trials = self._trials[sensor.name]
        return len(trials) - RETRIALS * sum(not named for _, named in trials[:: len(TRIAL_SHARES)])

    def _plant(self, state: State, sensor: SensorStatus, prior: Floats, pieces: range) -> None:
        name, trials = sensor.name, self._trials[sensor.name]
        share = TRIAL_SHARES[len(trials) % len(TRIAL_SHARES)]
        size = min(self._size(name, share, prior), self._largest(sensor))
        blamed = self._blamed(state, name, size * self._signs.choice((-1, 1)), pieces)
        trials.append((size, name in blamed))
        if name not in blamed:
            self._scapegoats[name].update(blamed[:1])

    def _failures(self, sensor: SensorStatus, is_twin: bool) -> str:
        trials, scapegoats = self._trials[sensor.name], self._scapegoats[sensor.name]
        missed = sum(not named for _, named in trials)
        if is_twin and not scapegoats:
            return f"it and {sensor.peers[0]} have only each other, so either may be blamed"
        if not missed:
            return "it follows its peers too loosely"
        words = f"no size is reliable: {missed} of {len(trials)} planted offsets went unnamed"
        for other, count in scapegoats.most_common(1):
            words += f", and {other} was blamed for {count}"
        return words

    def _obstacle(self, sensor: SensorStatus) -> str | None:
        """Why no offset of this sensor would be seen."""
        if sensor.role == "context":
            return "a context sensor raises no alert"
        if sensor.role != "watched":
            return f"{sensor.role}: {sensor.reason}" if sensor.reason else sensor.role
        if not sensor.peers or not sensor.offset_limit:
            return NO_PEERS
        if sensor.kind in ("counter", "switch"):
            return f"an offset means nothing for a {sensor.kind}"
        if not self._config.rule_for(sensor.name).allows("diverged"):
            return "its [[sensor]] rule allows no such alert"
        return None

    def _note_limits(self, status: NetworkStatus) -> None:
        self._moments += 1
        for sensor in status.sensors:
            if sensor.offset_limit and not self._obstacle(sensor):
                tolerance = self._config.rule_for(sensor.name).tolerance or 0.0
                self._limits[sensor.name].append(max(sensor.offset_limit, tolerance))

    def _limit(self, sensor: str) -> float:
        return float(np.median(self._limits[sensor]))

    def _largest(self, sensor: SensorStatus) -> float:
        largest = LARGEST_TRIAL * self._limit(sensor.name)
        return min(largest, HALF_TURN) if sensor.kind == "angle" else largest

    def _likelihood(self, sensor: str) -> Floats:
        return naming_curve.likelihood(self._trials[sensor], self._limit(sensor))

    def _prior(self) -> Floats:
        tried = (name for name, trials in self._trials.items() if trials)
        return naming_curve.network_prior(map(self._likelihood, tried))

    def _size(self, sensor: str, share: float, prior: Floats) -> float:
        in_limits = naming_curve.size_named(share, prior * self._likelihood(sensor))
        return in_limits * self._limit(sensor)

    def _waiting_pieces(self, sensor: str) -> int:
        lasting = self._config.rule_for(sensor).lasting or 0
        return -(-in_samples(lasting, self._replay.extent.period_ns, "for") // PIECE)

    def _blamed(self, state: State, sensor: str, offset: float, pieces: range) -> list[str]:
        """The first suspect of each incident that opens in these pieces."""
        twin, _ = Pipeline.from_state(
            copy.deepcopy(state), self._config, parallel_map=self._replay.parallel_map
        )
        self._spent += COPY_COST
        suspects: dict[str | None, tuple[str, ...]] = {}
        for piece in pieces:
            self._spent += 1
            for batch in self._replay.batches(piece, piece + 1):
                for event in twin.update(_shifted(batch, sensor, offset)).events:
                    is_new = event.status == "firing" or event.alert in suspects
                    if event.type == "incident" and is_new:
                        suspects[event.alert] = event.sensors
            if (sensor,) in suspects.values():  # with no rival, it is unlikely to be overtaken
                break
        return [names[0] for names in suspects.values()]


def _shifted(readings: Readings, sensor: str, offset: float) -> Readings:
    shifts = np.array([offset * (name == sensor) for name in readings.sensors])
    shifts = shifts if readings.columns is None else shifts[readings.columns]
    return replace(readings, values=readings.values + shifts)
