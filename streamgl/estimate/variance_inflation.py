"""How much more a pair's statistic varies than theory says, measured from its residuals.

The null distribution assumes steady Gaussian noise. A glitch in a shared neighbour, a few switch
events or held readings can fake a large statistic from very few samples, and only the residuals in
time show that.
"""

import numpy as np

from streamgl.arrays import Floats, Ints, Spectra, compiled
from streamgl.estimate.null_distribution import NullDistribution
from streamgl.estimate.partial_coherence import NO_SENSOR, local_numbers, regression_slopes

BLOCK_SAMPLES = 4  # samples summed together, so that serial correlation counts towards the variance
# The estimate of the variance is itself noisy. This much is ignored, or clean data loses power.
TOLERATED_INFLATION = 1.15
_BATCH_VALUES = 1 << 20  # residuals held at once


def variance_inflation(
    innovations: Floats,
    coherence: Spectra,
    null: NullDistribution,
    pairs: Ints,
    given: Ints,
    lags: Ints,
) -> Floats:
    """The variance of each pair's partial correlation at one lag, over the Gaussian one.

    It is measured from the products of the pair's residuals, in the samples behind ``coherence``.
    """
    used, *local = local_numbers(pairs, given)
    members = np.concatenate(local, axis=1)
    series = np.ascontiguousarray(innovations[:, used].T)
    series -= series.mean(axis=1, keepdims=True)
    series /= np.maximum(series.std(axis=1, keepdims=True), 1e-100)
    # The slopes are in units of the coherence, so they are rescaled by each series' amplitude.
    amplitude = _amplitudes(series, null)[members]
    slopes = regression_slopes(coherence, pairs, given)
    taps = null.correlations(slopes * amplitude[:, :2, None] / amplitude[:, None, 2:])

    inflation, length = np.ones(len(pairs)), len(innovations)
    step = max(1, _BATCH_VALUES // length)
    for start in range(0, len(pairs), step):
        batch = slice(start, start + step)
        residuals = np.zeros((len(pairs[batch]), 2, length))
        _subtract(series, members[batch], taps[batch], null.lags, lags[batch], residuals)
        inflation[batch] = _measure(residuals)
    return np.maximum(inflation / TOLERATED_INFLATION, 1)


def _amplitudes(series: Floats, null: NullDistribution) -> Floats:
    """The amplitude spectrum (k, bins) of each row."""
    plan, length = null.plan, series.shape[1]
    lags = np.arange(1, min(plan.lags + 1, length))
    products = np.empty((len(lags), len(series)))
    for row, lag in zip(products, lags.tolist(), strict=True):
        np.vecdot(series[:, lag:], series[:, :-lag], out=row)
    cosines = np.cos(2 * np.pi * lags[:, None] * plan.frequencies)
    power = 1 + products.T @ (cosines * (2 * plan.lag_weights[lags, None] / length))
    amplitudes: Floats = np.sqrt(np.maximum(power, 1e-9))
    return amplitudes


def _measure(residuals: Floats) -> Floats:
    count, _, length = residuals.shape
    blocks = length // BLOCK_SAMPLES
    newest = residuals[:, :, length - blocks * BLOCK_SAMPLES :].reshape(
        count, 2, blocks, BLOCK_SAMPLES
    )
    totals = np.maximum(np.einsum("mebt,mebt->me", newest, newest), 1e-100)
    products = np.einsum("mbt,mbt->mb", newest[:, 0], newest[:, 1])
    products /= np.sqrt(totals.prod(axis=1))[:, None]
    return np.asarray(length * blocks * products.var(axis=1) / (1 + products.sum(axis=1) ** 2))


@compiled
def _subtract(
    series: Floats, members: Ints, taps: Floats, tap_lags: Ints, lags: Ints, residuals: Floats
) -> None:
    """Both ends less what the given sensors explain, with the second end delayed by its lag."""
    length = series.shape[1]
    for pair in range(len(members)):
        for end in range(2):
            for member in range(1, members.shape[1]):
                source = members[pair, end if member == 1 else member]
                if source == NO_SENSOR:
                    break
                for tap in range(1 if member == 1 else len(tap_lags)):
                    weight, delay = 1.0, end * lags[pair]
                    if member > 1:
                        weight, delay = -taps[pair, end, member - 2, tap], delay + tap_lags[tap]
                    target = residuals[pair, end, max(delay, 0) :]
                    origin = series[source, max(-delay, 0) :]
                    for t in range(length - abs(delay)):
                        target[t] += weight * origin[t]
