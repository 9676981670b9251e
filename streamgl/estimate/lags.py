"""Choose the lag window from the delays that the data shows."""

import math

import numpy as np
from scipy.special import ndtri

from streamgl.arrays import Floats, ParallelMap
from streamgl.parallel import each
from streamgl.progress import report_progress

MAX_LAGS = 32
# A Parzen window three times as long as a delay keeps over half of it.
LAGS_PER_DELAY = 3
CHANCE_OF_A_FALSE_DELAY = 0.05


def most_lags(samples: int) -> int:
    """The longest lag window that leaves each frequency enough degrees of freedom."""
    return min(MAX_LAGS, int(0.7 * math.sqrt(samples)))


def choose_lags(innovations: Floats, most: int, parallel_map: ParallelMap = map) -> int:
    """Enough lags for the longest delay between any sensor and its closest partners.

    Delays add up along a path, so only the links of a maximum spanning forest count.
    """
    length, size = innovations.shape
    reach = min(most // 2, length - 1)
    if size < 2 or reach < 1:
        return 0
    series = innovations - innovations.mean(axis=0)
    series = (series / np.maximum(np.linalg.norm(series, axis=0), 1e-100)).astype(np.float32)
    squares = series * series

    def evidence_at(lag: int) -> np.ndarray:
        # Self-normalised, so that a few coinciding spikes are no evidence.
        variance = np.maximum(squares[lag:].T @ squares[: length - lag], 1 / length)
        one_way = (series[lag:].T @ series[: length - lag]) ** 2 / variance
        return np.asarray(np.maximum(one_way, one_way.T))

    peak, delay = np.zeros((size, size), dtype=np.float32), np.zeros((size, size), dtype=np.int8)
    off_zero = np.zeros_like(peak)
    for lag, evidence in enumerate(each(evidence_at, range(reach + 1), size, parallel_map)):
        report_progress(f"looking for delays, lag {lag} of {reach}")
        delay[evidence > peak] = lag
        np.maximum(peak, evidence, out=peak)
        if lag:
            np.maximum(off_zero, evidence, out=off_zero)
    limit = ndtri(CHANCE_OF_A_FALSE_DELAY / (size * (size - 1) * (2 * reach + 1))) ** 2
    # A link that peaks at lag 0 may still spread over the next ones.
    delays = (max(int(delay[link]), 1) for link in _spanning(peak) if off_zero[link] > limit)
    longest = max(delays, default=0)
    return min(most, LAGS_PER_DELAY * longest + 1) if longest else 0


def _spanning(weights: np.ndarray) -> list[tuple[int, int]]:
    """Prim's maximum spanning tree of a dense matrix."""
    best, parent = weights[0].copy(), np.zeros(len(weights), dtype=np.int64)
    outside = np.arange(len(weights)) > 0
    links = []
    while outside.any():
        node = int(np.argmax(np.where(outside, best, -1)))
        links.append((int(parent[node]), node))
        outside[node] = False
        closer = weights[node] > best
        best[closer], parent[closer] = weights[node, closer], node
    return links
