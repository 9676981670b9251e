"""Everything that is normal for a network's edges, and how it is learned and kept current."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, Spectra, Spread, State
from streamgl.detect.edges.calibration import Calibration, Survey, survey
from streamgl.detect.edges.comparison import pair_keys
from streamgl.detect.edges.reference import MATURE_WINDOWS, Layer, Reference
from streamgl.detect.edges.window import Stretch
from streamgl.estimate.describe import describe
from streamgl.estimate.partial import NOBODY, conditioning_sets, neighbour_table
from streamgl.estimate.selection import free_samples, most_neighbours, select_edges
from streamgl.estimate.yardstick import Yardstick, yardstick
from streamgl.graph import Graph
from streamgl.stream.conditioning import MIN_MOVES, Conditioned

# Of each end, in every hop. A missed neighbour only dilutes a pair, alike now and in the baseline.
MAX_NEIGHBOURS = 6
MAX_SURVEYS = 128
MIN_PARTS = 3  # a short baseline is surveyed in parts shorter than a window
MIN_SURVEYED_SAMPLES = 24
# One episode is a fault, not wander, if it scores this high and so far above the typical part.
FAULT_SCORE, FAULT_CONTRAST = 1.0, 3.0
MAX_FAULT_SHARE = 0.4


@dataclass(frozen=True)
class Baseline:
    """``edges`` (m, 2) has i < j in each row, and ``norms`` ranks them as neighbours."""

    ruler: Yardstick
    window: int
    reference: Reference
    calibration: Calibration
    edges: Ints
    norms: Floats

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
        return self.reference.nbytes + self.calibration.nbytes + 3 * self.edges.nbytes

    @cached_property
    def neighbours(self) -> Ints:
        return _neighbours(self.edges, self.norms, self.size, self.ruler, self.window)

    def neighbours_with(self, pairs: Ints) -> Ints:
        """As if ``pairs`` were the strongest edges."""
        if not len(pairs):
            return self.neighbours
        edges, norms = np.concatenate([self.edges, pairs]), np.append(self.norms, [1] * len(pairs))
        return _neighbours(edges, norms, self.size, self.ruler, self.window)

    def graph(self, names: Sequence[str], phase: Spectra) -> Graph:
        given = conditioning_sets(self.edges, self.neighbours)
        profiles, given, samples = self.reference.read(self.edges, given)
        free = free_samples(self.ruler, samples, given)
        return describe(names, self.edges, profiles, free, phase, self.ruler)

    def absorbed(self, conditioned: Conditioned, spread: Spread) -> "Baseline":
        """Fold in a quiet stretch. A sensor that moves in it for the first time is learned."""
        stretch = Stretch.of(conditioned, self.ruler)
        usable = stretch.usable(self.calibration.least_activity)
        known = self.reference, self.ruler, self.edges, self.neighbours, usable
        found = survey(stretch, conditioned.innovations, *known, included=False)
        found = replace(
            found, scores=found.scores * self.window / max(stretch.samples, self.window)
        )
        result = replace(self, calibration=self.calibration.absorbed(found, stretch))
        if usable.sum() < 2:
            return result
        layer = Layer(stretch.coherence, stretch.samples, usable)
        result = replace(result, reference=self.reference.blended(layer, self.window))
        if self.reference.layers[-1].samples < MATURE_WINDOWS * self.window:
            result = result._completed(conditioned, spread)
        unlearned = result.reference.unlearned(usable)
        return result.renewed(conditioned, unlearned, spread) if unlearned.any() else result

    def renewed(self, conditioned: Conditioned, sensors: Mask, spread: Spread) -> "Baseline":
        """Learn the pairs that touch ``sensors`` from ``conditioned``, and keep all others.

        A short stretch confirms few edges, so an edge stays unless the stretch speaks against it.
        """
        new = _learn(conditioned, self.ruler, self.window, spread)[0]
        before, given, _ = self.reference.read(
            self.edges, conditioning_sets(self.edges, self.neighbours)
        )
        now, _, samples = new.reference.read(self.edges, given)
        upheld = (samples > 0) & (self.ruler.norm(now - before) < self.ruler.norm(now))
        kept = upheld | ~sensors[self.edges].any(axis=1)
        return replace(
            self,
            reference=self.reference.renewed(new.reference.layers[0], sensors),
            calibration=self.calibration.renewed(new.calibration, sensors),
            edges=self.edges[kept],
            norms=self.norms[kept],
        )._extended(new.edges, new.norms, sensors)

    def _completed(self, conditioned: Conditioned, spread: Spread) -> "Baseline":
        """Add the edges that the newest layer has become precise enough to show."""
        layers, layer_of = self.reference.layers, self.reference.layer_of
        evidence = conditioned.innovations, layers[-1].coherence, layers[-1].samples
        edges, norms = select_edges(*evidence, self.ruler, spread)
        return self._extended(edges, norms, layer_of == len(layers) - 1)

    def _extended(self, edges: Ints, norms: Floats, touching: Mask) -> "Baseline":
        new = touching[edges].any(axis=1)
        new &= ~np.isin(pair_keys(edges, self.size), pair_keys(self.edges, self.size))
        edges, norms = np.concatenate([self.edges, edges[new]]), np.append(self.norms, norms[new])
        return replace(self, edges=edges, norms=norms)

    def select(self, sensors: Ints) -> "Baseline":
        """Each of ``sensors`` is an index into this baseline's, or NOBODY for a new one."""
        edges = renumbered(self.edges, sensors, self.size)
        kept = edges[:, 0] != NOBODY
        return replace(
            self,
            reference=self.reference.select(sensors),
            calibration=self.calibration.select(sensors),
            edges=edges[kept],
            norms=self.norms[kept],
        )

    def to_state(self) -> State:
        return {
            "lags": self.ruler.plan.lags,
            "window": self.window,
            "reference": self.reference.to_state(),
            "calibration": self.calibration.to_state(),
            "edges": self.edges,
            "norms": self.norms,
        }

    @classmethod
    def from_state(cls, state: State) -> "Baseline":
        return cls(
            yardstick(state["lags"]),
            state["window"],
            Reference.from_state(state["reference"]),
            Calibration(**state["calibration"]),
            state["edges"],
            state["norms"],
        )


