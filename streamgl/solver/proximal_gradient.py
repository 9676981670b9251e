"""Proximal-gradient steps on a sparse Z in single precision, which need no eigendecomposition.

A step with curvature rho is ADMM's Z update, with the gradient in place of an X update. What its
shrinking takes off is a valid U, so the result is an ADMM iterate with X = Z, and has a duality
gap. With M the step's move and W the inverse of Z, ``S + rho U = W - rho M``, which makes the gap

    penalty ||Z||₁ - <rho U, Z>  +  sum_f weights[f] sum_k (-e_k - log(1 - e_k)),

where e are the eigenvalues of ``rho Z M`` in bin f. If ``d² = sum_k e_k²`` is below one, the inner
sum is at most ``-d - log(1 - d)``, and d takes sparse products alone.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Ints, ParallelMap, Spectra
from streamgl.parallel import in_parts
from streamgl.solver import proximal_kernels
from streamgl.solver.iterate import Iterate
from streamgl.solver.problem import Problem, Solution
from streamgl.solver.sparse_inverse import invert_bin, plan_elimination

# A step may raise the objective, up to its highest value in this many steps. Fewer slow it down.
OBJECTIVE_MEMORY = 6
# A refused step is retried this much shorter.
BACKTRACK = 3.0
# The method gives up once it has cost about as much as ADMM would: after this many steps, or
# sooner on a dense graph, once it has moved this many entries for each of the p².
MAX_STEPS = 120
MAX_MOVES_PER_ENTRY = 8
# Under this many sensors, calls cost more than arithmetic, and ADMM gets no cheaper.
SMALL_NETWORK = 40
# It also gives up after this many dense inverses of size p, each about half an ADMM iteration.
# An inverse is only that dear from SMALL_CORE sensors on.
MAX_DENSE_INVERSES, SMALL_CORE = 12, 100
# Beyond these, single precision cannot tell a step from rounding.
MIN_RHO, MAX_RHO = 1e-4, 1e6


@dataclass(frozen=True)
class _Step:
    """Z and the gradient on the pairs that may move, and the move that ``rho`` gives."""

    pairs: Ints
    values: Spectra
    gradient: Spectra
    move: Spectra
    rho: float


def proximal_gradient(
    problem: Problem,
    warm: Iterate | None,
    tolerance: float,
    max_iterations: int,
    parallel_map: ParallelMap,
) -> Solution:
    """Step until the gap is at most ``tolerance`` for each sensor and edge.

    If it never is, the gap is reported as infinite. The work is at most about half that of
    ``max_iterations`` iterations of ADMM.
    """
    descent = _Descent(problem, parallel_map)
    rho = descent.start(warm)
    size, weights = descent.size, descent.weights
    first_curvature = None
    # Estimates the gap from the move, to skip computing one that cannot pass. It is 0.5 at Z = I.
    gap_per_move = 0.25
    gap = math.inf
    moves_left = MAX_MOVES_PER_ENTRY * max(size, SMALL_NETWORK) ** 2
    max_dense_work = min(max_iterations, MAX_DENSE_INVERSES) * max(size, SMALL_CORE) ** 3
    for steps in range(MAX_STEPS + 1):
        if steps == 0 or descent.moved:
            pairs, values, gradient = descent.candidates()
        move, kept, length, slack = proximal_kernels.proximal_step(
            pairs, values, gradient, weights, descent.penalty, rho
        )
        step = _Step(pairs, values, gradient, move, rho)
        pull, goal = rho * rho * length, tolerance * descent.entries
        if slack + pull * gap_per_move <= goal:
            squares = proximal_kernels.relative_squares(pairs, values, move, size)
            bound = sum(map(_log_excess, (rho * rho * squares).tolist(), weights.tolist()))
            if slack + bound <= goal:
                gap = max(slack + bound, 0.0)
                break
            gap_per_move = float(weights @ squares) / (2 * length) if length else gap_per_move
        moves_left -= len(pairs)
        spent = steps == MAX_STEPS or moves_left < 0 or descent.dense_work > max_dense_work
        if spent or not (math.isfinite(length) and rho < MAX_RHO):
            break
        if descent.try_move(pairs[kept], (values + move)[kept]):
            found = descent.curvature(step)
            rho = min(max(found, MIN_RHO), MAX_RHO) if found > 0 else rho
            first_curvature = first_curvature or rho
        else:
            rho *= BACKTRACK
    # The next solve's first move meets about the curvature that this one's first did.
    return descent.finish(step, first_curvature or rho, steps, gap)


def _log_excess(square: float, weight: float) -> float:
    if not square < 1:
        return math.inf
    root = math.sqrt(max(square, 0.0))
    return weight * (-root - math.log1p(-root))


class _Descent:
    """The current Z, always positive definite, and its inverse W."""

    def __init__(self, problem: Problem, parallel_map: ParallelMap) -> None:
        self.spectra = np.ascontiguousarray(problem.spectra, dtype=np.complex64)
        self.weights = np.ascontiguousarray(problem.weights, dtype=np.float64)
        self.penalty = float(problem.penalty)
        self.bins, self.size, _ = self.spectra.shape
        self.moved = False  # whether the last move was accepted; if not, W is the refused Z's
        self.dense_work = 0  # the sum of the cubed sizes of the dense cores that were inverted
        self._parallel_map = parallel_map
        self._inverse = np.empty_like(self.spectra)
        self._objectives = deque([math.inf], maxlen=OBJECTIVE_MEMORY)

    @property
    def entries(self) -> int:
        """The sensors and the edges of Z."""
        return len(self._pairs)

    def start(self, warm: Iterate | None) -> float:
        """Start at the warm Z if it is positive definite, else at the identity. Returns rho."""
        if warm is not None:
            pairs, values = warm.entries()
            if self.try_move(pairs, values.astype(np.complex64, copy=False)):
                return min(max(warm.rho, MIN_RHO), MAX_RHO / BACKTRACK**4)
        diagonal = np.arange(self.size).repeat(2).reshape(-1, 2)
        self._pairs, self._values = diagonal, np.ones((self.size, self.bins), np.complex64)
        self.try_move(self._pairs, self._values)
        return 1.0

    def try_move(self, pairs: Ints, values: Spectra) -> bool:
        linear = proximal_kernels.linear_terms(
            pairs, values, self.spectra, self.weights, self.penalty
        )
        objective = linear - self._invert(pairs, values)
        self.moved = objective < max(self._objectives)
        if self.moved:
            if self._objectives[0] == math.inf:
                self._objectives.clear()
            self._objectives.append(objective)
            self._pairs, self._values = pairs, values
        return self.moved

    def candidates(self) -> tuple[Ints, Spectra, Spectra]:
        """The pairs that a step can leave non-zero, with their values and gradient."""
        steep = np.zeros((self.size, self.size), np.bool_)

        def mark(start: int, stop: int) -> None:
            proximal_kernels.mark_steep_pairs(
                self.spectra, self._inverse, self.weights, self.penalty, steep, start, stop
            )

        in_parts(mark, self.size, self.size, self._parallel_map)
        steep[self._pairs[:, 0], self._pairs[:, 1]] = True
        cells = steep.ravel().nonzero()[0]
        return proximal_kernels.widen(self._pairs, self._values, cells, self.spectra, self._inverse)

    def curvature(self, step: _Step) -> float:
        return proximal_kernels.curvature(
            step.pairs, step.move, step.gradient, self.spectra, self._inverse, self.weights
        )

    def finish(self, step: _Step, rho: float, steps: int, gap: float) -> Solution:
        if not self.moved:
            self._invert(self._pairs, self._values)
        u, z = self._inverse, np.zeros(self.spectra.shape, np.complex64)
        move = step.move * np.float32(step.rho / rho)

        def write(start: int, stop: int) -> None:
            for f in range(start, stop):
                proximal_kernels.write_iterate(
                    step.pairs, step.values, move, f, rho, self.spectra[f], u[f], z[f]
                )

        in_parts(write, self.bins, self.size, self._parallel_map)
        support = np.zeros((self.size, self.size), np.bool_)
        rows, columns = self._pairs.T
        support[rows, columns] = support[columns, rows] = rows != columns
        iterate = Iterate(z, z, u, rho, support)
        return Solution(z, support, iterate, steps, gap, gap < math.inf, "proximal")

    def _invert(self, pairs: Ints, values: Spectra) -> float:
        plan = plan_elimination(pairs, self.size)
        self.dense_work += (self.size + 1 - len(plan[1])) ** 3
        log_determinants = np.empty(self.bins)

        def invert(start: int, stop: int) -> None:
            for f in range(start, stop):
                log_determinants[f] = invert_bin(pairs, values, f, *plan, self._inverse[f])

        in_parts(invert, self.bins, self.size, self._parallel_map)
        return float(self.weights @ log_determinants)
