"""A robust regression of one sensor on a few others, which goes on when some of them fail.

The normal equations are kept beside the coefficients. When a peer is silent or not trusted, they
are solved again with a spare in its place, and tell how much larger the error then is.
"""

import math
from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, compiled, subroutine
from streamgl.detect.learning.memory import Past
from streamgl.detect.prepare.features import (
    FAST_MEAN,
    LONGEST_HOLD,
    PREVIOUS,
    QUIET,
    SLOW_MEAN,
    VALUE,
)
from streamgl.lapack import add_gram
from streamgl.state.stored import Value

NO_PEER = -1
SPARES = 2
FOLDS = 4  # Errors are measured on stretches of the past that the fit has not seen.
LEAST_ROWS = 48
ROWS_PER_TERM = 8
RIDGE = 1e-3  # This share of each term's variance is added to it.
OUTLYING = 5.0  # A row counts less and less from about this many times the median error.
BEYOND = 2.5  # A peer is beyond its range from so many thirds of it off its middle.
REWEIGHTINGS = 2
PAIR_GAIN = 0.7  # A pair must cut the error to this share, to displace the best single peer.
DOUBT = 4.5  # This many times the error that a lost peer adds is added to the scale.
# A design has a constant, the sensor's own last value or zero, its peers' terms, and the target.
_OWN, _FIRST = 1, 2


@dataclass(frozen=True)
class Shape:
    """Up to ``peers`` peers bring so many ``terms`` each. A peer must cut the error to ``gain``."""

    peers: int
    terms: int
    own_past: bool
    gain: float

    @property
    def width(self) -> int:
        return _FIRST + (self.peers + SPARES) * self.terms


class Regressions(Value, frozen=True):
    """Each sensor uses the first ``counts`` of its ``peers``. The others are spares.

    ``moments`` is the weighted mean of the design's products, as a lower triangle.
    """

    peers: Ints
    counts: Ints
    knots: Floats
    coefficients: Floats
    moments: Floats


