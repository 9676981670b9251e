"""How accurate a solve must be, and how much work it may take."""

from streamgl.spectral.blackman_tukey import SpectralPlan

# The gap may be this share of what sampling noise adds to the objective. Both are squared errors,
# so the solver is at most a seventh as far from the optimum as the optimum is from the truth.
NOISE_SHARE = 0.02
# A long baseline has next to no noise, but its lasso only proposes pairs for a test.
MIN_TOLERANCE = 5e-5
# Leaves room for a cold start on nearly singular spectra, which takes about 100 iterations.
MAX_ITERATIONS = 300
# In units of bins × p³, the cost of one iteration. This is under 0.1 s of one core.
WORK_PER_SAMPLE = 3e8
# With fewer, a solve that goes on from hop to hop falls behind the window.
MIN_HOP_ITERATIONS = 2
# For the one cold solve behind a graph: under a second of one core, or else the fewest iterations
# after which the lasso's strongest pairs, which are all that a graph needs, have settled.
GRAPH_WORK, MIN_GRAPH_ITERATIONS = 1e9, 24


def sampling_tolerance(plan: SpectralPlan, samples: int) -> float:
    """The duality gap to allow for each sensor and edge, in a spectrum from so many samples.

    Each has ``plan.w2`` free parameters, and each of those adds ``1 / samples`` to the objective.
    """
    return max(NOISE_SHARE * plan.w2 / samples, MIN_TOLERANCE)


def hop_iterations(plan: SpectralPlan, size: int, hop: int) -> int:
    """The most iterations for a hop of so many samples. The next hop goes on from there."""
    return _iterations(WORK_PER_SAMPLE * hop, plan, size, MIN_HOP_ITERATIONS)


def graph_iterations(plan: SpectralPlan, size: int) -> int:
    """The most iterations for the solve that proposes the edges of a baseline or of `fit`."""
    return _iterations(GRAPH_WORK, plan, size, MIN_GRAPH_ITERATIONS)


def _iterations(work: float, plan: SpectralPlan, size: int, least: int) -> int:
    affordable = work / (len(plan.weights) * max(size, 1) ** 3)
    return int(min(max(affordable, least), MAX_ITERATIONS))
