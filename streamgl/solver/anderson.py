"""Anderson acceleration of a fixed-point iteration ``v ← v + f(v)``."""

import numpy as np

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
        self._scale = np.sqrt(weights)[:, None, None]
        self.restart()

    def restart(self) -> None:
        """Forget the past steps, which is needed whenever f changes."""
        self._count, self._length = 0, np.inf

    def next(self, point: RealForm, step: RealForm) -> RealForm:
        """Where to go from ``point`` (bins, p, p), at which f is ``step``."""
        scaled = (step * self._scale).ravel()
        length = float(scaled @ scaled)
        if length > self._length:  # plain ADMM's steps never grow, so the mixture has misled
            self.restart()
        slot = self._count % ANDERSON_MEMORY
        self._count, self._length = self._count + 1, length
        known = min(self._count, ANDERSON_MEMORY)
        result: RealForm = point + step
        self._results[slot], self._steps[slot] = result.ravel(), scaled
        self._products[slot, :known] = self._products[:known, slot] = self._steps[:known] @ scaled
        if known == 1 or length == 0:
            return result
        products = self._products[:known, :known] * (1 + REGULARISATION * np.eye(known))
        mixture = np.linalg.solve(products, np.ones(known))
        mixture = (mixture / mixture.sum()).astype(point.dtype)
        mixed: RealForm = (mixture @ self._results[:known]).reshape(point.shape)
        return mixed