def fit_regressions(
    past: Past, sensors: Ints, shape: Shape, choices: list[tuple[Ints, int]]
) -> tuple[Regressions, Floats]:
    """Fit each sensor to its peers and spares, of which ``choices`` gives the number in use."""
    size, places, width = len(sensors), shape.peers + SPARES, shape.width
    fits = Regressions(
        np.full((size, places), NO_PEER),
        np.zeros(size, np.int64),
        np.zeros((size, places, 2)),
        np.zeros((size, width)),
        np.zeros((size, (width + 1) * (width + 2) // 2)),
    )
    errors = np.full((size, len(past.rows)), np.nan)
    for k, (sensor, (peers, count)) in enumerate(zip(sensors.tolist(), choices, strict=True)):
        own = _own_rows(past, sensor, shape)
        peers, rows = _shared_rows(past.usable, own, peers, 1 / 4)
        if len(rows) < LEAST_ROWS // 2:
            continue
        count, knots = min(count, len(peers)), past.knots[peers]
        design = _design(past.features, rows, sensor, peers, knots, shape.terms, shape.own_past)
        used = _FIRST + count * shape.terms
        folds = _fold_moments(design, np.arange(used), shape.terms, REWEIGHTINGS)
        errors[k, rows] = _finish(design, folds, used, fits.coefficients[k], fits.moments[k])
        fits.peers[k, : len(peers)], fits.knots[k, : len(peers)] = peers, knots
        fits.counts[k] = count
    return fits, errors.T


def chosen_before(earlier: Regressions, sensors: Ints) -> list[tuple[Ints, int]]:
    """The choices that these fits were made with."""
    return [(earlier.peers[i][earlier.peers[i] >= 0], earlier.counts[i]) for i in sensors]


def choose_anew(
    past: Past, sensors: Ints, shape: Shape, likeness: list[Floats], most: int
) -> list[tuple[Ints, int]]:
    """Choose each sensor's peers among so many, taken in turn by each series of ``likeness``."""
    helpful = past.helpful & (past.turn == 0)
    ranked = np.stack([likely_peers(series, helpful, most) for series in likeness], axis=-1)
    choices = []
    for sensor in sensors.tolist():
        candidates = [k for k in dict.fromkeys(ranked[sensor].ravel().tolist()) if k != NO_PEER]
        choices.append(_choose_peers(past, sensor, np.array(candidates[:most], np.int64), shape))
    return choices


def _choose_peers(past: Past, sensor: int, candidates: Ints, shape: Shape) -> tuple[Ints, int]:
    """The peers and then the spares, and how many are peers. Each cuts the held-out error most."""
    own = _own_rows(past, sensor, shape)
    # All are compared on the same rows, so those with the most gaps are left out if need be.
    order = np.argsort(-np.count_nonzero(past.usable[candidates] & own, axis=1), kind="stable")
    kept, rows = _shared_rows(past.usable, own, candidates[order], 1 / 3)
    count = len(kept)
    candidates = candidates[np.sort(order[:count])]
    most = min(shape.peers, count, len(rows) // (ROWS_PER_TERM * shape.terms))
    if not most:
        return candidates[:0], 0
    design = _design(
        past.features, rows, sensor, candidates, past.knots[candidates], shape.terms, shape.own_past
    )
    # One fit to the candidates' values and steps is enough to tell the outliers.
    columns = np.arange(len(design) - 1)
    plain = (columns < _FIRST) | ((columns - _FIRST) % shape.terms < 2)
    folds = _fold_moments(design, columns[plain], shape.terms, 1)
    order, count = _select(folds, shape.terms, most, shape.gain)
    return candidates[order], count


def likely_peers(series: Floats, helpful: Mask, most: int) -> Ints:
    """For each column, the others that explain it best alone or given the rest, as (p, most)."""
    known = ~np.isnan(series)
    counts = np.maximum(known.sum(axis=0), 1)
    ordered, columns = np.sort(series, axis=0), np.arange(series.shape[1])
    low, high = ordered[counts // 100, columns], ordered[counts - 1 - counts // 100, columns]
    centred = np.where(known, np.clip(series, low, high), 0).astype(float)
    centred = (centred - centred.sum(axis=0) / counts) * known
    centred /= np.maximum(np.linalg.norm(centred, axis=0), 1e-30)
    alike = centred.T @ centred
    np.fill_diagonal(alike, 1.02)
    precision = np.linalg.inv(alike)
    scale = np.sqrt(precision.diagonal())
    closeness = np.abs(precision / scale / scale[:, None]) + np.abs(alike) / 4
    closeness[:, ~helpful] = closeness[columns, columns] = 0
    ranked = np.argsort(-closeness, axis=1, kind="stable")[:, :most]
    return np.where(np.take_along_axis(closeness, ranked, axis=1) > 1e-6, ranked, NO_PEER)


def _own_rows(past: Past, sensor: int, shape: Shape) -> Mask:
    own = (past.steps if shape.own_past else past.readings)[:, sensor]
    return np.asarray(~np.isnan(own) & past.usable[sensor])


@compiled
def _shared_rows(usable: Mask, own: Mask, peers: Ints, share: float) -> tuple[Ints, Ints]:
    """As many of the first peers as are all usable in this share of ``own`` rows, and the rows."""
    rows, count = np.empty(len(own), np.int64), 0
    for t in range(len(own)):
        rows[count], count = t, count + own[t]
    least = max(LEAST_ROWS, share * count)
    for place, peer in enumerate(peers):
        left = 0
        for k in range(count):
            left += usable[peer, rows[k]]
        if left < least:
            return peers[:place], rows[:count]
        before, count = count, 0
        for k in range(before):
            rows[count], count = rows[k], count + usable[peer, rows[k]]
    return peers, rows[:count]


@subroutine
def _terms(features: Floats, t: int, peer: int, low: float, high: float) -> tuple[float, ...]:
    """A peer's value, its last step, its lead over its two means, two bends, and its sleep."""
    value, previous = float(features[t, peer, VALUE]), float(features[t, peer, PREVIOUS])
    return (
        value,
        0.0 if np.isnan(previous) else value - previous,
        value - features[t, peer, FAST_MEAN],
        value - features[t, peer, SLOW_MEAN],
        max(value - low, 0.0),
        max(value - high, 0.0),
        1.0 if features[t, peer, QUIET] < 0 else 0.0,
    )


@compiled
def _design(
    features: Floats, rows: Ints, sensor: int, peers: Ints, knots: Floats, terms: int, own: bool
) -> Floats:
    """A row for each term, and a column for each of ``rows``, so that loops run along memory."""
    design = np.empty((_FIRST + len(peers) * terms + 1, len(rows)))
    for k, t in enumerate(rows):
        design[0, k], design[-1, k] = 1.0, features[t, sensor, VALUE]
        design[_OWN, k] = features[t, sensor, PREVIOUS] if own else 0.0
    for place, peer in enumerate(peers):
        low, high, first = knots[place, 0], knots[place, 1], _FIRST + place * terms
        for k in range(len(rows)):
            values = _terms(features, rows[k], peer, low, high)
            for term in range(len(values)):
                if term < terms:
                    design[first + term, k] = values[term]
    return design


@subroutine
def _solve_from(first: int, moments: Floats, columns: Ints, factor: Floats, solved: Floats) -> None:
    """Regress the last column on ``columns``, by Cholesky's method on the lower triangle.

    ``factor`` has the shape of ``moments``, and is known for the columns before the ``first``.
    """
    size, target = len(columns), len(moments) - 1
    for a in range(first, size):
        for b in range(a + 1):
            total = moments[max(columns[a], columns[b]), min(columns[a], columns[b])]
            for c in range(b):
                total -= factor[a, c] * factor[b, c]
            factor[a, b] = total * factor[b, b] if b < a else 1 / np.sqrt(max(total, 1e-300))
        total = moments[target, columns[a]]
        for c in range(a):
            total -= factor[a, c] * factor[target, c]
        factor[target, a] = total * factor[a, a]
    for a in range(size):
        solved[a] = factor[target, a]
    for a in range(size - 1, -1, -1):
        solved[a] = known = solved[a] * factor[a, a]
        for c in range(a):
            solved[c] -= factor[a, c] * known


@subroutine
def _solve(moments: Floats, columns: Ints, solved: Floats) -> None:
    _solve_from(0, moments, columns, np.empty(moments.shape), solved)


@subroutine
def _errors(design: Floats, columns: Ints, solved: Floats, start: int, out: Floats) -> None:
    """Of the rows from ``start`` on, with these coefficients of the ``columns``."""
    for k in range(-1, len(columns)):
        series, weight = design[columns[k] if k >= 0 else -1, start:], solved[k]
        for t in range(len(out)):
            out[t] = series[t] if k < 0 else out[t] - weight * series[t]


@subroutine
def _add_fold(
    design: Floats, columns: Ints, roots: Floats, ridge: Floats, fold: int, moments: Floats
) -> None:
    """Add a fold's weighted products of the ``columns`` and the target."""
    start, stop = fold * len(roots) // FOLDS, (fold + 1) * len(roots) // FOLDS
    weighted, own_roots = np.empty((len(moments), stop - start)), roots[start:stop]
    for a in range(len(moments)):
        column = columns[a] if a < len(columns) else -1
        series, out = design[column, start:stop], weighted[a]
        for t in range(len(out)):
            out[t] = own_roots[t] * series[t]
        moments[a, a] += ridge[column]
    add_gram(weighted, moments)


@compiled
def _fold_moments(design: Floats, columns: Ints, terms: int, fits: int) -> Floats:
    """Each fold's weighted products of the design, with a ridge, as lower triangles.

    The weights are Cauchy's, from so many ``fits`` to the ``columns``, so an outlier has no pull.
    """
    (width, rows), used = design.shape, len(columns)
    ridge, roots = np.zeros(width), np.ones(rows)
    for column in range(1, width - 1):
        total, square = np.dot(design[column], roots), np.dot(design[column], design[column])
        # A value itself is hardly shrunk, or twins would differ by the ridge alone.
        share = RIDGE if column > _OWN and (column - _FIRST) % terms else RIDGE / 1000
        ridge[column] = (share * max(square - total**2 / rows, 0) + 1e-11 * (square + rows)) / FOLDS
    errors, solved = np.empty(rows), np.empty(used)
    for _ in range(fits):
        moments = np.zeros((used + 1, used + 1))
        for fold in range(FOLDS):
            _add_fold(design, columns, roots, ridge, fold, moments)
        _solve(moments, np.arange(used), solved)
        _errors(design, columns, solved, 0, errors)
        for row in range(rows):
            roots[row] = np.sqrt(abs(errors[row]))
        sharpness = 1 / (OUTLYING * roots.mean() ** 2 + 1e-12)
        for row in range(rows):
            roots[row] = 1 / np.sqrt(1 + (errors[row] * sharpness) ** 2)
    folds = np.zeros((FOLDS, width, width))
    for fold in range(FOLDS):
        _add_fold(design, np.arange(width - 1), roots, ridge, fold, folds[fold])
    return folds


@compiled
def _finish(
    design: Floats, folds: Floats, used: int, coefficients: Floats, packed: Floats
) -> Floats:
    """Fill in a sensor's coefficients and moments. Returns its held-out errors."""
    width, rows = design.shape
    errors, solved, moments = np.empty(rows), np.empty(used), np.empty((width, width))
    for left_out in range(FOLDS + 1):
        for a in range(width):
            for b in range(a + 1):
                total = 0.0
                for fold in range(FOLDS):
                    total += folds[fold, a, b] * (fold != left_out)
                moments[a, b] = total
        _solve(moments, np.arange(used), solved)
        if left_out < FOLDS:
            start, stop = left_out * rows // FOLDS, (left_out + 1) * rows // FOLDS
            _errors(design, np.arange(used), solved, start, errors[start:stop])
    for column in range(used):
        coefficients[column] = solved[column]
    for a in range(width):
        place = a if a < width - 1 else len(coefficients)  # The target's row is always the last.
        for b in range(a + 1):
            packed[place * (place + 1) // 2 + (b if b < a else place)] = (
                moments[a, b] / moments[0, 0]
            )
    return errors


@subroutine
def _misfit(moments: Floats, columns: Ints, solved: Floats) -> float:
    """The sum of squared errors that these coefficients leave."""
    total = moments[-1, -1]
    for a in range(len(columns)):
        row = solved[a] * moments[columns[a], columns[a]] - 2 * moments[-1, columns[a]]
        for b in range(a):
            row += 2 * solved[b] * moments[max(columns[a], columns[b]), min(columns[a], columns[b])]
        total += solved[a] * row
    return float(max(total, 0.0))


@compiled
def _held_out(folds: Floats, others: Floats, chosen: Ints, free: Ints, terms: int) -> Floats:
    """The squared held-out error with the ``chosen`` peers, and with each ``free`` one added."""
    known = _FIRST + len(chosen) * terms
    columns, solved = np.arange(known + terms), np.empty(known + terms)
    for k in range(_FIRST, known):
        columns[k] = _FIRST + chosen[(k - _FIRST) // terms] * terms + (k - _FIRST) % terms
    squares, factor = np.zeros(1 + len(free)), np.empty(folds.shape[1:])
    for fold in range(len(folds)):
        for k in range(len(squares)):
            for term in range(terms if k else 0):
                columns[known + term] = _FIRST + free[k - 1] * terms + term
            own = columns[: known + terms if k else known]
            _solve_from(known if k else 0, others[fold], own, factor, solved)
            squares[k] += _misfit(folds[fold], own, solved)
    return squares


def _select(folds: Floats, terms: int, most: int, gain: float) -> tuple[Ints, int]:
    """Forward selection among the candidates whose moments these are."""
    others, candidates = folds.sum(axis=0) - folds, list(range((folds.shape[1] - _FIRST) // terms))

    def errors(chosen: list[int], free: list[int]) -> list[float]:
        places = np.array(chosen, np.int64), np.array(free, np.int64)
        return [math.sqrt(square) for square in _held_out(folds, others, *places, terms).tolist()]

    def best_addition(base: list[int], taken: list[int]) -> tuple[float, int]:
        free = [k for k in candidates if k not in taken]
        return min(zip(errors(base, free)[1:], free, strict=True))

    nothing, *alone = errors([], candidates)
    first = alone.index(min(alone))
    # Two peers may tell much together and little apart, so the likeliest is tried as a start too.
    if (
        most > 1
        and first
        and best_addition([0], [0])[0] < PAIR_GAIN * best_addition([first], [first])[0]
    ):
        first = 0
    chosen, costs = [first], [nothing, alone[first] / gain]
    while len(chosen) < most and costs.index(min(costs)) >= len(chosen) - 1:
        error, best = best_addition(chosen, chosen)
        chosen.append(best)
        costs.append(error / gain ** len(chosen))
    count = costs.index(min(costs))
    chosen = chosen[:count]
    # Each spare is the best stand-in for one of the leading peers.
    for lost in range(min(SPARES, len(candidates) - count) if count else 0):
        rest = [k for place, k in enumerate(chosen) if place != min(lost, count - 1)]
        chosen.append(best_addition(rest, chosen)[1])
    return np.array(chosen, np.int64), count


@subroutine
def _refit(packed: Floats, absent: int, places: int, terms: int, count: int, out: Floats) -> float:
    """Fill ``out`` for the peers and spares that are not ``absent``. Returns the error added."""
    size = len(out) + 1
    moments = np.empty((size, size))
    for a in range(size):
        for b in range(a + 1):
            moments[a, b] = packed[a * (a + 1) // 2 + b]
    columns, solved = np.arange(size - 1), np.empty(size - 1)
    _solve(moments, columns[: _FIRST + count * terms], solved)
    usual, used = _misfit(moments, columns[: _FIRST + count * terms], solved), _FIRST
    for column in range(_FIRST, _FIRST + places * terms):
        if not absent >> ((column - _FIRST) // terms) & 1:
            columns[used], used = column, used + 1
    _solve(moments, columns[:used], solved)
    for column in range(len(out)):
        out[column] = 0.0
    for k in range(used):
        out[columns[k]] = solved[k]
    return float(np.sqrt(max(_misfit(moments, columns[:used], solved) - usual, usual / 50)))


@compiled
def predict(
    features: Floats,
    age: Floats,
    steps: Floats,
    sensors: Ints,
    peers: Ints,
    counts: Ints,
    knots: Floats,
    coefficients: Floats,
    moments: Floats,
    scale: Floats,
) -> tuple[Floats, Floats]:
    """Each sensor's expected value (n, p) without its own past, and the weight of that past.

    ``scale`` is widened for peers that are absent, and for those whose reading is some rows old.
    """
    rows, size = age.shape
    terms = (coefficients.shape[1] - _FIRST) // peers.shape[1]
    expected, memory = np.full((rows, size), np.nan), np.zeros((rows, size))
    weights = np.empty(coefficients.shape[1])
    for i in sensors:
        places, solved_for, added = 0, -1, 0.0
        while places < peers.shape[1] and peers[i, places] != NO_PEER:
            places += 1
        for t in range(rows):
            absent = 0
            for place in range(places):
                absent |= (not age[t, peers[i, place]] <= LONGEST_HOLD) << place
            absent = absent if absent & ((1 << counts[i]) - 1) else 0
            if absent != solved_for and absent:
                added = DOUBT * _refit(moments[i], absent, places, terms, counts[i], weights)
            elif absent != solved_for:
                for column in range(len(weights)):
                    weights[column] = coefficients[i, column]
                added = 0.0
            solved_for, total, doubt = absent, weights[0], added * added
            for place in range(places if absent else counts[i]):
                if absent >> place & 1:
                    continue
                peer, first = peers[i, place], _FIRST + place * terms
                values = _terms(features, t, peer, knots[i, place, 0], knots[i, place, 1])
                total += weights[first] * values[0] + weights[first + 1] * values[1]
                if terms > 2:
                    total += weights[first + 2] * values[2] + weights[first + 3] * values[3]
                    total += weights[first + 4] * values[4] + weights[first + 5] * values[5]
                    total += weights[first + 6] * values[6] * (not age[t, peer])
                # Beyond the values that it has had, a peer's slope is only half believed.
                third = knots[i, place, 1] - knots[i, place, 0]
                beyond = abs(values[0] - knots[i, place, 0] - third / 2) - BEYOND * third
                if beyond > 0:
                    slope = weights[first] + (
                        weights[first + 4] + weights[first + 5] if terms > 2 and values[5] else 0.0
                    )
                    doubt += (slope * beyond / 2) ** 2
                awoke = np.isnan(features[t, peer, PREVIOUS]) and features[t, peer, QUIET] >= 0
                # A sleeper's last reading is as chancy as a first one.
                if awoke or age[t, peer] or features[t, peer, QUIET] < -LONGEST_HOLD:
                    pull = abs(weights[first]) + abs(weights[first + 1])
                    doubt += max(age[t, peer], 1.0) * (2 * pull * steps[peer]) ** 2
            expected[t, i], memory[t, i] = total, weights[_OWN]
            if doubt:
                scale[t, i] = np.sqrt(scale[t, i] ** 2 + doubt)
    return expected, memory
