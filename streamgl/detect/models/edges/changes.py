"""What has changed about a pair, since when, and whether it still has.

A window says that a pair is unlike its past. Its latest rows say the rest: the change began where
they differ most, and it is over when they look as expected again.
"""

import numpy as np
from scipy.special import ndtr

from streamgl.arrays import Floats, Ints
from streamgl.detect.models.edges.scale import GAIN, LEAST_CHANGE, LEAST_GAIN, SHAPE, Comparison
from streamgl.detect.models.edges.window import PACE, PARTS, Window
from streamgl.estimate.edge_table import leads
from streamgl.state.stored import Stored

SUSPICIOUS = 0.6  # From this score on, a pair's latest rows are looked at.
SHORTEST_LOOK = 32
SURE = 5.0  # A look is long enough to show the change at so many standard deviations.
REMAINING = 0.45  # A change is over when less than this share of it remains.
LOST = 0.5  # An edge that keeps less than this share of its strength is lost.
FAINT = 0.12  # A weaker relation is no edge.
NOTABLE_LAG = 0.75
MAIN_EDGES = 3  # So many of its edges are named when a sensor loses them together.


class Change(Stored, frozen=True):
    """``kind`` is lost, appeared or changed, and ``what`` is strength, sign, delay or gain.

    ``strengths`` and ``values`` are before and after. The values are those of ``what``: a delay is
    the first sensor's lead in steps, and a gain is the second's move for one of the first.
    ``shift`` is the change of the correlations, and ``age`` the steps since it began.
    ``isolated`` is the end that has lost its edges together, if either.
    """

    kind: str
    what: str
    strengths: tuple[float, float]
    values: tuple[float, float]
    lead: float
    score: float
    statistic: int
    age: int
    shift: tuple[float, ...]
    p_value: float
    isolated: int | None = None