def renumbered(pairs: Ints, sensors: Ints, size: int) -> Ints:
    """Pairs by their places in ``sensors``, sorted. One that lost a sensor starts with NOBODY."""
    place = np.full(size + 1, NOBODY, dtype=np.int64)
    place[sensors] = np.arange(len(sensors))
    return np.sort(place[pairs], axis=1)


def _neighbours(edges: Ints, norms: Floats, size: int, ruler: Yardstick, window: int) -> Ints:
    return neighbour_table(edges, norms, size, min(MAX_NEIGHBOURS, most_neighbours(ruler, window)))


def _learn(
    conditioned: Conditioned, ruler: Yardstick, window: int, spread: Spread
) -> tuple[Baseline, list[range], list[Survey]]:
    length, size = conditioned.moved.shape
    whole = Stretch.of(conditioned, ruler)
    known = whole.moves >= MIN_MOVES
    layer = Layer(whole.coherence, float(whole.samples), known)
    reference = Reference((layer,), np.zeros(size, dtype=np.int64))
    edges, norms = select_edges(
        conditioned.innovations, whole.coherence, whole.samples, ruler, spread
    )
    neighbours = _neighbours(edges, norms, size, ruler, window)

    def survey_part(part: range) -> Survey:
        piece = conditioned.rows(slice(part.start, part.stop))
        stretch = Stretch.of(piece, ruler)
        usable = known & (stretch.moves >= MIN_MOVES)
        inputs = piece.innovations, reference, ruler, edges, neighbours, usable
        return survey(stretch, *inputs, included=True)

    span = min(window, length // MIN_PARTS)
    count = min(MAX_SURVEYS, 2 * length // span - 1) if span >= MIN_SURVEYED_SAMPLES else 0
    starts = np.linspace(0, length - span, count).astype(int)
    parts = [range(s, s + span) for s in starts if conditioned.moved[s : s + span].any()]
    surveys = list(spread(survey_part, parts))
    calibration = Calibration.learn(surveys, size, edges, length / window, window / max(span, 1))
    return Baseline(ruler, window, reference, calibration, edges, norms), parts, surveys


def _lone_episode(parts: list[range], surveys: list[Survey]) -> range | None:
    """The one run of parts that stands out, if there is just one. What recurs is normal."""
    if not parts:
        return None
    worst = np.array([found.scores.max(initial=0) for found in surveys])
    odd = np.flatnonzero(worst > max(FAULT_SCORE, FAULT_CONTRAST * np.median(worst)))
    if not len(odd) or np.diff(odd).max(initial=1) > 2:
        return None
    return range(parts[odd[0]].start, parts[odd[-1]].stop)
