"""A window beside what is expected in its state, for the page, the report and the metrics."""

import numpy as np

from streamgl.arrays import Floats, Mask, compiled
from streamgl.detect.models.edges.changes import FAINT
from streamgl.detect.models.edges.deviations import GAIN, SHAPE
from streamgl.detect.models.edges.links import PARTIAL
from streamgl.detect.models.edges.scale import Comparison
from streamgl.detect.models.edges.window import Window
from streamgl.status import EdgeTrack

SUSPICIOUS = 0.6  # A pair with this score is shown even if it is no edge, so its alert has a past.


def track(window: Window, found: Comparison, shown: Mask) -> EdgeTrack:
    """Of the ``shown`` pairs, and any other that is suspicious."""
    null, usual = window.null, found.deviations
    scores = np.fmax(found.scores[:, SHAPE], found.scores[:, GAIN])
    rows = (shown | (scores >= SUSPICIOUS)).nonzero()[0]
    expected, windows, count = usual.expected[rows, PARTIAL], usual.windows[rows], len(rows)
    samples = np.full(2 * count, float(window.length))
    samples[count:] *= (windows + 1) / 2
    both = null.profiles(np.concatenate([found.now[rows, PARTIAL], expected]))
    strengths, coherences = null.debiased(both, samples)
    strengths[count:][windows == 0] = np.nan
    errors = usual.errors[rows] * found.limits[rows, SHAPE, None] * null.gains
    return EdgeTrack(
        found.pairs[rows],
        strengths[:count],
        strengths[count:],
        *_band(strengths[count:], expected, errors),
        scores[rows],
        null.plan.frequencies,
        coherences[:count],
        coherences[count:],
    )


@compiled
def _band(strengths: Floats, expected: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """The strengths at which each pair's strongest lag would reach its limit."""
    low, high = np.empty(len(strengths)), np.empty(len(strengths))
    for pair in range(len(strengths)):
        peak = 0
        for lag in range(expected.shape[1]):
            peak = lag if abs(expected[pair, lag]) > abs(expected[pair, peak]) else peak
        reach = np.maximum(errors[pair, peak], FAINT)
        low[pair] = np.maximum(strengths[pair] - reach, 0.0)
        high[pair] = np.minimum(strengths[pair] + reach, 1.0)
    return low, high
