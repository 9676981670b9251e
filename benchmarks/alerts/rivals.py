"""Other detectors. Each learns from a baseline and returns a function from samples to scores."""

import copy
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from river import anomaly, preprocessing
from sklearn.covariance import graphical_lasso
from sklearn.decomposition import PCA

from streamgl.arrays import Floats, Mask

Scorer = Callable[[Floats], Floats]
WINDOW, HOP = 256, 32
SMOOTHING = 15  # samples in a running median, without which glitches would set every threshold
LAGS = 2  # as many as the simulated links have


def _scaler(baseline: Floats) -> Callable[[Floats], Floats]:
    mean, spread = np.nanmean(baseline, axis=0), np.nanstd(baseline, axis=0)
    return lambda x: pd.DataFrame((x - mean) / spread).ffill().fillna(0).to_numpy().clip(-6, 6)


def _smoothed(scores: Any) -> Floats:
    return pd.Series(scores).rolling(SMOOTHING).median().fillna(-np.inf).to_numpy()


def pca(baseline: Floats, *, statistic: str, lags: int = 0) -> Scorer:
    """With ``lags`` it is dynamic PCA. The components hold 90% of the variance."""
    scale = _scaler(baseline)

    def rows(samples: Floats) -> Floats:
        return np.hstack([np.roll(scale(samples), lag, axis=0) for lag in range(lags + 1)])

    model = PCA(0.9).fit(rows(baseline))

    def score(samples: Floats) -> Floats:
        values = rows(samples)
        parts = model.transform(values)
        if statistic == "T2":
            return _smoothed((parts**2 / model.explained_variance_).sum(axis=1))
        return _smoothed(((values - model.inverse_transform(parts)) ** 2).sum(axis=1))

    return score


def support_changes(baseline: Floats) -> Scorer:
    """The number of edges by which a window's graphical lasso differs from the baseline's."""
    scale = _scaler(baseline)

    def support(values: Floats) -> Mask:
        steps = np.diff(values, axis=0)
        steps = steps.clip(*np.quantile(steps, (0.005, 0.995), axis=0))
        with np.errstate(invalid="ignore"):  # a stuck sensor has no variance
            correlation = np.nan_to_num(np.corrcoef(steps.T))
        np.fill_diagonal(correlation, 1)
        with warnings.catch_warnings(action="ignore"):  # a last digit of the gap is no matter
            return np.triu(graphical_lasso(correlation, 0.15)[1] != 0, 1)

    normal = support(scale(baseline))

    def score(samples: Floats) -> Floats:
        values, scores = scale(samples), np.zeros(len(samples))
        for end in range(WINDOW, len(values) + 1, HOP):
            scores[end - 1 :] = (support(values[end - WINDOW : end]) != normal).sum()
        return scores

    return score


def from_river(baseline: Floats, *, model: Any) -> Scorer:
    """It stops learning after the baseline, so that it cannot absorb a fault."""
    scale, model = _scaler(baseline), copy.deepcopy(model)
    for row in scale(baseline).tolist():
        model.learn_one(dict(enumerate(row)))
    return lambda x: _smoothed([model.score_one(dict(enumerate(row))) for row in scale(x).tolist()])


HALF_SPACE_TREES = preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(window_size=2000, seed=0)
RIVALS: dict[str, Callable[[Floats], Scorer]] = {
    "Sliding graphical lasso, supports compared": support_changes,
    "PCA, T²": lambda baseline: pca(baseline, statistic="T2"),
    "PCA, Q": lambda baseline: pca(baseline, statistic="Q"),
    "Dynamic PCA, Q": lambda baseline: pca(baseline, statistic="Q", lags=LAGS),
    "river `HalfSpaceTrees`": lambda baseline: from_river(baseline, model=HALF_SPACE_TREES),
    "river `OneClassSVM`": lambda baseline: from_river(baseline, model=anomaly.OneClassSVM()),
}
