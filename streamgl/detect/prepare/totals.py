"""Sensors that are computed from others: totals and exact copies.

Such a sensor shares every fault of its parts, so it must not vouch for them.
"""

import numpy as np

from streamgl.arrays import Floats
from streamgl.detect.learning.memory import quantiles
from streamgl.estimate.derived_columns import derived_columns
from streamgl.estimate.null_distribution import null_distribution
from streamgl.spectral.acf import sample_acf

LEAST_ROWS, MOST_ROWS = 64, 4096
SIX_DIGITS = 1e-5  # Many exports keep no more than six significant digits.
COPY = 1e-5  # A copy's steps leave at most this share of their variance, in any unit.


def computed_sensors(values: Floats, names: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    """The parts of each sensor that follows exactly from others in these rows (n, p)."""
    values = values[-MOST_ROWS:]
    if len(values) < LEAST_ROWS or len(names) < 2:
        return {}
    steps = np.diff(values, axis=0)
    scales = np.nan_to_num(quantiles(np.where(steps == 0, np.nan, np.abs(steps)), [0.6])[0])
    steps = np.nan_to_num(steps / np.where(scales > 0, scales, np.inf)).clip(-1e6, 1e6)
    products = steps.T @ steps
    powers = np.outer(products.diagonal(), products.diagonal())
    moving = (steps != 0).sum(axis=0) >= LEAST_ROWS / 2
    copies = np.tril(products**2 > (1 - COPY) * powers, -1) & moving & moving[:, None]
    for k, original in np.argwhere(copies):
        copies[k, original] = _is_exact(values[:, [original, k]])
    parts = {names[k]: (names[copies[k].argmax()],) for k in np.flatnonzero(copies.any(axis=1))}

    null = null_distribution(0)
    coherence = null.plan.coherence(sample_acf(steps.clip(-5, 5), 0, centre=True))
    scales = scales * (moving & ~copies.any(axis=1))
    totals = derived_columns(values, scales, coherence, null, len(steps))
    exact = (own for own in totals if _is_exact(values[:, [*own.terms, own.column]]))
    return parts | {names[own.column]: tuple(names[k] for k in own.terms) for own in exact}


def _is_exact(values: Floats) -> bool:
    """Whether the others give the last column but for rounding.

    Instruments that are tied by physics come close to that, and they do vouch for each other.
    """
    steps = np.diff(values, axis=0)
    steps = steps[~np.isnan(steps).any(axis=1) & (steps != 0).any(axis=1)]
    if not len(steps):
        return False
    weights = np.append(np.linalg.lstsq(steps[:, :-1], steps[:, -1], rcond=None)[0], -1)
    gaps = np.diff(np.sort(values, axis=0), axis=0)
    grains = quantiles(np.where(gaps > 0, gaps, np.nan), [0.0])[0]
    grains = np.fmax(grains, SIX_DIGITS * quantiles(np.abs(values), [0.9])[0])
    return bool(np.median(np.abs(steps @ weights)) <= np.linalg.norm(weights * grains))
