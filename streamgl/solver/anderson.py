"""Anderson acceleration of a fixed-point iteration ``v ← v + f(v)``."""

import numpy as np

from streamgl.arrays import Floats, compiled
from streamgl.solver.real_form import RealForm

# Steps remembered. Each takes two arrays of the problem's size, and more save few iterations.
ANDERSON_MEMORY = 5
# Relative to each step's squared length. It bounds the mixture when steps are nearly parallel.
REGULARISATION = 1e-4


class Anderson:
    """Mixes the last results so that the same mixture of their steps is as short as possible."""

    def __init__(self, like: RealForm, weights: RealForm) -> None:
        self._results = np.empty((ANDERSON_MEMORY, like.size), like.dtype)
        self._steps = np.empty_like(self._results)
        self._products = np.empty((ANDERSON_MEMORY, ANDERSON_MEMORY))
        self._scale = np.sqrt(weights)
        self.restart()

    def restart(self) -> None:
        """Forget the past steps, which is needed whenever f changes."""
        self._count, self._length = 0, np.inf

    def next(self, point: RealForm, step: RealForm) -> RealForm:
        """Where to go from ``point`` (bins, p, p), at which f is ``step``."""
        past = self._results, self._steps, self._products, self._count, self._length
        result, self._count, self._length = _mix(point, step, self._scale, *past)
        return result


@compiled
def _mix(
    point: RealForm,
    step: RealForm,
    scale: RealForm,
    results: RealForm,
    steps: RealForm,
    products: Floats,
    count: int,
    last_length: float,
) -> tuple[RealForm, int, float]:
    scaled = np.empty_like(step)
    for f, i in np.ndindex(step.shape[:2]):
        weight = scale[f]
        for j in range(step.shape[1]):
            scaled[f, i, j] = step[f, i, j] * weight
    length = float(scaled.ravel() @ scaled.ravel())
    if length > last_length:  # plain ADMM's steps never grow, so the mixture has misled
        count = 0
    slot, known = count % ANDERSON_MEMORY, min(count + 1, ANDERSON_MEMORY)
    for k in range(step.size):
        results[slot, k], steps[slot, k] = point.flat[k] + step.flat[k], scaled.flat[k]
    for k in range(known):
        products[slot, k] = products[k, slot] = steps[k] @ steps[slot]
    # The mixture solves `products @ mixture = 1`, here by Gauss-Jordan elimination.
    system, mixture = np.ones((known, known + 1)), np.zeros(known, point.dtype)
    for i, j in np.ndindex(known, known):
        system[i, j] = products[i, j] * (1 + REGULARISATION * (i == j))
    for pivot, i in np.ndindex(known, known):
        share = system[i, pivot] / system[pivot, pivot] * (i != pivot)
        for j in range(known + 1):
            system[i, j] -= share * system[pivot, j]
    total = 0.0
    for i in range(known):
        total += system[i, known] / system[i, i]
    for i in range(known):
        mixture[i] = system[i, known] / system[i, i] / total if length else i == slot
    return (mixture @ results[:known]).reshape(point.shape), count + 1, length
