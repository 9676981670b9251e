"""Compare like with like: what was usual for a sensor in the past states that resemble this one.

A sensor's state is told by the others, never by itself: its closest peers' values, how much they
are moving, how many are silent, and the time of day. The past is summed up in landmarks. Each knows
the models' errors in the rows nearest to it, and how often the sensor moved and spoke in them.
Far from every landmark the state is new, and the errors are taken to be larger.
"""

import numpy as np
from numpy.typing import NDArray

from streamgl.arrays import Floats, Ints, Mask, compiled, subroutine
from streamgl.detect.learning.memory import Past, quantiles
from streamgl.detect.models import LEVEL, STEP
from streamgl.detect.prepare.features import FAST_MEAN, LONGEST_HOLD, QUIET, VALUE
from streamgl.state.stored import Value

WITNESSES = 4
_ACTIVITY, _SILENCE, _COSINE, _SINE, AXES = range(WITNESSES, WITNESSES + 5)
# The weights of the axes, beside a witness's value in its own spreads.
ACTIVITY_WEIGHT, SILENCE_WEIGHT, CLOCK_WEIGHT = 1.0, 2.0, 0.7
LANDMARKS = 48
NEAREST = 40  # So many rows tell what is usual at a landmark.
USUAL = 0.93  # The scale is the error that this share of them keeps within.
CHANCE = 0.2  # A landmark's scale differs from the overall one by this much by chance alone.
TIGHTEST = 0.15  # No scale is under this share of the overall one, or twice that if it is wild,
RARE = 0.1  # nor under this share of the error that one row in a hundred has.
LENIENCE = 2.0  # The scale grows by this share for each spread beyond the known states.
MOST_LENIENCE = 5.0  # A step's grows no further, or sensors that jump together excuse each other.
SWITCHING = 0.3  # A sensor that switches at will may jump as before, up to this share of its range.
OFTEN_HELD = 0.05  # A sensor that repeats its value in this share of the rows does so by habit.
SURE_TO_MOVE = 0.9  # From this chance on, a repeated value is taken to be stale.
RARELY_MOVES = 0.1  # Under this chance a sensor is a switch or a set point, and is not slow.
NEAR_END, BEYOND_END = 0.01, 0.25  # A sensor may rest within these shares of its range's ends.
MOVES, SPEAKS = range(2)
# Each five minutes of the day are a point on a circle. Without time stamps it is the centre.
_CLOCK = (
    np.append(CLOCK_WEIGHT * np.exp(2j * np.pi * np.arange(289) / 288), 0)
    .view(float)
    .reshape(-1, 2)
)

Singles = NDArray[np.float32]


class States(Value, frozen=True):
    """Each array has a row for every sensor.

    ``landmarks`` is (p, AXES, LANDMARKS), and the known states lie within ``radii`` of them.
    ``chances`` is (p, LANDMARKS, 2). ``scales`` is (p, LANDMARKS, charted models), and
    ``overall`` (p, charted models) is the scale in all states together.

    Three traits run from 0 to 1. A sensor is ``loose`` as far as its peers leave its movement
    unexplained, ``wild`` if its steps have a heavy tail, and ``holding`` if it often repeats
    a value.
    """

    witnesses: Ints
    spreads: Floats
    steps: Floats
    landmarks: Singles
    radii: Singles
    chances: Singles
    scales: Singles
    overall: Floats
    loose: Floats
    wild: Floats
    holding: Floats

    @property
    def lookup(self) -> tuple[np.ndarray, ...]:
        """The arrays that `locate` takes."""
        return (
            self.witnesses,
            self.spreads,
            self.steps,
            self.landmarks,
            self.radii,
            self.chances,
            self.scales,
        )

    def points(self, sensor: int, features: Floats, hours: Floats, trusted: Mask) -> Singles:
        """The sensor's state in each of these rows, as (n, AXES)."""
        view = self.witnesses[sensor], self.spreads[sensor], self.steps[sensor]
        return _coordinates(features, hours, trusted, *view)


