"""Everything that is normal for a network's edges, and how it is learned and kept current."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, Spread, State
from streamgl.detect.edges.calibration import Calibration, Survey, survey
from streamgl.detect.edges.comparison import pair_keys
from streamgl.detect.edges.reference import MATURE_WINDOWS, Layer, Reference
from streamgl.detect.edges.window import Stretch
from streamgl.estimate.describe import EdgeTable
from streamgl.estimate.partial import NOBODY, neighbour_table, partial_coherence, separating_sets
from streamgl.estimate.residuals import scrutinise
from streamgl.estimate.selection import free_samples, most_neighbours, select_edges
from streamgl.estimate.yardstick import Yardstick, yardstick
from streamgl.parts import each
from streamgl.spectral.acf import sample_acf
from streamgl.stream.conditioning import MIN_MOVES, Conditioned

# Of each end, in every hop. A missed neighbour only dilutes a pair, alike now and in the baseline.
MAX_NEIGHBOURS = 6
MAX_NEW_NEIGHBOURS = 2
MAX_GAIN = 2.0
MAX_SURVEYS = 128
MIN_PARTS = 3  # a short baseline is surveyed in parts shorter than a window
MIN_SURVEYED_SAMPLES = 24
# One episode is a fault, not wander, if it scores this high and so far above the typical part.
FAULT_SCORE, FAULT_CONTRAST = 1.0, 3.0
MAX_FAULT_SHARE = 0.4


@dataclass(frozen=True)
class Baseline:
    """``gains`` turns an edge's strength as a window shows it into that of the refit."""

    ruler: Yardstick
    window: int
    reference: Reference
    calibration: Calibration
    edges: EdgeTable
    gains: Floats

    @classmethod
    def learn(
        cls, conditioned: Conditioned, ruler: Yardstick, window: int, spread: Spread
    ) -> tuple["Baseline", range | None]:
        """Also returns the samples that were left out because they look like a fault."""
        baseline, parts, surveys = _learn(conditioned, ruler, window, spread)
        length = len(conditioned.moved)
        fault = _lone_episode(parts, surveys) if length >= MATURE_WINDOWS * window else None
        if fault is None or len(fault) > MAX_FAULT_SHARE * length:
            return baseline, None
        healthy = np.ones(length, dtype=np.bool_)
        healthy[fault] = False
        return _learn(conditioned.rows(healthy), ruler, window, spread)[0], fault

    @property
    def size(self) -> int:
        return len(self.reference.layer_of)

    @property
    def nbytes(self) -> int:
        return self.reference.nbytes + self.calibration.nbytes + 2 * self.edges.profiles.nbytes

    @cached_property
    def neighbours(self) -> Ints:
        return _neighbours(self.edges, self.size, self.ruler, self.window)

    def neighbours_with(self, pairs: Ints) -> Ints:
        """As if ``pairs`` were edges too."""
        if not len(pairs):
            return self.neighbours
        copies = self.edges.copies(self.size)
        more = neighbour_table(pairs, np.ones(len(pairs)), copies, MAX_NEW_NEIGHBOURS)
        return np.hstack([self.neighbours, more])

    def absorbed(self, conditioned: Conditioned, spread: Spread) -> "Baseline":
        """Fold in a quiet stretch.

        A sensor that moves in it for the first time is learned, and one that has slowed down for
        good is learned anew.
        """
        stretch = Stretch.of(conditioned, self.ruler, spread)
        usable = stretch.usable(self.calibration.least_activity)
        known = self.reference, self.ruler, self.edges.pairs, self.neighbours, usable
        found = survey(stretch, conditioned.innovations, *known, included=False)
        found = replace(
            found, scores=found.scores * self.window / max(stretch.samples, self.window)
        )
        result = replace(self, calibration=self.calibration.absorbed(found, stretch))
        if (slowed := result.calibration.slowed >= MATURE_WINDOWS).any():
            return result.renewed(conditioned, slowed, spread)
        if usable.sum() < 2:
            return result
        layer = Layer(stretch.coherence, stretch.samples, usable)
        result = replace(result, reference=self.reference.blended(layer, self.window))
        newest = len(result.reference.layers) - 1
        young = self.reference.layers[-1].samples < MATURE_WINDOWS * self.window
        unlearned = result.reference.owned_by(NOBODY) & np.outer(usable, usable)
        if not young and not unlearned.any():
            return result
        new = _learn(conditioned, self.ruler, self.window, spread)[0]
        if young:
            result = result._extended(new, result.reference.owned_by(newest))
        if not unlearned.any():
            return result
        return replace(
            result,
            reference=result.reference.renewed(layer, np.zeros_like(usable)),
            calibration=result.calibration.renewed(new.calibration, unlearned),
        )._extended(new, unlearned)

    def renewed(self, conditioned: Conditioned, sensors: Mask, spread: Spread) -> "Baseline":
        """Learn the pairs that touch ``sensors`` from ``conditioned``, and keep all others.

        A short stretch confirms few edges, so an edge stays unless the stretch speaks against it.
        """
        new = _learn(conditioned, self.ruler, self.window, spread)[0]
        pairs, layer = self.edges.pairs, new.reference.layers[0]
        before, given, _ = self.reference.read(pairs, separating_sets(pairs, self.neighbours))
        now, _, samples = new.reference.read(pairs, given)
        upheld = (samples > 0) & (self.ruler.norm(now - before) < self.ruler.norm(now))
        upheld |= (~sensors & ~layer.known)[pairs].any(axis=1)  # the other end was not seen
        kept = ~sensors[pairs].any(axis=1) | (upheld & ~_among(self.edges, new.edges, self.size))
        reference = self.reference.renewed(layer, sensors)
        touched = reference.owned_by(len(reference.layers) - 1) | sensors[:, None] | sensors
        calibration = self.calibration
        if len(conditioned.moved) >= self.window:  # less would show noise as wander, for good
            calibration = calibration.renewed(new.calibration, touched)
        return replace(
            self,
            reference=reference,
            calibration=calibration,
            edges=self.edges.rows(kept),
            gains=self.gains[kept],
        )._extended(new, touched)

    def _extended(self, other: "Baseline", within: Mask) -> "Baseline":
        """Add the other's edges that lie ``within`` (p, p)."""
        first, second = other.edges.pairs.T
        new = within[first, second] & ~_among(other.edges, self.edges, self.size)
        gains = np.append(self.gains, other.gains[new])
        return replace(self, edges=self.edges.plus(other.edges.rows(new)), gains=gains)

    def select(self, sensors: Ints) -> "Baseline":
        """Each of ``sensors`` is an index into this baseline's, or NOBODY for a new one."""
        pairs = renumbered(self.edges.pairs, sensors, self.size)
        swapped = pairs[:, :1] > pairs[:, 1:]
        profiles = np.where(swapped, self.edges.profiles.conj(), self.edges.profiles)
        copied = np.where(swapped, self.edges.copied[:, ::-1], self.edges.copied)
        edges = replace(self.edges, pairs=np.sort(pairs), profiles=profiles, copied=copied)
        kept = (pairs != NOBODY).all(axis=1)
        return replace(
            self,
            reference=self.reference.select(sensors),
            calibration=self.calibration.select(sensors),
            edges=edges.rows(kept),
            gains=self.gains[kept],
        )

    def to_state(self) -> State:
        return {
            "lags": self.ruler.plan.lags,
            "window": self.window,
            "reference": self.reference.to_state(),
            "calibration": self.calibration.to_state(),
            "edges": dict(vars(self.edges)),
            "gains": self.gains,
        }

    @classmethod
    def from_state(cls, state: State) -> "Baseline":
        return cls(
            yardstick(state["lags"]),
            state["window"],
            Reference.from_state(state["reference"]),
            Calibration(**state["calibration"]),
            EdgeTable(**state["edges"]),
            state["gains"],
        )


