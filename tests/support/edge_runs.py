"""Run an edge test hop by hop, as the detector does."""

import numpy as np

from streamgl.datasets.synthetic import Link, Network
from streamgl.detect.edges import EdgeTest

WINDOW, HOP, BASELINE = 512, 64, 4096
BUDGET = 3e-4  # false alarms in a hop
NETWORK = Network(
    8,
    {
        (0, 1): Link(0.45, 1),
        (1, 2): Link(-0.45, 0),
        (2, 3): Link(0.45, 2),
        (4, 5): Link(0.45, -1),
        (5, 6): Link(0.45, 0),
    },
)


def learn(values, *, window=WINDOW, budget=BUDGET, **more):
    names = Network(values.shape[1], {}).names
    return EdgeTest.learn(
        values, names, window=window, hop=HOP, false_alarms_per_hop=budget, **more
    )


def watch(test, values, *, unusable=(), follow=False):
    """The windows that ``values`` complete. With ``follow`` each is absorbed one window later."""
    dead, windows = np.isin(np.arange(values.shape[1]), unusable), []
    for end in range(HOP, len(values) + 1, HOP):
        if window := test.update(values[end - HOP : end], dead):
            windows.append(window)
        if follow and end % WINDOW == 0 and end > WINDOW:
            test.partial_fit(values[end - 2 * WINDOW : end - WINDOW])
    return windows


def firing(window):
    """The kind of each pair with a score of 1 or more."""
    rows = np.flatnonzero(window.track.score >= 1)
    return {tuple(window.track.pairs[row].tolist()): window.kinds[row] for row in rows}


def ever_firing(windows):
    return {pair: kind for window in windows for pair, kind in firing(window).items()}


def row_of(window, pair):
    return window.track.pairs.tolist().index(list(pair))


def edges(test):
    return {frozenset(edge.sensors) for edge in test.graph.edges}


def before_and_after(before, after, rng, windows=2):
    """A test that has learned one network, and the samples of another."""
    return learn(before.sample(BASELINE, rng)), after.sample(windows * WINDOW, rng)