def fit_states(past: Past, sensors: Ints, witnesses: Ints, errors: Floats) -> States:
    """For these sensors. ``errors`` is (models, past rows, sensors), from held-out fits."""
    habits, sizes = past.habits, np.abs(errors)
    spreads, steps = habits.spread[witnesses], np.maximum(habits.step[witnesses], 1e-9)
    shape = len(sensors), LANDMARKS
    states = States(
        witnesses,
        spreads,
        steps,
        np.full((len(sensors), AXES, LANDMARKS), 1e9, np.float32),
        np.zeros(shape, np.float32),
        np.zeros((*shape, 2), np.float32),
        np.full((*shape, len(errors)), np.nan, np.float32),
        np.zeros((len(sensors), len(errors))),
        *_traits(past, sensors, sizes),
    )
    trusted = np.ones(len(habits.low), bool)
    for k, sensor in enumerate(sensors.tolist()):
        quiet = past.features[:, sensor, QUIET]
        if len(rows := np.flatnonzero(~np.isnan(quiet))):
            points = states.points(k, past.features, past.hours, trusted)
            distances = _place_landmarks(points[rows], states.landmarks[k], states.radii[k])
            own = np.ascontiguousarray(sizes[:, rows, k])
            _sum_up(distances, quiet[rows], own, states.chances[k], states.scales[k])
    # A sensor that rests and that nothing explains, such as a lamp, may switch when it likes.
    switches = ~np.isnan(habits.rests[sensors, 0]) * np.clip(2.5 * states.loose - 1, 0, 1)
    leaps = np.nan_to_num(quantiles(np.abs(past.steps[:, sensors]), [0.997])[0])
    free = switches * np.minimum(SWITCHING * (habits.high - habits.low)[sensors], leaps)
    tightest = TIGHTEST * (1 + states.wild[:, None] ** 2)
    for model, own in enumerate(sizes):
        usual, rare = quantiles(own, [USUAL, 0.99])[:, :, None]
        grain, spread = habits.grain[sensors, None], habits.spread[sensors, None]
        ratio = np.log(np.maximum(states.scales[:, :, model], 1e-30) / np.maximum(usual, 1e-30))
        shrunk = usual * np.exp(ratio - np.clip(ratio, -CHANCE, CHANCE))
        least = np.maximum(np.maximum(tightest * usual, RARE * rare), grain / 2 + 2e-3 * spread)
        least = np.maximum(least, free[:, None])
        states.overall[:, model] = np.maximum(usual, least)[:, 0]
        states.scales[:, :, model] = np.maximum(np.where(np.isnan(ratio), 2 * usual, shrunk), least)
    return states


def _traits(past: Past, sensors: Ints, sizes: Floats) -> Floats:
    """The ``loose``, ``wild`` and ``holding`` of `States`, as (3, sensors)."""
    readings, quiet = past.readings[:, sensors], past.features[:, sensors, QUIET]
    movement = quantiles(np.abs(readings - quantiles(readings, [0.5])), [0.98])[0]
    (level,), (common, rare) = quantiles(sizes[LEVEL], [0.98]), quantiles(sizes[STEP], [0.8, 0.99])
    grain = past.habits.grain[sensors] / 2 + 1e-30
    loose = (level + grain) / (movement + grain)
    # The 99% error of Gaussian noise is twice the 80% one.
    wild = (rare / np.maximum(common, grain) - 2.3) / 1.2
    holding = (quiet >= 3).sum(axis=0) / np.maximum((quiet >= 0).sum(axis=0), 1) / OFTEN_HELD
    return np.nan_to_num([loose, wild, holding], nan=1.0).clip(0, 1)


@subroutine
def _reach(distances: Singles) -> float:
    """About the least distance within which NEAREST of these lie, by bisection."""
    low, high = np.float32(1e-6), np.float32(1e6)
    for _ in range(10):
        middle, count = np.sqrt(low * high), np.int32(0)
        for t in range(len(distances)):
            count = np.int32(count + (distances[t] <= middle))
        low, high = (low, middle) if count >= NEAREST else (middle, high)
    return float(high)


