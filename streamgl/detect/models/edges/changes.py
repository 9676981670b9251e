"""What has changed about a pair, since when, and whether it still has.

A window says that a pair is unlike its past. Its latest rows say the rest: the change began where
they differ most, and it is over when they look as expected again.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr

from streamgl.arrays import Floats, Ints, Mask
from streamgl.detect.models.edges.deviations import GAIN, SHAPE, TOGETHER
from streamgl.detect.models.edges.isolation import FALLING
from streamgl.detect.models.edges.links import PARTIAL, PLAIN
from streamgl.detect.models.edges.past_windows import distances
from streamgl.detect.models.edges.scale import Comparison
from streamgl.detect.models.edges.window import MOVES, PACE, PARTS, Window
from streamgl.estimate.edge_table import leads
from streamgl.spectral.whitening import MIN_MOVES
from streamgl.state.stored import Value

SHORTEST_LOOK = 32  # Fewer rows cannot tell a strong edge from none.
SURE = 6.0  # A look is long enough to show a change at so many standard errors.
CLEAR = 4.0  # A new delay or sign is told only if its peak has so many standard errors.
SHOWING = 0.6  # A state is expected to show a link if it had this share of it.
SAME_STATE = 0.15  # A few rows of one steady state may be this squared distance from a few others.
RESTLESS = 3.0  # A plant that never settles is in one state within so many of its usual moves.
LOST = 0.5  # An edge that keeps less than this share of its strength is lost.
FAINT = 0.12  # A weaker relation is no edge, and a smaller change of strength is not told.
LEAST_GAIN = 0.12  # Two digits always show a change of this size, in the log of a gain.
NOTABLE_LAG = 0.75  # A delay is estimated to about a third of a step.

Pair = tuple[float, float]


class Change(Value, frozen=True):
    """``kind`` is lost, appeared or changed, and ``what`` is strength, sign, delay or gain.

    ``strengths`` and ``values`` are before and after. The values are those of ``what``: a delay is
    the first sensor's lead in steps, and a gain is the second's move for one of the first.
    ``links`` (2, 2, lags) are the correlations before and after, and ``state`` the traits after.
    It began ``age`` steps ago. ``isolated`` is the end that has lost its edges together, if any.
    """

    kind: str
    what: str
    strengths: Pair
    values: Pair
    lead: float
    links: Floats
    state: Floats
    age: int
    score: float
    statistic: int
    p_value: float
    isolated: int | None

    def corrects(self, told: "Change") -> bool:
        """Whether it is of another kind than was told, and not by a mere shade of strength."""
        differs = self.what != told.what or abs(self.strengths[1] - told.strengths[1]) >= FAINT
        return differs and self.kind != told.kind and told.what != "gain"

    @property
    def loss(self) -> float:
        """Of the partial or of the plain correlation, whichever has fallen more."""
        before, after = np.abs(self.links[:, PLAIN]).max(axis=1).tolist()
        return float(max(self.strengths[0] - self.strengths[1], before - after))


def suspects(found: Comparison, troubled: Mask) -> dict[int, int | None]:
    """The rows of the pairs that have passed a limit, each with its isolated end if it has one."""
    rows: dict[int, int | None] = dict.fromkeys((found.scores >= 1).nonzero()[0].tolist())
    isolated, kept = (found.together >= 1).nonzero()[0].tolist(), found.isolation.kept
    # Where both ends look isolated, the likelier culprit comes last and takes the pair.
    for sensor in sorted(isolated, key=lambda sensor: (troubled[sensor], -kept[sensor])):
        main = found.isolation.main[sensor]
        expected = found.deviations.expected[main := main[main >= 0], PARTIAL]
        usual, left = (expected**2).sum(axis=1), (expected * found.now[main, PARTIAL]).sum(axis=1)
        for row in main[(left < FALLING * usual) & (usual >= LOST**2 * usual.max())].tolist():
            rows[row] = int(found.pairs[row, 1] == sensor)
    return rows


def examine(window: Window, found: Comparison, rows: Mapping[int, int | None]) -> dict[int, Change]:
    """Those of the suspects whose change can be named."""
    pairs, solution, changes = found.pairs[list(rows)], found.graph.solution, {}
    looks = np.arange(_fewest_parts(window), PARTS + 1)
    latest = np.array([window.latest(parts, pairs, solution) for parts in looks.tolist()])
    shifts = (latest - found.deviations.expected[list(rows)])[:, :, PARTIAL]
    best = ((shifts**2 / window.null.variances).max(axis=2) * looks[:, None]).argmax(axis=0)
    for k, (row, end) in enumerate(rows.items()):
        if end is None and found.scores[row, SHAPE] < 1:
            change = _gain_change(window, found, row)
        else:
            change = describe(window, found, row, latest[best[k], k], int(looks[best[k]]), end)
        if change:
            changes[row] = change
    return changes


def describe(
    window: Window, found: Comparison, row: int, latest: Floats, parts: int, end: int | None
) -> Change | None:
    """From the links in the latest parts. None if they bear out no change that has a name."""
    links, age = np.array([found.deviations.expected[row], latest]), window.length * parts // PARTS
    strengths, delays, signs = _figures(window, found, row, links[:, PARTIAL], parts)
    before, after = values = strengths
    clear = (latest[PARTIAL] ** 2 / window.null.variances).max() * age >= CLEAR**2
    if before < FAINT:
        kind, what = "appeared", "strength"
    elif after < LOST * before:
        kind, what = "lost", "strength"
    elif clear and abs(delays[1] - delays[0]) >= NOTABLE_LAG:
        kind, what, values = "changed", "delay", delays
    elif clear and signs[0] != signs[1]:
        kind, what, values = "changed", "sign", signs
    else:
        kind, what = "changed", "strength"
    if what == "strength" and (abs(after - before) < FAINT or (after > before and not clear)):
        return None
    told = kind, what, strengths, values, delays[0], links, window.traits(parts), age
    return Change(*told, *_evidence(found, row, SHAPE if end is None else TOGETHER, end), end)


def share_undone(
    window: Window, found: Comparison, changes: Mapping[int, Change]
) -> tuple[float, int]:
    """The share of the way back that the latest parts have come, and how many parts those are.

    The ``changes``, by their rows, have one cause. Together they need fewer parts than each alone.
    """
    (row, change), *_ = changes.items()
    if change.what == "gain":
        parts, (first, second) = _fewest_parts(window), found.pairs[row]
        paces, (before, after) = window.traits(parts)[:, PACE], np.log(np.abs(change.values))
        return float((paces[second] - paces[first] - after) / (before - after)), parts
    rows, weights = list(changes), 1 / (2 * window.null.variances)
    before, after = np.stack([own.links for own in changes.values()], axis=1)
    way, expected = before - after, found.deviations.expected[rows] - after
    if (expected * way @ weights).sum() >= SHOWING * (way**2 @ weights).sum():
        way = expected
    size = float((way**2 @ weights).sum())
    parts = max(math.ceil(PARTS * min(SURE**2 / size / window.length, 1)), _fewest_parts(window))
    latest = window.latest(parts, found.pairs[rows], found.graph.solution)
    return float(((latest - after) * way @ weights).sum() / size), parts


def are_moving(window: Window) -> Mask:
    """Which sensors move enough in the latest parts to show a link."""
    parts = _fewest_parts(window)
    return window.traits(parts)[:, MOVES] * (window.length * parts // PARTS) >= MIN_MOVES


def is_in_state_of(window: Window, change: Change, pair: Ints) -> bool:
    """Whether in the latest parts the other sensors are as they were when the change was found."""
    traits = window.traits(_fewest_parts(window))
    if change.state.shape != traits.shape or len(traits) == 2:  # Sensors may have joined or left.
        return True
    each = np.array([window.traits(1, back) for back in range(PARTS)])
    apart = distances(np.array([*each[1:], traits]), np.array([*each[:-1], change.state]))
    *moves, since = np.delete(apart, pair, axis=1).mean(axis=1)
    return bool(since <= max(RESTLESS * np.mean(moves), SAME_STATE))


def _gain_change(window: Window, found: Comparison, row: int) -> Change | None:
    (first, second), usual, parts = found.pairs[row], found.deviations.gains[row], PARTS // 2
    traits, links = window.traits(parts), np.array([found.deviations.expected[row], found.now[row]])
    gain = traits[second, PACE] - traits[first, PACE]
    if not abs(gain - usual) >= LEAST_GAIN:
        return None
    strengths, delays, _ = _figures(window, found, row, links[:, PARTIAL], PARTS)
    # A gain is between the readings themselves, so its sign is that of their plain correlation.
    signs = np.sign(links[[0, 1], PLAIN, np.abs(links[:, PLAIN]).argmax(axis=1)])
    before, after = (signs * np.exp([usual, gain])).tolist()
    told = strengths, (before, after), delays[0], links, traits, window.length * parts // PARTS
    return Change("changed", "gain", *told, *_evidence(found, row, GAIN, None), None)


def _figures(
    window: Window, found: Comparison, row: int, shapes: Floats, parts: int
) -> tuple[Pair, Pair, Pair]:
    """Strengths, delays and signs, each before and after."""
    null, profiles = window.null, window.null.profiles(shapes)
    samples = window.length * np.array([(found.deviations.windows[row] + 1) / 2, parts / PARTS])
    strengths = null.debiased(profiles, samples)[0].round(2).tolist()
    delays = leads(profiles, found.pairs[[row, row]], window.whitener, null.plan).tolist()
    signs = np.sign(shapes[[0, 1], np.abs(shapes * null.gains).argmax(axis=1)]).tolist()
    return (strengths[0], strengths[1]), (delays[0], delays[1]), (signs[0], signs[1])


def _evidence(
    found: Comparison, row: int, statistic: int, end: int | None
) -> tuple[float, int, float]:
    """The score, its statistic, and its p-value if that were Gaussian."""
    if end is None:
        score, errors = found.scores[row, statistic], found.deviations.single[row, statistic]
    else:
        sensor = found.pairs[row, end]
        score, errors = found.together[sensor], found.isolation.fall[sensor]
    return float(score), statistic, float(f"{max(2 * ndtr(-errors), 1e-300):.2g}")


def _fewest_parts(window: Window) -> int:
    return min(max(math.ceil(PARTS * SHORTEST_LOOK / window.length), 2), PARTS)
