"""The guarantees that Jung, Hannak and Görtz prove for Algorithm 1. They are very loose.

They hold for a stationary Gaussian process with at most ``edges`` edges, whose spectral matrices
have eigenvalues from 1 to ``upper``. ``weakest_edge`` is the least ``||K_ij[.]||`` of any edge.
``compatibility`` is the paper's φ, for which 1 is always valid.

In the paper's own experiment they ask for a λ of 1.9e-7 and 6.7e21 samples, where about 0.75 and
1,024 suffice. What carries over is the shape: the samples needed grow with the logarithm of the
number of sensors, and with the inverse square of the weakest edge.

>>> lam = penalty(edges=4, upper=10, weakest_edge=0.065)
>>> round(error_bound(lam, edges=4, upper=10), 4)  # half the weakest edge
0.0325
"""

import math
from collections.abc import Sequence

from streamgl.errors import InputError

__all__ = ["error_bound", "penalty", "sufficient_samples"]


def penalty(*, edges: int, upper: float, weakest_edge: float, compatibility: float = 1.0) -> float:
    """The λ at which ``error_bound`` is half the weakest edge, so that thresholding is exact."""
    _require_positive(weakest_edge=weakest_edge)
    return weakest_edge / (2 * _amplification(edges, upper, compatibility))


def error_bound(penalty: float, *, edges: int, upper: float, compatibility: float = 1.0) -> float:
    """Bound ``sum_ij ||K̂_ij[.] - K_ij[.]||``, given a spectrum within λ/2 in every entry."""
    _require_positive(penalty=penalty)
    return _amplification(edges, upper, compatibility) * penalty


def sufficient_samples(
    *,
    sensors: int,
    edges: int,
    upper: float,
    weakest_edge: float,
    lag_weights: Sequence[float],
    failure: float = 0.05,
    compatibility: float = 1.0,
) -> int:
    """The number of samples from which the graph is exact, except with probability ``failure``.

    ``lag_weights`` is ``w[0], w[1], ...`` of the symmetric lag window. The window must also be wide
    enough to bias no entry of the spectrum by more than half of ``penalty``.
    """
    _check_process(edges, upper, compatibility)
    width = sum(abs(weight) * (2 if lag else 1) for lag, weight in enumerate(lag_weights))
    _require_positive(sensors=sensors, weakest_edge=weakest_edge, lag_weights=width)
    if not 0 < failure < 1:
        raise InputError(f"failure is {failure}; it must be a probability above 0 and below 1.")
    factor = 1e8 * (2 * upper + 1) ** 6 * (edges * width / (compatibility * weakest_edge)) ** 2
    # N stands on both sides, but under a logarithm, so substitution climbs quickly to the answer.
    samples = 1
    while (needed := math.ceil(factor * math.log(4 * samples * sensors**2 / failure))) > samples:
        samples = needed
    return samples


def _amplification(edges: int, upper: float, compatibility: float) -> float:
    _check_process(edges, upper, compatibility)
    return 96 * (2 * upper + 1) ** 2 * edges / compatibility


def _check_process(edges: int, upper: float, compatibility: float) -> None:
    _require_positive(edges=edges, upper=upper, compatibility=compatibility)
    if upper < 1:
        raise InputError(f"upper is {upper}; scale the data so that its least eigenvalue is 1.")


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} is {value}; it must be finite and above 0.")