@compiled
def _sum_up(
    distances: Singles, quiet: Floats, sizes: Floats, chances: Singles, scales: Singles
) -> None:
    """What was usual in the rows nearest to each landmark. ``sizes`` (models, n) are the errors."""
    rows = len(quiet)
    near, ordered, spoke = np.empty(rows, np.int64), np.empty(rows), np.empty(rows, np.float32)
    for k in range(len(distances)):
        reach, count, spoken = _reach(distances[k]), 0, 0
        for t in range(rows):
            count += distances[k, t] <= reach
            spoken += (distances[k, t] <= reach) & (quiet[t] >= 0)
            spoke[t] = distances[k, t] if quiet[t] >= 0 else np.inf
        chances[k, SPEAKS] = spoken / (count + 1e-9)
        # The rest is known only from the rows in which the sensor spoke.
        reach, found, moved = _reach(spoke) if spoken < NEAREST else reach, 0, 0
        for t in range(rows):
            near[found], found = t, found + (spoke[t] <= reach)
        for t in near[:found]:
            moved += quiet[t] == 0
        chances[k, MOVES] = moved / max(found, 1)
        for model in range(len(sizes)):
            known = 0
            for t in near[:found]:
                known += sizes[model, t] >= 0
            rank, kept = int((1 - USUAL) * known) + 1, 0
            for t in near[:found]:
                size = sizes[model, t]
                if size >= 0 and (kept < rank or size > ordered[rank - 1]):
                    place = min(kept, rank - 1)
                    while place and ordered[place - 1] < size:
                        ordered[place], place = ordered[place - 1], place - 1
                    ordered[place], kept = size, min(kept + 1, rank)
            scales[k, model] = ordered[rank - 1] if 4 * known >= found > 0 else np.nan


@compiled
def _coordinates(
    features: Floats, hours: Floats, trusted: Mask, witnesses: Ints, spreads: Floats, steps: Floats
) -> Singles:
    """An axis is NaN where its witness is absent."""
    points = np.empty((len(features), AXES), np.float32)
    for t in range(len(features)):
        activity = present = silent = 0.0
        for place in range(WITNESSES):
            other = witnesses[place]
            points[t, place] = np.nan
            silent += other >= 0 and features[t, other, QUIET] < 0
            value = features[t, other, VALUE] if other >= 0 and trusted[other] else np.nan
            if not np.isnan(value):
                points[t, place] = value / spreads[place]
                moving = features[t, other, QUIET] >= 0
                activity += moving * abs(value - features[t, other, FAST_MEAN]) / steps[place]
                present += 1
        points[t, _ACTIVITY] = ACTIVITY_WEIGHT * np.sqrt(activity / present) if present else np.nan
        points[t, _SILENCE] = SILENCE_WEIGHT * silent / WITNESSES
        when = int(hours[t] * 12) if hours[t] >= 0 else len(_CLOCK) - 1
        points[t, _COSINE], points[t, _SINE] = _CLOCK[when, 0], _CLOCK[when, 1]
    return points


@subroutine
def _distances(points: Singles, row: int, others: Singles, out: Singles) -> None:
    """Squared distances from one point to the columns of ``others``, along the axes that it has."""
    for k in range(len(out)):
        total = np.float32(0)
        for axis in range(AXES):
            apart = others[axis, k] - points[row, axis]
            total += np.float32(0) if np.isnan(apart) else apart * apart
        out[k] = total


@subroutine
def _first_least(bits: NDArray[np.int32]) -> int:
    """``argmin`` without a branch. Distances sort as their bits do, so it can be given those."""
    least = np.int64(2**63 - 1)
    for k in range(len(bits)):
        least = min(least, np.int64(bits[k]) << 32 | k)
    return int(least & 0xFFFFFFFF)


