"""Everything that is normal for a network's edges, and how it is learned and kept current."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, ParallelMap
from streamgl.detect.edges.calibration import Calibration, CalibrationSample, calibration_sample
from streamgl.detect.edges.comparison import pair_keys
from streamgl.detect.edges.reference_spectrum import MATURE_WINDOWS, Layer, Reference
from streamgl.detect.edges.window import Segment
from streamgl.estimate.edge_table import EdgeTable
from streamgl.estimate.null_distribution import NullDistribution, null_distribution
from streamgl.estimate.partial_coherence import (
    NO_SENSOR,
    neighbour_table,
    partial_coherence,
    separating_sets,
)
from streamgl.estimate.selection import free_samples, most_neighbours, select_edges
from streamgl.estimate.variance_inflation import variance_inflation
from streamgl.parallel import each
from streamgl.spectral.acf import sample_acf
from streamgl.spectral.whitening import MIN_MOVES, Innovations
from streamgl.state.edge_records import EdgeModelRecord, EdgeTableRecord

# Neighbours of each end that a pair is conditioned on. Leaving one out weakens the pair equally in
# the window and in the baseline.
MAX_HOP_NEIGHBOURS = 6
MAX_NEW_NEIGHBOURS = 2
MOST_STRONGEST = 3
MAX_GAIN = 2.0
MAX_CALIBRATION_PARTS = 128
MIN_PARTS = 3  # a short baseline is calibrated on parts shorter than a window
MIN_PART_SAMPLES = 24
# One episode is a fault, not wander, if it scores this high and so far above the typical part.
FAULT_SCORE, FAULT_CONTRAST = 1.0, 3.0
MAX_FAULT_SHARE = 0.4


@dataclass(frozen=True)
class EdgeModel:
    """``gains`` turns an edge's strength as a window shows it into that of the refit."""

    null: NullDistribution
    window: int
    reference: Reference
    calibration: Calibration
    edges: EdgeTable
    gains: Floats

    @classmethod
    def learn(
        cls, whitened: Innovations, null: NullDistribution, window: int, parallel_map: ParallelMap
    ) -> tuple["EdgeModel", range | None]:
        """Also returns the samples that were left out because they look like a fault."""
        baseline, parts, sampled = _learn(whitened, null, window, parallel_map)
        length = len(whitened.moved)
        fault = _lone_episode(parts, sampled) if length >= MATURE_WINDOWS * window else None
        if fault is None or len(fault) > MAX_FAULT_SHARE * length:
            return baseline, None
        healthy = np.ones(length, dtype=np.bool_)
        healthy[fault] = False
        return _learn(whitened.rows(healthy), null, window, parallel_map)[0], fault

    @property
    def size(self) -> int:
        return len(self.reference.layer_of)

    @property
    def nbytes(self) -> int:
        return self.reference.nbytes + self.calibration.nbytes + 2 * self.edges.profiles.nbytes

    @cached_property
    def neighbours(self) -> Ints:
        return _neighbours(self.edges, self.size, self.null, self.window)

    @cached_property
    def strongest(self) -> Ints:
        """Each sensor's few strongest neighbours, copies included."""
        no_copies = np.zeros(self.size, dtype=bool)
        return neighbour_table(self.edges.pairs, self.edges.strengths, no_copies, MOST_STRONGEST)

    def share_of_links(self, others: Mask) -> Floats:
        """How much of each sensor's squared edge strengths is with these others."""
        pairs, weights = self.edges.pairs, np.repeat(self.edges.strengths**2, 2)
        theirs = np.bincount(pairs.ravel(), weights * others[pairs[:, ::-1]].ravel(), self.size)
        return theirs / np.maximum(np.bincount(pairs.ravel(), weights, self.size), 1e-9)

    def neighbours_with(self, pairs: Ints) -> Ints:
        """As if ``pairs`` were edges too."""
        if not len(pairs):
            return self.neighbours
        copies = self.edges.copies(self.size)
        more = neighbour_table(pairs, np.ones(len(pairs)), copies, MAX_NEW_NEIGHBOURS)
        return np.hstack([self.neighbours, more])

    def partial_fit(self, whitened: Innovations, parallel_map: ParallelMap) -> "EdgeModel":
        """Fold in a quiet stretch.

        A sensor that moves in it for the first time is learned, and one that has slowed down for
        good is learned anew.
        """
        segment = Segment.of(whitened, self.null, parallel_map)
        usable = segment.usable(self.calibration.least_activity)
        known = self.reference, self.null, self.edges.pairs, self.neighbours, usable
        found = calibration_sample(segment, whitened.innovations, *known, included=False)
        found = replace(
            found, scores=found.scores * self.window / max(segment.samples, self.window)
        )
        result = replace(self, calibration=self.calibration.partial_fit(found, segment))
        if (slowed := result.calibration.slowed >= MATURE_WINDOWS).any():
            return result.renewed(whitened, slowed, parallel_map)
        if usable.sum() < 2:
            return result
        layer = Layer(segment.coherence, segment.samples, usable)
        result = replace(result, reference=self.reference.blended(layer, self.window))
        newest = len(result.reference.layers) - 1
        young = self.reference.layers[-1].samples < MATURE_WINDOWS * self.window
        unlearned = result.reference.owned_by(NO_SENSOR) & np.outer(usable, usable)
        if not young and not unlearned.any():
            return result
        new = _learn(whitened, self.null, self.window, parallel_map)[0]
        if young:
            result = result._extended(new, result.reference.owned_by(newest))
        if not unlearned.any():
            return result
        return replace(
            result,
            reference=result.reference.renewed(layer, np.zeros_like(usable)),
            calibration=result.calibration.renewed(new.calibration, unlearned),
        )._extended(new, unlearned)

    def renewed(
        self, whitened: Innovations, sensors: Mask, parallel_map: ParallelMap
    ) -> "EdgeModel":
        """Learn the pairs that touch ``sensors`` from ``whitened``, and keep all others.

        A short stretch confirms few edges, so an edge stays unless the stretch speaks against it.
        """
        new = _learn(whitened, self.null, self.window, parallel_map)[0]
        pairs, layer = self.edges.pairs, new.reference.layers[0]
        before, given, _ = self.reference.read(pairs, separating_sets(pairs, self.neighbours))
        now, _, samples = new.reference.read(pairs, given)
        upheld = (samples > 0) & (self.null.norm(now - before) < self.null.norm(now))
        upheld |= (~sensors & ~layer.known)[pairs].any(axis=1)  # the other end was not seen
        kept = ~sensors[pairs].any(axis=1) | (upheld & ~_among(self.edges, new.edges, self.size))
        reference = self.reference.renewed(layer, sensors)
        touched = reference.owned_by(len(reference.layers) - 1) | sensors[:, None] | sensors
        calibration = self.calibration
        if len(whitened.moved) >= self.window:  # less would show noise as wander, for good
            calibration = calibration.renewed(new.calibration, touched)
        return replace(
            self,
            reference=reference,
            calibration=calibration,
            edges=self.edges.rows(kept),
            gains=self.gains[kept],
        )._extended(new, touched)

    def _extended(self, other: "EdgeModel", within: Mask) -> "EdgeModel":
        """Add the other's edges that lie ``within`` (p, p)."""
        first, second = other.edges.pairs.T
        new = within[first, second] & ~_among(other.edges, self.edges, self.size)
        gains = np.append(self.gains, other.gains[new])
        return replace(self, edges=self.edges.plus(other.edges.rows(new)), gains=gains)

    def select(self, sensors: Ints) -> "EdgeModel":
        """Each of ``sensors`` is an index into this baseline's, or NO_SENSOR for a new one."""
        pairs = renumbered(self.edges.pairs, sensors, self.size)
        swapped = pairs[:, :1] > pairs[:, 1:]
        profiles = np.where(swapped, self.edges.profiles.conj(), self.edges.profiles)
        copied = np.where(swapped, self.edges.copied[:, ::-1], self.edges.copied)
        edges = replace(self.edges, pairs=np.sort(pairs), profiles=profiles, copied=copied)
        kept = (pairs != NO_SENSOR).all(axis=1)
        return replace(
            self,
            reference=self.reference.select(sensors),
            calibration=self.calibration.select(sensors),
            edges=edges.rows(kept),
            gains=self.gains[kept],
        )

    def to_record(self) -> EdgeModelRecord:
        e = self.edges
        return EdgeModelRecord(
            lags=self.null.plan.lags,
            window=self.window,
            reference=self.reference.to_record(),
            calibration=self.calibration.to_record(),
            edges=EdgeTableRecord(e.pairs, e.strengths, e.profiles, e.inflation, e.copied),
            gains=self.gains,
        )

    @classmethod
    def from_record(cls, record: EdgeModelRecord) -> "EdgeModel":
        e = record.edges
        return cls(
            null_distribution(record.lags),
            record.window,
            Reference.from_record(record.reference),
            Calibration.from_record(record.calibration),
            EdgeTable(e.pairs, e.strengths, e.profiles, e.inflation, e.copied),
            record.gains,
        )


