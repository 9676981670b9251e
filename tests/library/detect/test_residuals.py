"""The fast residuals against least squares and the Gaussian conditional."""

import numpy as np
import pytest

from streamgl.detect.sensors.moments import Moments
from streamgl.detect.sensors.residuals import conditional_residuals, empty_memory
from tests.support.chain_plant import plant


def misfit(row, moments):
    known = ~np.isnan(row)
    centred = (row - moments.mean)[known]
    return centred @ np.linalg.solve(moments.covariance[np.ix_(known, known)], centred)


@pytest.mark.parametrize("missing", [0.0, 0.3])
def test_residuals_are_those_of_a_regression_on_whatever_was_read(missing):
    train, values = plant(3000), plant(40, seed=1)
    values[np.random.default_rng(2).random(values.shape) < missing] = np.nan
    pairs = np.hstack([train[1:], train[:-1]])
    moments = Moments.of(pairs)
    precision = np.linalg.inv(moments.covariance)
    (residuals, blames), expected, _ = conditional_residuals(
        values,
        np.zeros(values.shape, bool),
        precision,
        moments.mean,
        np.full(8, np.inf),
        empty_memory(8),
    )
    for t, sensor in np.ndindex(39, 8):
        row = np.concatenate([values[t + 1], values[t]])
        others = ~np.isnan(row) & (np.arange(16) != sensor)
        design = np.column_stack([pairs[:, others], np.ones(len(pairs))])
        weights, [squares], *_ = np.linalg.lstsq(design, pairs[:, sensor])
        guess = np.append(row[others], 1) @ weights
        residual = (row[sensor] - guess) / np.sqrt(squares / len(pairs))
        assert expected[t + 1, sensor] == pytest.approx(guess, abs=1e-8)
        assert residuals[t + 1, sensor] == pytest.approx(residual, abs=1e-8, nan_ok=True)
        without = np.where(np.arange(16) % 8 == sensor, np.nan, row)
        drop = misfit(row, moments) - misfit(without, moments)
        assert blames[t + 1, sensor] == pytest.approx(drop, abs=1e-8)


def test_pooled_moments_are_those_of_all_rows():
    rows = plant(500) + np.arange(500)[:, None] / 100
    pooled = Moments.of(rows[:120]).pooled(Moments.of(rows[120:]))
    np.testing.assert_allclose(pooled.mean, rows.mean(axis=0))
    np.testing.assert_allclose(pooled.covariance, np.cov(rows.T, bias=True))
