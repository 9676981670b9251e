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
from streamgl.detect.models.edges.scale import Comparison, Scale
from streamgl.detect.models.edges.window import MOVES, PACE, PARTS, SWING, Window
from streamgl.estimate.edge_table import leads
from streamgl.spectral.whitening import MIN_MOVES
from streamgl.state.stored import Value

SHORTEST_LOOK = 32  # Fewer rows cannot tell a strong edge from none.
SURE = 7.0  # A look is long enough to show a change at so many standard errors.
BESIDE = 3.0  # So many standard errors name an edge of a sensor that is known to be isolated.
NOISE = 2.0  # Within so many standard errors, a correlation or its change is taken for none.
CLEAR = 4.0  # A new delay or sign is told only if its peak has so many standard errors.
SHOWING = 0.6  # A state is expected to show a link if it had this share of it.
RESTLESS = 14.0  # Within one state a sensor strays so many times its usual squared distance.
LOST = 0.5  # An edge that keeps less than this share of its strength is lost.
FAINT = 0.12  # A weaker relation is no edge, and a smaller change of strength is not told.
FAINTEST = 0.04  # Among many alike sensors every edge is faint, and yet one can lose them all.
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
        # Beside the edge that has lost most, another needs some evidence of its own.
        own = (found.deviations.single[main, SHAPE] >= BESIDE) & (usual >= LOST**2 * usual.max())
        own[(usual - left).argmax()] = True
        for row in main[own & (left < FALLING * usual)].tolist():
            rows[row] = int(found.pairs[row, 1] == sensor)
    return rows


def examine(scale: Scale, found: Comparison, rows: Mapping[int, int | None]) -> dict[int, Change]:
    """Those of the suspects whose change can be named."""
    window, changes = scale.window, {}
    pairs, solution = found.pairs[list(rows)], found.graph.solution
    looks = np.arange(_fewest_parts(window), PARTS + 1)
    latest = np.array([window.latest(parts, pairs, solution) for parts in looks.tolist()])
    shifts = (latest - found.deviations.expected[list(rows)]) ** 2 / window.null.variances
    best = (shifts.max(axis=3).sum(axis=2) * looks[:, None]).argmax(axis=0)
    for k, (row, end) in enumerate(rows.items()):
        if end is None and found.scores[row, SHAPE] < 1:
            change = _gain_change(window, found, row)
        else:
            change = describe(window, found, row, latest[best[k], k], int(looks[best[k]]), end)
        if change and change.statistic == SHAPE and _is_brief(window, found, row, change):
            continue
        if change and (change.what == "gain" or _holds_in_its_state(scale, found, row, change)):
            changes[row] = change
    return changes


def _is_brief(window: Window, found: Comparison, row: int, change: Change) -> bool:
    """Whether nothing showed before the shortest look. One burst can sway a whole window."""
    parts, (before, after) = _fewest_parts(window), change.links[:, PARTIAL]
    if 2 * parts > PARTS:
        return False
    earlier = window.latest(parts, found.pairs[[row]], found.graph.solution, parts)[0, PARTIAL]
    return bool((earlier - after) @ (before - after) > FALLING * ((before - after) ** 2).sum())


def _holds_in_its_state(scale: Scale, found: Comparison, row: int, change: Change) -> bool:
    """While the plant switches, the latest rows are in another state than the window as a whole."""
    (before, after), states = change.links, [change.state]
    if change.isolated is None:
        states.append(scale.window.traits(_fewest_parts(scale.window)))
    way = before - after
    expected = (scale.expectation(found.now, state).expected[row] for state in states)
    return all(((own - after) * way).sum() >= SHOWING * (way**2).sum() for own in expected)


def describe(
    window: Window, found: Comparison, row: int, latest: Floats, parts: int, end: int | None
) -> Change | None:
    """From the links in the latest parts. None if they bear out no change that has a name."""
    links, age = np.array([found.deviations.expected[row], latest]), window.length * parts // PARTS
    strengths, delays, signs = _figures(window, found, row, links[:, PARTIAL], parts)
    before, after = values = strengths
    clear = (latest[PARTIAL] ** 2 / window.null.variances).max() * age >= CLEAR**2
    least = FAINT if end is None or np.abs(links[0, PLAIN]).max() < LOST else FAINTEST
    if not clear:  # All but what lies along the former link is then noise.
        usual, now = links[:, PARTIAL]
        after = min(after, round(before * max(float(now @ usual / (usual @ usual + 1e-9)), 0.0), 2))
        values = strengths = before, after
    if before < least:
        kind, what = "appeared", "strength"
    elif after < LOST * before:
        kind, what = "lost", "strength"
    elif clear and abs(delays[1] - delays[0]) >= NOTABLE_LAG:
        kind, what, values = "changed", "delay", delays
    elif clear and signs[0] != signs[1]:
        kind, what, values = "changed", "sign", signs
    else:
        kind, what = "changed", "strength"
    if what == "strength" and (abs(after - before) < least):
        return None
    state = window.traits(max(parts - 1, 1))  # The first part may be of the state before.
    told = kind, what, strengths, values, delays[0], links, state, age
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
    # The rows that showed the change were few, and chosen for it. Their noise is no part of it.
    ages = np.array([own.age for own in changes.values()])[:, None, None]
    real = (before - after) ** 2 * ages > NOISE**2 * window.null.variances
    after = after * (after**2 * ages > NOISE**2 * window.null.variances)
    way, expected = real * (before - after), real * (found.deviations.expected[rows] - after)
    if (expected * way @ weights).sum() >= SHOWING * (way**2 @ weights).sum():
        way = expected
    size = float((way**2 @ weights).sum()) + 1e-9
    parts = max(math.ceil(PARTS * min(SURE**2 / size / window.length, 1)), _fewest_parts(window))
    latest = window.latest(parts, found.pairs[rows], found.graph.solution)
    return float(((latest - after) * way @ weights).sum() / size), parts


def are_moving(window: Window) -> Mask:
    """Which sensors move enough in the latest parts to show a link."""
    parts = _fewest_parts(window)
    return window.traits(parts)[:, MOVES] * (window.length * parts // PARTS) >= MIN_MOVES


def is_in_state_of(scale: Scale, parts: int, change: Change, pair: Ints) -> bool:
    """Whether the other sensors are as they were when the change was found.

    That must hold of the ``parts`` that were looked at and of the very latest, or a switch of state
    that mends the link for a while would end its alert.
    """
    window = scale.window
    looks = [window.traits(count) for count in (parts, _fewest_parts(window))]
    size = len(looks[0])
    if len(change.state) != size or size == 2:  # Sensors may have joined or left.
        return True
    each = [window.traits(1, back) for back in range(PARTS)]
    now, then = np.array(looks + each[1:]), np.array([change.state] * 2 + each[:-1], np.float32)
    now[:, :, SWING] = then[:, :, SWING]  # It depends on the number of parts.
    apart = np.delete(np.vstack(list(map(distances, now, then[:, None]))), pair, axis=1)
    usual = np.median(apart[2:], axis=0) / 3 + scale.past.usual_distance
    return bool((apart[:2] <= RESTLESS * usual).all())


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
