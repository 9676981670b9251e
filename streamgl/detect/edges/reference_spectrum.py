"""The coherence that counts as normal, in layers.

A partial coherence needs a block of one consistent spectrum. So when sensors join or are accepted,
no rows are patched: a new layer is learned for the pairs that touch them, and the other pairs keep
theirs. Quiet data makes the layers alike, and then the newest takes over.
"""

from dataclasses import dataclass, replace

import numpy as np

from streamgl.arrays import Ints, Mask, Spectra
from streamgl.estimate.partial_coherence import NO_SENSOR, partial_coherence, without
from streamgl.state.edge_records import LayerRecord, ReferenceRecord

MATURE_WINDOWS = 4  # a younger layer is a plain average of all it has seen
MEMORY_WINDOWS = 64  # a fault that grows for this long still shows two thirds of its size
MAX_LAYERS = 4
ALIKE = 0.02  # coherences this close give the same alerts


@dataclass(frozen=True)
class Layer:
    """``coherence`` is as precise as an estimate from ``samples``, for the ``known`` sensors."""

    coherence: Spectra
    samples: float
    known: Mask

    def blended(self, new: "Layer", window: int) -> "Layer":
        total = self.samples + new.samples
        if self.samples >= MATURE_WINDOWS * window:
            total = max(total, MEMORY_WINDOWS * window + new.samples)
        rate = new.samples / total
        coherence = self.coherence + np.float32(rate) * self._innovation(new)
        samples = 1 / ((1 - rate) ** 2 / max(self.samples, 1) + rate**2 / new.samples)
        return Layer(coherence, samples, self.known)

    def covers(self, older: "Layer") -> bool:
        """Whether this layer knows the same sensors as well, with nearly the same coherence."""
        if not self.known[older.known].all() or 2 * self.samples < older.samples:
            return False
        apart = np.abs(self.coherence - older.coherence).max(axis=0)
        return bool(apart[np.ix_(older.known, older.known)].max(initial=0) < ALIKE)

    def _innovation(self, new: "Layer") -> Spectra:
        """``new`` less this layer. Sensors that it lacks keep their regression on the others."""
        shift: Spectra = new.coherence - self.coherence
        if new.known[self.known].all():
            return shift * np.outer(self.known, self.known)
        both = self.known & new.known
        seen, lacking = np.flatnonzero(both), np.flatnonzero(~both)
        block, across = np.ix_(seen, seen), np.ix_(seen, lacking)
        for old, change in zip(self.coherence, shift, strict=True):
            slopes = np.linalg.solve(old[block].astype(np.complex128), old[across])
            carried = change[block] @ slopes
            change[across], change[np.ix_(lacking, seen)] = carried, carried.conj().T
            change[np.ix_(lacking, lacking)] = slopes.conj().T @ carried
        return shift

    def select(self, sensors: Ints) -> "Layer":
        """NO_SENSOR stands for a sensor that this layer never saw."""
        kept = np.flatnonzero(sensors != NO_SENSOR)
        identity = np.eye(len(sensors), dtype=np.complex64)
        coherence = np.tile(identity, (len(self.coherence), 1, 1))
        coherence[:, kept[:, None], kept] = self.coherence[:, sensors[kept, None], sensors[kept]]
        return Layer(coherence, self.samples, np.append(self.known, False)[sensors])


@dataclass(frozen=True)
class Reference:
    """A pair belongs to the oldest layer that knows it and is not before its ends' ``layer_of``."""

    layers: tuple[Layer, ...]
    layer_of: Ints

    @property
    def nbytes(self) -> int:
        return sum(layer.coherence.nbytes for layer in self.layers)

    def owners(self, first: Ints, second: Ints) -> Ints:
        """The layer of each pair of ends, which may broadcast, or NO_SENSOR."""
        owners = np.full(np.broadcast_shapes(first.shape, second.shape), NO_SENSOR)
        for number in reversed(range(len(self.layers))):
            valid = self.layers[number].known & (self.layer_of <= number)
            owners[valid[first] & valid[second]] = number
        return owners

    def owned_by(self, number: int) -> Mask:
        """The pairs (p, p) of one layer."""
        sensors = np.arange(len(self.layer_of))
        owned: Mask = self.owners(sensors[:, None], sensors) == number
        return owned

    def read(self, pairs: Ints, given: Ints) -> tuple[Spectra, Ints, Ints]:
        """Each pair's profile, the sensors that it could be given, and the samples behind it.

        A pair that no layer knows has no samples.
        """
        first = self.layers[0]
        if first.known.all() and not self.layer_of.any():  # as in most hops, it has every pair
            samples = np.full(len(pairs), round(first.samples))
            return partial_coherence(first.coherence, pairs, given), given.copy(), samples
        profiles = np.zeros((len(pairs), len(self.layers[0].coherence)), dtype=np.complex128)
        given, samples = given.copy(), np.zeros(len(pairs), dtype=np.int64)
        owners = self.owners(pairs[:, 0], pairs[:, 1])
        for number, layer in enumerate(self.layers):
            own = np.flatnonzero(owners == number)
            if not layer.known.all():
                given[own] = without(given[own], ~layer.known[given[own]])
            profiles[own] = partial_coherence(layer.coherence, pairs[own], given[own])
            samples[own] = round(layer.samples)
        return profiles, given, samples

    def blended(self, new: Layer, window: int) -> "Reference":
        layers = tuple(layer.blended(new, window) for layer in self.layers)
        if all(layers[-1].covers(layer) for layer in layers[:-1]):
            return Reference(layers[-1:], np.zeros_like(self.layer_of))
        return replace(self, layers=layers)

    def renewed(self, layer: Layer, sensors: Mask) -> "Reference":
        """Give a new layer the pairs that touch ``sensors``, and those that no layer knows."""
        more = Reference((*self.layers, layer), np.where(sensors, len(self.layers), self.layer_of))
        sizes = np.array([more.owned_by(number).sum() for number in range(len(self.layers))])
        kept = np.sort(np.argsort(-sizes, kind="stable")[: MAX_LAYERS - 1])
        kept = np.append(kept[sizes[kept] > 0], len(self.layers))
        return Reference(tuple(more.layers[k] for k in kept), np.searchsorted(kept, more.layer_of))

    def select(self, sensors: Ints) -> "Reference":
        layers = tuple(layer.select(sensors) for layer in self.layers)
        return Reference(layers, np.append(self.layer_of, 0)[sensors])

    def to_record(self) -> ReferenceRecord:
        layers = [LayerRecord(one.coherence, one.samples, one.known) for one in self.layers]
        return ReferenceRecord(layers, self.layer_of)

    @classmethod
    def from_record(cls, record: ReferenceRecord) -> "Reference":
        layers = tuple(Layer(one.coherence, one.samples, one.known) for one in record.layers)
        return cls(layers, record.layer_of)
