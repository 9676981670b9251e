"""The coherence that counts as normal, in layers.

A partial coherence needs a block of one consistent spectrum. So when sensors join or are accepted,
no rows are patched: a new layer is learned for the pairs that touch them, and the other pairs keep
theirs. Quiet data makes the layers alike, and then the newest takes over.
"""

from dataclasses import dataclass, replace

import numpy as np

from streamgl.arrays import Ints, Mask, Spectra, State
from streamgl.estimate.partial import NOBODY, partial_coherence

MATURE_WINDOWS = 4  # a younger layer is a plain average of all it has seen
MEMORY_WINDOWS = 64  # a fault that grows for this long still shows two thirds of its size
MAX_LAYERS = 4
ALIKE = 0.02  # coherences this close give the same verdicts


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
        """Whether this layer says all that the older one does."""
        if not self.known[older.known].all() or 2 * self.samples < older.samples:
            return False
        apart = np.abs(self.coherence - older.coherence).max(axis=0)
        return bool(apart[np.ix_(older.known, older.known)].max(initial=0) < ALIKE)

    def _innovation(self, new: "Layer") -> Spectra:
        """``new`` less this layer. Sensors that it lacks keep their regression on the others."""
        shift: Spectra = new.coherence - self.coherence
        if new.known[self.known].all():
            return shift * np.outer(self.known, self.known)
        seen = np.flatnonzero(self.known & new.known)
        for old, change in zip(self.coherence, shift, strict=True):
            slopes = np.linalg.solve(old[np.ix_(seen, seen)].astype(np.complex128), old[seen])
            change[...] = slopes.conj().T @ change[np.ix_(seen, seen)] @ slopes
        return shift

    def select(self, sensors: Ints) -> "Layer":
        """NOBODY stands for a sensor that this layer never saw."""
        kept = np.flatnonzero(sensors != NOBODY)
        identity = np.eye(len(sensors), dtype=np.complex64)
        coherence = np.tile(identity, (len(self.coherence), 1, 1))
        coherence[:, kept[:, None], kept] = self.coherence[:, sensors[kept, None], sensors[kept]]
        return Layer(coherence, self.samples, np.append(self.known, False)[sensors])


@dataclass(frozen=True)
class Reference:
    """A pair belongs to the newer of its two sensors' layers."""

    layers: tuple[Layer, ...]
    layer_of: Ints

    @property
    def nbytes(self) -> int:
        return sum(layer.coherence.nbytes for layer in self.layers)

    def read(self, pairs: Ints, given: Ints) -> tuple[Spectra, Ints, Ints]:
        """Each pair's profile, the sensors that it could be given, and the samples behind it.

        A pair that its layer does not know has no samples.
        """
        profiles = np.zeros((len(pairs), len(self.layers[0].coherence)), dtype=np.complex128)
        given, samples = given.copy(), np.zeros(len(pairs), dtype=np.int64)
        owners = self.layer_of[pairs].max(axis=1)
        for number, layer in enumerate(self.layers):
            own = np.flatnonzero(owners == number)
            if not layer.known.all():
                own = own[layer.known[pairs[own]].all(axis=1)]
                given[own] = -np.sort(-np.where(layer.known[given[own]], given[own], NOBODY))
            profiles[own] = partial_coherence(layer.coherence, pairs[own], given[own])
            samples[own] = round(layer.samples)
        return profiles, given, samples

    def unlearned(self, usable: Mask) -> Mask:
        """Those of the ``usable`` sensors that some of their pairs' layers do not know."""
        unknown = np.zeros(len(usable), dtype=np.bool_)
        for number, layer in enumerate(self.layers):
            unknown |= (self.layer_of <= number) & ~layer.known
        return unknown & usable

    def blended(self, new: Layer, window: int) -> "Reference":
        layers = tuple(layer.blended(new, window) for layer in self.layers)
        if all(layers[-1].covers(layer) for layer in layers[:-1]):
            return Reference(layers[-1:], np.zeros_like(self.layer_of))
        return replace(self, layers=layers)

    def renewed(self, layer: Layer, sensors: Mask) -> "Reference":
        """Give the pairs that touch ``sensors`` a new layer."""
        layers = (*self.layers, layer)
        layer_of = np.where(sensors, len(self.layers), self.layer_of)
        used = np.unique(layer_of)
        if len(used) > MAX_LAYERS:  # the second oldest hands its pairs to the next
            used = np.delete(used, 1)
        return Reference(tuple(layers[k] for k in used), np.searchsorted(used, layer_of))

    def select(self, sensors: Ints) -> "Reference":
        layers = tuple(layer.select(sensors) for layer in self.layers)
        return Reference(layers, np.append(self.layer_of, 0)[sensors])

    def to_state(self) -> State:
        return {"layers": [dict(vars(layer)) for layer in self.layers], "layer_of": self.layer_of}

    @classmethod
    def from_state(cls, state: State) -> "Reference":
        return cls(tuple(Layer(**layer) for layer in state["layers"]), state["layer_of"])
