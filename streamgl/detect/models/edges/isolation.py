"""TOGETHER: how far a sensor's main edges have fallen at once, in standard errors.

Where sensors are alike, each partial correlation is modest and wanders, but their sum is steady.
So a sensor's links to the lasso's three strongest partners are measured along the pattern that
they had in the similar windows. This finds nearly all the links that break in real recordings.
"""

from typing import NamedTuple

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, compiled
from streamgl.detect.models.edges.deviations import MOST_SAMPLES
from streamgl.detect.models.edges.links import PARTIAL, PLAIN, STEP, Rounded
from streamgl.detect.models.edges.past_windows import FEWEST_SIMILAR, PastWindows, Similar
from streamgl.detect.models.edges.window import MOVES, Window

MAIN_EDGES = 3  # With all of a sensor's edges, 6 in 100 fewer broken links were found.
NOISY = 1.3  # One end may be so many times livelier than usual with no link the weaker for it.
KEPT = 0.4  # Less than this share must be left, of the partial and of the plain correlations.
FALLING = (1 + KEPT) / 2  # The whole window has kept this share when its newer half has that.


class Isolation(NamedTuple):
    """Arrays go by sensor. ``main`` (p, MAIN_EDGES) are rows of pairs, padded with -1.

    ``fall`` is NaN where nothing was judged, and 0 while more than KEPT is ``kept``.
    """

    main: Ints
    kept: Floats
    fall: Floats


def isolation(
    window: Window, links: Floats, traits: Floats, rows: int, past: PastWindows, similar: Similar
) -> Isolation:
    """Of ``links`` and ``traits`` that come from so many ``rows``."""
    samples = np.minimum(traits[:, MOVES] * rows, MOST_SAMPLES)
    main, shown, novelty = _main_edges(past.pairs, past.known, past.links, similar)
    now, then = (links, samples, window.null.variances), (past.pairs, past.links, similar.windows)
    kept, fall = _falls(*now, *then, main, shown)
    return Isolation(main, kept, fall / novelty)


@compiled
def _main_edges(
    pairs: Ints, known: Mask, past_links: Rounded, similar: Similar
) -> tuple[Ints, Floats, Floats]:
    """Each sensor's main edges, what each similar window would show of them, and its novelty."""
    windows, _, novelty, moving, active = similar
    (size, slots), lags = windows.shape, past_links.shape[3]
    main, strengths = np.full((size, MAIN_EDGES), -1), np.zeros((size, MAIN_EDGES))
    shown, pattern, newness = np.zeros((len(pairs), 2, slots)), np.empty(lags), np.ones(size)
    for pair in range(len(pairs)):
        for end in range(2):
            i, j, found, own = pairs[pair, end], pairs[pair, 1 - end], 0, 1.0
            for lag in range(lags):
                pattern[lag] = 0.0
            for slot in range(slots):
                w = windows[i, slot]
                if w < 0 or not known[w, j]:
                    continue
                # A partner that moves less than it did then shows less of the link.
                share = min(moving[w, i], moving[w, j], active[w, j])
                # Noise on one end drowns the link, and is for that sensor's own test to tell.
                louder = max(active[w, i], 1.0) / max(active[w, j], 1.0)
                share = min(share, NOISY * louder, NOISY / louder) * STEP
                own = novelty[i, slot] if found < FEWEST_SIMILAR else own
                shown[pair, end, slot], found = share + 1e-12, found + 1
                for lag in range(lags):
                    pattern[lag] += share * past_links[w, pair, PARTIAL, lag]
            strength, other = 0.0, pair
            for lag in range(lags if found >= FEWEST_SIMILAR else 0):
                strength += (pattern[lag] / found) ** 2
            newness[i] = own if strength > strengths[i, 0] else newness[i]
            for k in range(MAIN_EDGES):
                if strength > strengths[i, k]:
                    strength, strengths[i, k] = strengths[i, k], strength
                    other, main[i, k] = main[i, k], other
    return main, shown, newness


@compiled
def _falls(
    links: Floats,
    samples: Floats,
    variances: Floats,
    pairs: Ints,
    past_links: Rounded,
    windows: Ints,
    main: Ints,
    shown: Floats,
) -> tuple[Floats, Floats]:
    size, slots = windows.shape
    kept, fall, along = np.zeros(size), np.zeros(size), np.empty(slots)
    for i in range(size):
        for view in (PARTIAL, PLAIN):
            # Each is a sum along the pattern: of itself, of the window, and of the noise.
            usual = now = noise = 0.0
            for slot in range(slots):
                along[slot] = 0.0
            for pair in main[i]:
                if pair < 0:
                    continue
                end = int(pairs[pair, 1] == i)
                rows = max(min(samples[i], samples[pairs[pair, 1 - end]]), 1.0)
                shares, past = shown[pair, end], past_links[:, pair, view]
                for lag in range(len(variances)):
                    weakened, whole, found = 0.0, 0.0, 0
                    for slot in range(slots):
                        if shares[slot]:
                            value = past[windows[i, slot], lag]
                            weakened, whole = weakened + shares[slot] * value, whole + value
                            found += 1
                    mean = weakened / found
                    if mean**2 * rows < variances[lag]:  # This is within the noise of one window.
                        continue
                    usual, now = usual + mean**2, now + mean * links[pair, view, lag]
                    noise += mean**2 * variances[lag] / rows
                    for slot in range(slots):
                        if shares[slot]:
                            apart = past[windows[i, slot], lag] - whole / found
                            along[slot] += mean * shares[slot] * apart
            scatter, found = 0.0, 0
            for slot in range(slots):
                scatter, found = scatter + along[slot] ** 2, found + (windows[i, slot] >= 0)
            # In a steady plant the two are equal, but the scatter of a few windows may be low.
            error = np.sqrt((noise + scatter / max(found - 2, 1)) / 2)
            fall[i] += (usual - max(now, 0.0)) / error / 2
            kept[i] = max(kept[i], now / usual)
        fall[i] *= kept[i] < KEPT
    return kept, fall