def find_changes(window: Window, found: Comparison) -> dict[int, Change]:
    """The pairs that have changed and still are, by their row."""
    scores, isolated = np.nan_to_num(found.scores), dict[int, int]()
    for sensor in np.flatnonzero(found.together >= 1).tolist():
        rows = _main_edges(found, sensor)
        if len(rows) and is_isolated(window, found, sensor):
            isolated |= dict.fromkeys(rows.tolist(), sensor)
    suspects = np.flatnonzero(scores.max(axis=1, initial=0) >= SUSPICIOUS)
    rows = np.union1d(suspects, list(isolated)).astype(np.int64)
    if not len(rows):
        return {}
    looks = _looks(window)
    neighbours = found.graph.neighbours
    latest = np.array(
        [window.latest(look, found.pairs[rows], neighbours) for look in looks[:-1]]
        + [found.now[rows]]
    )
    shares = np.array(looks)[:, None, None] / window.length
    spreads = np.sqrt(found.noise[rows] / shares + found.wander[rows])
    shifts = latest - found.expected[rows]
    evidence = (np.abs(shifts) / spreads).max(axis=2) / found.limits[rows, SHAPE]
    fits = (shifts**2 / found.noise[rows] * shares).max(axis=2)

    changes = {}
    for k, row in enumerate(rows.tolist()):
        best = int(fits[:, k].argmax())
        # The newer half shows a change sooner than the whole, but by no more than this.
        score = min(evidence[len(looks) // 2 :, k].max(), 2**0.5 * scores[row, SHAPE])
        score = max(
            score, scores[row, SHAPE], found.together[isolated[row]] if row in isolated else 0
        )
        change = None
        if score >= 1:
            change = describe(
                window, found, row, latest[best, k], looks[best], score, isolated.get(row)
            )
        if not change and scores[row, GAIN] >= 1:
            change = _gain_change(window, found, row)
        if change and still_holds(window, found, row, change):
            changes[row] = change
    return changes


def describe(
    window: Window,
    found: Comparison,
    row: int,
    latest: Floats,
    age: int,
    score: float,
    isolated: int | None,
) -> Change | None:
    """None if the figures bear out no change that can be named."""
    null, both = window.null, np.array([found.expected[row], latest])
    profiles = window.null.profiles(both)
    samples = np.array([window.length * (found.expectation.pair_windows[row] + 1) / 2, age])
    before, after = strengths = tuple(null.debiased(profiles, samples)[0].round(2).tolist())
    delays = leads(profiles, found.pairs[[row, row]], window.whitener, null.plan).tolist()
    signs = np.sign(both[[0, 1], np.abs(both * null.gains).argmax(axis=1)]).tolist()
    if before < FAINT:
        kind, what, values = "appeared", "strength", strengths
    elif after < LOST * before:
        kind, what, values = "lost", "strength", strengths
    elif abs(delays[1] - delays[0]) >= NOTABLE_LAG:
        kind, what, values = "changed", "delay", tuple(delays)
    elif signs[0] != signs[1]:
        kind, what, values = "changed", "sign", tuple(signs)
    else:
        kind, what, values = "changed", "strength", strengths
    if (
        (what == "strength"
        and abs(after - before) < LEAST_CHANGE)
        or (kind == "appeared" and after < before)
    ):
        return None
    deviations = np.abs(both[1] - both[0]) / np.sqrt(
        found.noise[row] * window.length / age + found.wander[row]
    )
    shift = tuple((both[1] - both[0]).tolist())
    return Change(
        kind,
        what,
        strengths,
        values,
        delays[0],
        float(score),
        SHAPE,
        age,
        shift,
        _p_value(deviations),
        isolated,
    )


def still_holds(window: Window, found: Comparison, row: int, change: Change) -> bool:
    if change.isolated is not None:
        return is_isolated(window, found, int(change.isolated))
    if change.statistic == GAIN:
        return bool(_gain_shift(window, found, row, 2) / change.shift[0] >= REMAINING)
    shift = np.array(change.shift)
    weighted = shift / found.noise[row]
    look = min(
        max(round(SURE**2 / (shift @ weighted) * window.length), _looks(window)[0]), window.length
    )
    latest = window.latest(look, found.pairs[[row]], found.graph.neighbours)[0]
    return bool((latest - found.expected[row]) @ weighted >= REMAINING * shift @ weighted)


def is_isolated(window: Window, found: Comparison, sensor: int) -> bool:
    """Whether the sensor's usual partners fail to explain it in the latest rows too."""
    partners = found.pairs[_main_edges(found, sensor, 0.0)].sum(axis=1) - sensor
    look = min(max(window.length // 4, 2 * SHORTEST_LOOK), window.length)
    usual = found.expectation.sensors[0, sensor, 0]
    return window.latest_explained(look, sensor, partners) < 0.75 * usual


def _main_edges(found: Comparison, sensor: int, least: float = 0.5) -> Ints:
    """The sensor's strongest pairs in this state, down to the ``least`` share of the first."""
    rows = np.flatnonzero((found.pairs == sensor).any(axis=1) & ~np.isnan(found.scores[:, SHAPE]))
    norms = np.linalg.norm(found.expected[rows], axis=1)
    order = np.argsort(-norms, kind="stable")[:MAIN_EDGES]
    return rows[order][norms[order] >= least * norms.max(initial=0)]


def _p_value(deviations: Floats) -> float:
    """Of the largest of these standard deviations, if they were Gaussian."""
    return float(f"{min(max(2 * len(deviations) * ndtr(-deviations.max()), 1e-300), 1):.2g}")


def _looks(window: Window) -> list[int]:
    parts = (window.length * k // PARTS for k in (1, 2, 3, 4, 6))
    return [
        *sorted({max(rows, min(SHORTEST_LOOK, window.length // 2)) for rows in parts}),
        window.length,
    ]


def _gain_shift(window: Window, found: Comparison, row: int, parts: int) -> float:
    first, second = window.traits(parts)[found.pairs[row], PACE]
    return float(second - first - found.expectation.pairs[0, row, -1])


def _gain_change(window: Window, found: Comparison, row: int) -> Change | None:
    shift, expected = _gain_shift(window, found, row, PARTS // 2), found.expected[row]
    if not abs(shift) >= LEAST_GAIN:
        return None
    profiles = window.null.profiles(np.array([expected, found.now[row]]))
    strengths = tuple(
        window.null.debiased(profiles, np.full(2, window.length))[0].round(2).tolist()
    )
    before = np.copysign(
        np.exp(found.expectation.pairs[0, row, -1]), expected[np.abs(expected).argmax()]
    )
    lead = float(leads(profiles[:1], found.pairs[[row]], window.whitener, window.null.plan)[0])
    gains, score = (float(before), float(before * np.exp(shift))), float(found.scores[row, GAIN])
    return Change(
        "changed",
        "gain",
        strengths,
        gains,
        lead,
        score,
        GAIN,
        window.length * 5 // 8,
        (shift,),
        _p_value(found.limits[[row], GAIN] * score),
    )