@compiled
def _place_landmarks(points: Singles, landmarks: Singles, radii: Singles) -> Singles:
    """Cover the points. Returns each landmark's squared distance from each of them.

    Half of the landmarks are spread evenly over the past. Each of the others goes to the point that
    is worst covered, so that rare states have their own.
    """
    rows = len(points)
    filled, count = np.empty((AXES, rows), np.float32), max(1, min(LANDMARKS, rows // 8))
    for axis in range(AXES):
        total, known = 0.0, 1e-9
        for t in range(rows):
            if not np.isnan(points[t, axis]):
                total, known = total + points[t, axis], known + 1
        for t in range(rows):
            filled[axis, t] = total / known if np.isnan(points[t, axis]) else points[t, axis]
    distances, point = np.empty((count, rows), np.float32), np.empty((1, AXES), np.float32)
    nearest, owner = np.full(rows, np.inf, np.float32), np.zeros(rows, np.int64)
    for k in range(count):
        chosen = (2 * k + 1) * rows // (count + 1) if 2 * k < count else np.argmax(nearest)
        for axis in range(AXES):
            point[0, axis] = landmarks[axis, k] = filled[axis, chosen]
        _distances(point, 0, filled, distances[k])
        for t in range(rows):
            owner[t] = k if distances[k, t] < nearest[t] else owner[t]
            nearest[t] = min(nearest[t], distances[k, t])
    for t in range(rows):
        radii[owner[t]] = max(radii[owner[t]], np.sqrt(nearest[t]))
    return distances


@compiled
def locate(
    features: Floats,
    hours: Floats,
    trusted: Mask,
    sensors: Ints,
    witnesses: Ints,
    spreads: Floats,
    steps: Floats,
    landmarks: Singles,
    radii: Singles,
    chances: Singles,
    scales: Singles,
) -> Floats:
    """The two chances, the novelty and then each scale, as (3 + models, n, p)."""
    rows, size, _ = features.shape
    usual = np.zeros((3 + scales.shape[2], rows, size))
    usual[3:] = np.nan  # The sensors that are not asked for have no scale.
    apart = np.empty(LANDMARKS, np.float32)
    bits = apart.view(np.int32)
    for i in sensors:
        points = _coordinates(features, hours, trusted, witnesses[i], spreads[i], steps[i])
        own = landmarks[i]
        for t in range(rows):
            _distances(points, t, own, apart)
            best = _first_least(bits)
            novelty = max(np.sqrt(apart[best]) - radii[i, best], 0.0)
            usual[MOVES, t, i] = chances[i, best, MOVES]
            usual[SPEAKS, t, i] = chances[i, best, SPEAKS]
            usual[2, t, i], lenience = novelty, 1 + LENIENCE * novelty
            for model in range(scales.shape[2]):
                usual[3 + model, t, i] = scales[i, best, model] * (
                    min(lenience, MOST_LENIENCE) if model == STEP else lenience
                )
    return usual


@compiled
def freshness(
    features: Floats,
    moves: Floats,
    speaks: Floats,
    trusted: Mask,
    low: Floats,
    high: Floats,
    rests: Floats,
) -> tuple[Floats, Floats, Mask]:
    """The ``fresh``, ``age`` and ``resting`` of `Rows`."""
    fresh, age = np.empty(moves.shape), np.empty(moves.shape)
    resting = np.zeros(moves.shape, np.bool_)
    for t in range(len(moves)):
        for i in range(len(trusted)):
            value, quiet, reach = features[t, i, VALUE], features[t, i, QUIET], high[i] - low[i]
            beyond = max(low[i] - value, value - high[i])
            if quiet > 0:
                resting[t, i] = -NEAR_END * reach <= beyond <= BEYOND_END * reach
                for k in range(rests.shape[1]):
                    resting[t, i] |= np.float32(value) == rests[i, k]
            stale = quiet < 0 or (quiet > 0 and moves[t, i] >= SURE_TO_MOVE and not resting[t, i])
            # A slow sensor repeats its glitch, which is still only one bad reading.
            stale |= 0 < quiet < LONGEST_HOLD and beyond > reach > 0 and moves[t, i] > RARELY_MOVES
            fresh[t, i] = np.nan if stale else value
            asleep = quiet < 0 and speaks[t, i] < SURE_TO_MOVE
            age[t, i] = abs(quiet) if stale and not asleep else 0.0
            if not trusted[i] or np.isnan(value) or age[t, i] > LONGEST_HOLD:
                age[t, i] = np.inf
    return fresh, age, resting
