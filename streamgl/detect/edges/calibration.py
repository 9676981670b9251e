"""How much each pair varies in healthy data beyond what theory allows, here called wander."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamgl.arrays import Floats, Ints, Mask
from streamgl.detect.edges.comparison import SUSPICIOUS, compare, given_sets, key_pairs, pair_keys
from streamgl.detect.edges.reference_spectrum import MATURE_WINDOWS, MEMORY_WINDOWS, Reference
from streamgl.detect.edges.window import Segment
from streamgl.estimate.null_distribution import NullDistribution
from streamgl.solver import group_norms
from streamgl.spectral.whitening import MIN_MOVES
from streamgl.state.edge_records import CalibrationRecord

# Wander is scored against the limits for this chance, so that no budget enters the calibration.
STANDARD_CHANCE = 1e-6
CHANCE_WANDER = 0.5  # chance rarely gives a pair a higher score in a baseline
# A limit lies this many times beyond the furthest wander, and more if few windows showed it.
WANDER_MARGIN, MARGIN_FOR_ONE_WINDOW = 6.0, 8.0
MIN_SAMPLED, SAMPLED_PER_SENSOR = 300, 4
# Wander that a baseline shows in some pairs is likely to come in others.
SENSOR_SHARE, NETWORK_QUANTILE = 0.25, 0.9
# Where the top of all scores lies too high, the data is not Gaussian and every limit is widened.
TAIL, TOLERATED_TAIL, MAX_FLOOR = 0.01, 1.05, 4.0
FLOOR_POWER = 0.75  # under 1, since variance inflation takes up a part of that excess
MARGIN_PER_LACKING_WINDOW = 0.25  # for each window by which a baseline is under MATURE_WINDOWS
ACTIVITY_RATE = 0.25  # how fast the least activity follows a sensor that has slowed down
SLOWED = 0.8  # of its least activity: under that a sensor's edges look too weak for its baseline

Matrix = NDArray[np.float32]


@dataclass(frozen=True)
class CalibrationSample:
    """The pairs that moved most in one normal stretch, and their scores by the standard limits.

    ``tail`` has their scores before variance inflation, by limits that chance passes for TAIL.
    """

    keys: Ints
    scores: Floats
    tail: Floats
    activity: Floats


def calibration_sample(
    segment: Segment,
    innovations: Floats,
    reference: Reference,
    null: NullDistribution,
    edges: Ints,
    neighbours: Ints,
    usable: Mask,
    *,
    included: bool,
) -> CalibrationSample:
    size = len(usable)
    keys = np.flatnonzero(np.triu(np.outer(usable, usable), 1))
    everything, most = len(keys), max(MIN_SAMPLED, SAMPLED_PER_SENSOR * size)
    if len(keys) > most:
        shift = segment.coherence - reference.layers[-1].coherence
        moved = group_norms(shift, null.plan.weights).ravel()[keys]
        keys = np.union1d(keys[np.argpartition(-moved, most)[:most]], pair_keys(edges, size))
    pairs = key_pairs(keys, size)
    given = given_sets(pairs, np.isin(keys, pair_keys(edges, size)), neighbours)
    found = compare(segment, reference, null, pairs, given, usable, included=included)
    scores = found.statistics.scores(*null.limits(STANDARD_CHANCE))
    scores /= found.variance_inflation(scores > SUSPICIOUS, lambda: innovations)[0]
    tail = found.statistics.scores(*null.limits(TAIL * min(1, most / max(everything, 1))))
    return CalibrationSample(
        keys[found.judged], scores[found.judged], tail[found.judged], segment.activity
    )


@dataclass(frozen=True)
class Calibration:
    """``threshold_factor`` (upper triangle) widens each pair's limits, and decays to ``floor``.

    An excursion counts as normal only once the pair has come back, or a growing fault would widen
    its own limit. Until then it waits in ``pending_excursion``. ``least_activity`` is the share of
    samples in which each sensor moves in a calm window. ``slowed`` counts the consecutive quiet
    stretches in which it moved much less than that.
    """

    threshold_factor: Matrix
    pending_excursion: Matrix
    floor: float
    least_activity: Floats
    slowed: Ints

    @classmethod
    def learn(
        cls,
        sampled: list[CalibrationSample],
        size: int,
        edges: Ints,
        windows: float,
        stretched: float,
    ) -> "Calibration":
        """``windows`` is the baseline's length. A window is ``stretched`` times a sampled part."""
        furthest = np.zeros(size * size, dtype=np.float32)
        for found in sampled:
            furthest[found.keys] = np.maximum(furthest[found.keys], found.scores)
        margin = (WANDER_MARGIN + MARGIN_FOR_ONE_WINDOW / max(windows, 1)) * stretched
        factor = _factor(furthest, margin).reshape(size, size)
        if size > 1:
            factor = _shared(factor, edges)
        tail = np.concatenate([[0.0], *(found.tail for found in sampled)])
        excess = np.quantile(tail, 1 - TAIL) / TOLERATED_TAIL
        floor = float(np.clip(excess**FLOOR_POWER, 1, MAX_FLOOR))
        unproven = 1 + MARGIN_PER_LACKING_WINDOW * (MATURE_WINDOWS - windows)
        factor = np.maximum(factor, max(floor, unproven))
        activity = [found.activity for found in sampled] or [np.zeros(size)]
        low, high = np.quantile(activity, [0.25, 0.75], axis=0)
        least = np.maximum(low - 2 * (high - low), 0)
        return cls(factor, np.zeros_like(factor), floor, least, np.zeros(size, np.int64))

    @property
    def nbytes(self) -> int:
        return self.threshold_factor.nbytes + self.pending_excursion.nbytes

    def partial_fit(self, found: CalibrationSample, segment: Segment) -> "Calibration":
        scores = np.zeros_like(self.pending_excursion)
        scores.flat[found.keys] = found.scores
        usable = segment.usable(self.least_activity)
        seen = np.outer(usable, usable)
        back = seen & (scores < self.pending_excursion / 4)
        decay = seen * (self.threshold_factor - self.floor) / np.float32(MEMORY_WINDOWS)
        factor = np.asarray(self.threshold_factor - decay, dtype=np.float32)
        factor[back] = np.maximum(
            factor[back], _factor(self.pending_excursion[back], WANDER_MARGIN)
        )
        pending = np.where(back, scores, np.maximum(self.pending_excursion, scores))
        moving = segment.moves >= MIN_MOVES
        slow = moving & ~usable & (segment.activity < SLOWED * self.least_activity)
        change = (segment.activity - self.least_activity) * (moving & ~slow)
        least = (
            self.least_activity + np.where(change < 0, ACTIVITY_RATE, 1 / MEMORY_WINDOWS) * change
        )
        return Calibration(factor, pending, self.floor, least, np.where(slow, self.slowed + 1, 0))

    def renewed(self, new: "Calibration", touched: Mask) -> "Calibration":
        """The ``touched`` pairs (p, p) learn anew, and so do sensors that are new on its diagonal.

        A short stretch shows too little wander to narrow a limit.
        """
        sensors = touched.diagonal()
        return Calibration(
            np.where(
                touched,
                np.maximum(new.threshold_factor, self.threshold_factor),
                self.threshold_factor,
            ),
            np.where(touched, new.pending_excursion, self.pending_excursion),
            new.floor if sensors.all() else self.floor,
            np.where(sensors, new.least_activity, self.least_activity),
            np.where(sensors, 0, self.slowed),
        )

    def select(self, sensors: Ints) -> "Calibration":
        """NO_SENSOR stands for a new sensor."""

        def pick(upper: Matrix, fill: float) -> Matrix:
            whole = np.pad(np.triu(upper) + np.triu(upper, 1).T, (0, 1), constant_values=fill)
            return whole[np.ix_(sensors, sensors)]

        least, slowed = (np.append(own, 0)[sensors] for own in (self.least_activity, self.slowed))
        matrices = pick(self.threshold_factor, self.floor), pick(self.pending_excursion, 0)
        return Calibration(*matrices, self.floor, least, slowed)

    def to_record(self) -> CalibrationRecord:
        matrices = self.threshold_factor, self.pending_excursion
        return CalibrationRecord(*matrices, self.floor, self.least_activity, self.slowed)

    @classmethod
    def from_record(cls, record: CalibrationRecord) -> "Calibration":
        matrices = record.threshold_factor, record.pending_excursion
        return cls(*matrices, record.floor, record.least_activity, record.slowed)


def _factor(furthest: Matrix, margin: float) -> Matrix:
    return np.asarray(1 + margin * np.maximum(furthest - CHANCE_WANDER, 0), dtype=np.float32)


def _shared(factor: Matrix, edges: Ints) -> Matrix:
    """Raise each pair towards what its sensors' other pairs, and the network's edges, show."""
    whole = np.maximum(factor, factor.T)
    restless = np.partition(whole, -2, axis=1)[:, -2]
    shared = np.maximum(whole, SENSOR_SHARE * np.maximum.outer(restless, restless))
    if len(edges):
        usual = np.quantile(whole[edges[:, 0], edges[:, 1]], NETWORK_QUANTILE, method="lower")
        shared = np.maximum(shared, usual)
    return np.asarray(shared, dtype=np.float32)