def renumbered(pairs: Ints, sensors: Ints, size: int) -> Ints:
    """Pairs by their places in ``sensors``, with NO_SENSOR for one that is not there."""
    place = np.full(size + 1, NO_SENSOR, dtype=np.int64)
    place[sensors] = np.arange(len(sensors))
    return place[pairs]


def _among(edges: EdgeTable, others: EdgeTable, size: int) -> Mask:
    return np.isin(pair_keys(edges.pairs, size), pair_keys(others.pairs, size))


def _neighbours(edges: EdgeTable, size: int, null: NullDistribution, window: int) -> Ints:
    most = min(MAX_HOP_NEIGHBOURS, most_neighbours(null, window))
    return neighbour_table(edges.pairs, edges.strengths, edges.copies(size), most)


def _learn(
    whitened: Innovations, null: NullDistribution, window: int, parallel_map: ParallelMap
) -> tuple[EdgeModel, list[range], list[CalibrationSample]]:
    length, size = whitened.moved.shape
    acf = sample_acf(whitened.innovations, null.plan.lags, centre=True, parallel_map=parallel_map)
    coherence, samples = null.plan.coherence(acf, parallel_map=parallel_map), whitened.samples
    known = whitened.moved.sum(axis=0) >= MIN_MOVES
    layer = Layer(coherence, float(samples), known)
    reference = Reference((layer,), np.zeros(size, dtype=np.int64))
    edges = select_edges(whitened, acf, null, parallel_map)
    neighbours = _neighbours(edges, size, null, window)
    given = separating_sets(edges.pairs, neighbours)
    profiles = partial_coherence(coherence, edges.pairs, given)
    shown = null.debiased(profiles, free_samples(null, samples, given))[0]
    gains = edges.strengths / np.maximum(shown, edges.strengths / MAX_GAIN)
    if len(edges.pairs):
        lags = null.statistics(profiles, gains).lag
        chosen = edges.pairs, given, lags, null.correlation_at(profiles, lags)
        found = variance_inflation(whitened.innovations, coherence, null, *chosen)
        edges = replace(edges, inflation=found.inflation)

    def sample_part(part: range) -> CalibrationSample:
        piece = whitened.rows(slice(part.start, part.stop))
        segment = Segment.of(piece, null)
        usable = known & (segment.moves >= MIN_MOVES)
        inputs = piece.innovations, reference, null, edges.pairs, neighbours, usable
        return calibration_sample(segment, *inputs, included=True)

    span = min(window, length // MIN_PARTS)
    count = min(MAX_CALIBRATION_PARTS, 2 * length // span - 1) if span >= MIN_PART_SAMPLES else 0
    starts = np.linspace(0, length - span, count).astype(int)
    parts = [range(s, s + span) for s in starts if whitened.moved[s : s + span].any()]
    sampled = list(each(sample_part, parts, size, parallel_map))
    calibration = Calibration.learn(
        sampled, size, edges.pairs, length / window, window / max(span, 1)
    )
    return EdgeModel(null, window, reference, calibration, edges, gains), parts, sampled


def _lone_episode(parts: list[range], sampled: list[CalibrationSample]) -> range | None:
    """The one run of parts that stands out, if there is just one. Recurring ones are normal."""
    if not parts:
        return None
    worst = np.array([found.scores.max(initial=0) for found in sampled])
    odd = np.flatnonzero(worst > max(FAULT_SCORE, FAULT_CONTRAST * np.median(worst)))
    if not len(odd) or np.diff(odd).max(initial=1) > 2:
        return None
    return range(parts[odd[0]].start, parts[odd[-1]].stop)