def renumbered(pairs: Ints, sensors: Ints, size: int) -> Ints:
    """Pairs by their places in ``sensors``, with NOBODY for one that is not there."""
    place = np.full(size + 1, NOBODY, dtype=np.int64)
    place[sensors] = np.arange(len(sensors))
    return place[pairs]


def _among(edges: EdgeTable, others: EdgeTable, size: int) -> Mask:
    return np.isin(pair_keys(edges.pairs, size), pair_keys(others.pairs, size))


def _neighbours(edges: EdgeTable, size: int, ruler: Yardstick, window: int) -> Ints:
    most = min(MAX_NEIGHBOURS, most_neighbours(ruler, window))
    return neighbour_table(edges.pairs, edges.strengths, edges.copies(size), most)


def _learn(
    conditioned: Conditioned, ruler: Yardstick, window: int, spread: Spread
) -> tuple[Baseline, list[range], list[Survey]]:
    length, size = conditioned.moved.shape
    acf = sample_acf(conditioned.innovations, ruler.plan.lags, centre=True, spread=spread)
    coherence, samples = ruler.plan.coherence(acf, spread=spread), conditioned.samples
    known = conditioned.moved.sum(axis=0) >= MIN_MOVES
    layer = Layer(coherence, float(samples), known)
    reference = Reference((layer,), np.zeros(size, dtype=np.int64))
    edges = select_edges(conditioned, acf, ruler, spread)
    neighbours = _neighbours(edges, size, ruler, window)
    given = separating_sets(edges.pairs, neighbours)
    profiles = partial_coherence(coherence, edges.pairs, given)
    shown = ruler.sharpened(profiles, free_samples(ruler, samples, given))[0]
    gains = edges.strengths / np.maximum(shown, edges.strengths / MAX_GAIN)
    if len(edges.pairs):
        lags = ruler.statistics(profiles, gains).lag
        chosen = edges.pairs, given, lags, ruler.correlation_at(profiles, lags)
        found = scrutinise(conditioned.innovations, coherence, ruler, *chosen)
        edges = replace(edges, inflation=found.inflation)

    def survey_part(part: range) -> Survey:
        piece = conditioned.rows(slice(part.start, part.stop))
        stretch = Stretch.of(piece, ruler)
        usable = known & (stretch.moves >= MIN_MOVES)
        inputs = piece.innovations, reference, ruler, edges.pairs, neighbours, usable
        return survey(stretch, *inputs, included=True)

    span = min(window, length // MIN_PARTS)
    count = min(MAX_SURVEYS, 2 * length // span - 1) if span >= MIN_SURVEYED_SAMPLES else 0
    starts = np.linspace(0, length - span, count).astype(int)
    parts = [range(s, s + span) for s in starts if conditioned.moved[s : s + span].any()]
    surveys = list(each(survey_part, parts, size, spread))
    calibration = Calibration.learn(
        surveys, size, edges.pairs, length / window, window / max(span, 1)
    )
    return Baseline(ruler, window, reference, calibration, edges, gains), parts, surveys


def _lone_episode(parts: list[range], surveys: list[Survey]) -> range | None:
    """The one run of parts that stands out, if there is just one. What recurs is normal."""
    if not parts:
        return None
    worst = np.array([found.scores.max(initial=0) for found in surveys])
    odd = np.flatnonzero(worst > max(FAULT_SCORE, FAULT_CONTRAST * np.median(worst)))
    if not len(odd) or np.diff(odd).max(initial=1) > 2:
        return None
    return range(parts[odd[0]].start, parts[odd[-1]].stop)
