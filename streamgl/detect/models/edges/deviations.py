"""How far each pair's link is from what the similar past windows had, in standard errors.

- SHAPE: its partial cross-correlation, at the lag that has changed most.
- GAIN: how far one end moves for a move of the other.

A partial correlation also shifts when a third sensor fails or the lasso picks other neighbours.
The plain correlation then stays as it was, so a change counts only as far as both show it.
"""

from typing import NamedTuple

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, compiled
from streamgl.detect.models.edges.links import PARTIAL, PLAIN, STEP, Rounded
from streamgl.detect.models.edges.past_windows import FEWEST_SIMILAR, PastWindows, Similar, Singles
from streamgl.detect.models.edges.window import MOVES, PACE, Window
from streamgl.spectral.whitening import MIN_MOVES

SHAPE, GAIN, TOGETHER, STATISTICS = range(4)
RANGE = 2.0  # The farthest of a dozen windows is about so many standard deviations from their mean.
MOST_SAMPLES = 1600  # With more, a change too small to matter would count as certain.
BACKING = 2.0  # The plain correlation need only show half of the evidence.
GROWING = 1.15  # Far more pairs can gain a link than can lose one, so that takes more evidence.
PLAIN_ERROR = 0.02  # No plain correlation is taken to be surer than this.
IN_STEP = 0.8  # Below this coherence, noise and not the gain sets how far a sensor moves.
GAIN_ERROR = 0.025  # No gain is taken to be surer than this, so it must change by an eighth.


class Deviations(NamedTuple):
    """Arrays go by pair. What could not be judged is NaN.

    ``expected`` (m, 2, lags) and ``gains`` (m,), as logs, are means of so many similar ``windows``.
    ``errors`` (m, lags) are those of the partial correlations, and ``single`` (m, 2) has SHAPE and
    GAIN. ``wander`` is the largest change, over what sampling alone would give.
    """

    expected: Floats
    gains: Floats
    windows: Floats
    errors: Floats
    single: Floats
    wander: float


def deviations(
    window: Window, links: Floats, traits: Floats, well: Mask, past: PastWindows, similar: Similar
) -> Deviations:
    """``links`` are those of the past's pairs. Only ``well`` sensors count in the wander."""
    null = window.null
    now = links, traits, well, window.length, null.variances, null.gains
    then = past.pairs, past.known, past.traits, past.links
    return Deviations(*_deviations(*now, *then, similar))


@compiled
def _deviations(
    links: Floats,
    traits: Floats,
    well: Mask,
    length: int,
    variances: Floats,
    untaper: Floats,
    pairs: Ints,
    known: Mask,
    past_traits: Singles,
    past_links: Rounded,
    similar: Similar,
) -> tuple[Floats, Floats, Floats, Floats, Floats, float]:
    count, lags = len(pairs), len(variances)
    alike, nearest, novelty, moving, active = similar
    expected, gains, windows = np.zeros(links.shape), np.zeros(count), np.zeros(count)
    errors, single = np.full((count, lags), np.nan), np.full((count, 2), np.nan)
    low, high, largest, trials = np.empty((2, lags)), np.empty((2, lags)), 0.0, 0
    for pair in range(count):
        first, second, found, mean = pairs[pair, 0], pairs[pair, 1], 0, expected[pair]
        # If one end has failed, the state looks new from the other. So the nearer one judges.
        judge = first if nearest[first] <= nearest[second] else second
        least, most, newness = np.inf, -np.inf, 1.0
        for slot, w in enumerate(alike[judge]):
            if w < 0 or not (known[w, first] and known[w, second]):
                continue
            # A link may show less while its ends move less, so the range reaches down that far.
            shown = max(active[w, first], active[w, second])
            # Noise on one end drowns the link, and is for that sensor's own test to tell.
            # A burst drowns far more than it adds to the mean step, hence the square.
            louder = (max(active[w, first], 1.0) / max(active[w, second], 1.0)) ** 2
            shown = min(shown, moving[w, first], moving[w, second], louder, 1 / louder)
            for view in range(2):
                for lag in range(lags):
                    value = past_links[w, pair, view, lag] * STEP
                    mean[view, lag] += value
                    low[view, lag] = min(low[view, lag] if found else value, value, value * shown)
                    high[view, lag] = max(high[view, lag] if found else value, value, value * shown)
            gain = past_traits[w, second, PACE] - past_traits[w, first, PACE]
            gains[pair], least, most = gains[pair] + gain, min(least, gain), max(most, gain)
            newness, found = novelty[judge, slot] if found < FEWEST_SIMILAR else newness, found + 1
        if not found:
            continue
        for lag in range(lags):
            mean[PARTIAL, lag] /= found
            mean[PLAIN, lag] /= found
        windows[pair], gains[pair] = found, gains[pair] / found
        samples = min(traits[first, MOVES] * length, traits[second, MOVES] * length, MOST_SAMPLES)
        if samples < MIN_MOVES:
            continue

        reach = RANGE * min(np.sqrt(found / 12), 1.0)
        shape, doubt, coherence, usual = 0.0, (1 + 1 / found) / samples, 0.0, 0.0
        for lag in range(lags):
            noise, evidence = np.sqrt(variances[lag] * doubt), 0.0
            way = np.sign(links[pair, PARTIAL, lag] - mean[PARTIAL, lag])
            for view in (PLAIN, PARTIAL):
                now, then = links[pair, view, lag], mean[view, lag]
                side = abs((high[view, lag] if way > 0 else low[view, lag]) - then) / reach
                if view == PLAIN:  # Near one, a correlation is far less noisy.
                    error = max(noise * (1 - min(now**2, then**2)), side, PLAIN_ERROR)
                    evidence = BACKING * way * (now - then) / error
                else:
                    errors[pair, lag] = error = max(noise, side)
                    evidence = min(evidence, abs(now - then) / error)
                    evidence /= GROWING if abs(now) > abs(then) else 1.0
                    if well[first] and well[second]:
                        largest, trials = max(largest, abs(now - then) / noise), trials + 1
            shape, errors[pair, lag] = max(shape, evidence), errors[pair, lag] * newness
            coherence += (links[pair, PLAIN, lag] * untaper[lag]) ** 2
            usual += (mean[PLAIN, lag] * untaper[lag]) ** 2
        if found < FEWEST_SIMILAR:
            continue
        single[pair, SHAPE], single[pair, GAIN] = shape / newness, 0.0

        change = traits[second, PACE] - traits[first, PACE] - gains[pair]
        if min(coherence, usual) >= IN_STEP**2 and np.isfinite(change):
            # Noise on one end raises its pace as much as it lowers the coherence.
            sure = max(abs(change) - abs(np.log(coherence / usual)) / 2, 0.0)
            # A gain that has differed in any state is no constant of the plant.
            for w in range(len(known)):
                if known[w, first] and known[w, second]:
                    square = 0.0
                    for lag in range(lags):
                        square += (past_links[w, pair, PLAIN, lag] * STEP * untaper[lag]) ** 2
                    gain = past_traits[w, second, PACE] - past_traits[w, first, PACE]
                    if square >= IN_STEP**2:
                        least, most = min(least, gain), max(most, gain)
            noise = np.sqrt(2 * max(1 - min(coherence, usual), 0.0) * doubt)
            error = np.sqrt(noise**2 + ((most - least) / (2 * RANGE)) ** 2 + GAIN_ERROR**2)
            single[pair, GAIN] = sure / error / newness
    wander = largest / np.sqrt(2 * np.log(trials)) if trials > 1 else np.nan
    return expected, gains, windows, errors, single, wander
