"""One sensor's regression on its peers: whom to take, and a robust fit for each subset of them."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from streamgl.arrays import Floats, Ints, Mask
from streamgl.detect.sensors.peers.features import (
    FAST_MEAN,
    FEATURES,
    PREVIOUS,
    TERMS,
    VALUE,
    Reals,
)

PEERS = 4  # with more, a fault is diluted and seasons are fitted by chance
SUBSETS = 1 << PEERS  # bit k of a subset says whether peer k may be used
WIDTH = 1 + PEERS * TERMS
NO_PEER = -1
BANDS = 6  # of the expected value, each with its own size of error
FOLDS = 4
LEAST_ROWS = 96
MOST_CHOOSING_ROWS = 700
GAIN = 0.9  # a further peer must shrink the held-out error to this share
EXPLAINED = 0.8  # of a sensor's spread; peers that leave a larger error do not vouch for it
FOLLOWED = 0.7  # of its swings, for the same: a shared trend alone is no dependency
PARTS = 16
RIDGE = 1e-3  # of each term's variance
LEAST_ERROR = 2e-3  # of a sensor's spread, even for an exact copy
TYPICAL = 0.8  # the quantile of the errors' size that is their scale
USUAL = 0.95  # the quantile of that size in which errors are scored
LEAST_BAND, LEAST_OF_RARE = 0.5, 0.25  # a band's least scale, in the overall 95% and 99% errors
OUTLYING = 2.0  # scales; rows with a larger error count less and less
SPARE_MARGIN = 1.5  # limits were learned with all peers, so errors without one count for less
FAMILIAR = 0.95  # of the rows: the peers' states that need no leniency
MEMBERS: Mask = (np.arange(SUBSETS)[:, None] >> np.arange(PEERS)) & 1 == 1
_COLUMNS: Mask = np.hstack([np.ones((SUBSETS, 1), bool), np.repeat(MEMBERS, TERMS, axis=1)])
_Scalar = TypeVar("_Scalar", bound=np.generic)


@dataclass(frozen=True)
class PeerFit:
    """The regressions of one sensor, or of all with a leading axis. Units are standardised.

    ``coefficients`` is (SUBSETS, WIDTH). ``ratios`` is each subset's error over that of all peers,
    and ``vouches`` says whether it is small enough to judge by. ``scales`` is the error at each of
    ``bands``. A state of the peers at ``x`` is new if ``(x - centre)' novelty (x - centre) > 1``.
    An angle's first knot is its usual difference from that peer.
    """

    peers: Ints
    knots: Floats
    coefficients: Floats
    ratios: Floats
    vouches: Mask
    bands: Floats
    scales: Floats
    centre: Floats
    novelty: Floats


def lone_fit(values: Reals) -> PeerFit:
    """With no peer, a sensor is expected at its usual level, and never judged by that."""
    known = values[~np.isnan(values)]
    coefficients = np.zeros((SUBSETS, WIDTH))
    coefficients[:, 0] = level = np.median(known) if len(known) else 0.0
    scale = (float(error_size(known - level)) or float(known.std())) if len(known) else 1.0
    return PeerFit(
        peers=np.full(PEERS, NO_PEER),
        knots=np.zeros((PEERS, 2)),
        coefficients=coefficients,
        ratios=np.ones(SUBSETS),
        vouches=np.zeros(SUBSETS, bool),
        bands=np.arange(float(BANDS)),
        scales=np.full(BANDS, max(scale, LEAST_ERROR)),
        centre=np.zeros(PEERS),
        novelty=np.zeros((SUBSETS, PEERS, PEERS)),
    )


def choose_peers(features: Reals, sensor: int, candidates: Ints) -> tuple[Ints, bool]:
    """Add the candidate that most shrinks the error on contiguous held-out folds, while one does.

    A spare follows if there is room, so that the sensor is still judged when its best peer fails.
    Also returns whether they vouch for it: whether they follow its swings, and not just its trend.
    """
    rows = ~np.isnan(features[:, sensor, VALUE])
    missing = np.isnan(features[:, candidates, VALUE][rows])
    usable = (~missing).sum(axis=0) >= min(0.6 * len(missing), 3 * LEAST_ROWS)
    candidates = candidates[usable]
    rows[rows] = ~missing[:, usable].any(axis=1)
    if rows.sum() < LEAST_ROWS or not len(candidates):
        return candidates[:0], False
    some = np.flatnonzero(rows)[:: 1 + rows.sum() // MOST_CHOOSING_ROWS]
    known = features[some[:, None], np.append(candidates, sensor)]
    known = known[_inliers(known)]
    target, known = known[:, -1, VALUE], known[:, :-1]
    design = _design(known, _knots(known))
    target = target - np.median(target)
    weights: Reals = np.ones(len(target), np.float32)
    chosen: list[int] = []
    spread = float(np.abs(target).mean())
    path, alone = list[tuple[float, float, list[int]]](), np.zeros(0)
    # Two peers may tell much together and little apart, so the path is followed to its end.
    while len(chosen) < min(PEERS, len(candidates)):
        sets = [[*chosen, k] for k in range(len(candidates)) if k not in chosen]
        sets += [[0, 1]] * (len(chosen) == 1)  # the first two candidates, which the graph prefers
        errors = _held_out(design, target, weights, sets)
        sizes = np.abs(errors).mean(axis=0)
        alone, best = alone if chosen else sizes, int(sizes.argmin())
        chosen, weights = sets[best], _weights(errors[:, best])
        path.append((float(sizes[best]), _swing(errors[:, best]), chosen))
    error, swing, chosen = min(path, key=lambda step: step[0] / GAIN ** len(step[2]))
    if error > EXPLAINED * spread:
        return candidates[:0], False
    spare = [k for k in np.argsort(alone, kind="stable")[:2].tolist() if k not in chosen]
    if spare and len(chosen) < PEERS and alone[spare[0]] < EXPLAINED * spread:
        chosen.append(spare[0])
    return candidates[chosen], swing <= FOLLOWED * _swing(target)


def fit_peers(features: Reals, sensor: int, peers: Ints, vouched: bool) -> PeerFit | None:
    """Iteratively reweighted least squares. None if too few rows have all of them."""
    both = features.take(np.append(peers, sensor), axis=1)
    if (gaps := np.isnan(both[:, :, VALUE])).any():
        both = both[~gaps.any(axis=1)]
    if len(both) < LEAST_ROWS:
        return None
    both = both.compress(_inliers(both), axis=0).astype(float)
    target, known = both[:, -1, VALUE].copy(), both[:, :-1]
    knots = _knots(known)
    design = _design(known, knots)
    columns = _COLUMNS[: 1 << len(peers), : design.shape[1]]
    weights: Reals = np.ones(len(target))
    for _ in range(2):
        gram, moment = _normal_equations(design, target, weights)
        weights = _weights(target - design @ np.linalg.solve(gram, moment))
    gram, moment = _normal_equations(design, target, weights)
    coefficients = _solved(gram, moment, columns)
    expected = coefficients @ design.T
    misses = _detrended(target - expected, weights)
    errors = np.maximum(error_size(misses.T), LEAST_ERROR)

    order = np.argsort(expected[-1], kind="stable")[: len(target) // BANDS * BANDS]
    banded = expected[-1, order].reshape(BANDS, -1)
    scales = error_size(misses[-1, order].reshape(BANDS, -1).T, USUAL)
    usual, rare = (float(error_size(misses[-1], level)) for level in (USUAL, 0.99))
    least = max(LEAST_BAND * usual, LEAST_OF_RARE * rare, _resolution(target) / 2, LEAST_ERROR)
    state = np.asfortranarray(known[:, :, FAST_MEAN])
    centre = state.mean(axis=0)
    fit = padded(
        peers,
        knots,
        coefficients,
        errors,
        bands=banded[:, banded.shape[1] // 2] + 1e-9 * np.arange(BANDS),
        scales=np.maximum(scales, least),
        centre=centre,
        novelty=_novelty(state - centre),
    )
    return replace(fit, vouches=fit.vouches & vouched)


def held_out_errors(features: Reals, sensor: int, fit: PeerFit) -> Floats:
    """Each row's error over its scale, by a model that did not see that row's fold."""
    peers = fit.peers[fit.peers != NO_PEER]
    target, known = features[:, sensor, VALUE], features[:, peers]
    rows = ~np.isnan(target) & ~np.isnan(known[:, :, VALUE]).any(axis=1)
    target, design = target[rows], _design(known[rows], fit.knots[: len(peers)])
    expected = design @ fit.coefficients[-1, : design.shape[1]]
    errors = np.full(len(rows), np.nan)
    if len(target) >= FOLDS:
        weights = _weights(target - expected) * (_inliers(known[rows]) + 1e-9)
        own = _held_out(design, target, weights, [list(range(len(peers)))])
        errors[rows] = own[:, 0] / np.interp(expected, fit.bands, fit.scales)
    return errors


def padded(
    peers: Ints,
    knots: Floats,
    coefficients: Floats,
    errors: Reals,
    *,
    bands: Floats,
    scales: Floats,
    centre: Floats,
    novelty: Floats,
) -> PeerFit:
    """Fill the places of the peers that a sensor lacks."""
    subsets = np.arange(SUBSETS) % len(errors)
    ratios = SPARE_MARGIN * np.maximum(errors / errors[-1], 1)
    ratios[-1] = 1.0
    vouches = errors < EXPLAINED * errors[0]
    vouches[-1] = True
    return PeerFit(
        peers=_widened(peers, (PEERS,), NO_PEER),
        knots=_widened(knots, (PEERS, 2)),
        coefficients=_widened(coefficients[subsets], (SUBSETS, WIDTH)),
        ratios=ratios[subsets],
        vouches=vouches[subsets],
        bands=bands,
        scales=scales,
        centre=_widened(centre, (PEERS,)),
        novelty=_widened(novelty[subsets], (SUBSETS, PEERS, PEERS)),
    )


def _widened(array: NDArray[_Scalar], shape: tuple[int, ...], fill: int = 0) -> NDArray[_Scalar]:
    """As ``np.pad`` at the ends, which takes twenty times as long."""
    wider = np.full(shape, fill, array.dtype)
    wider[tuple(map(slice, array.shape))] = array
    return wider


def _detrended(errors: Reals, weights: Reals) -> Floats:
    """Each row less its trend, or a slow drift would widen the scale that it is measured in."""
    times = np.arange(float(len(weights)))
    times -= times @ weights / weights.sum()
    slopes = errors @ (weights * times) / (weights @ times**2)
    return np.asarray(errors - np.outer(slopes, times))


def _resolution(values: Reals) -> float:
    """The usual distance between neighbouring values: no smaller error can be read."""
    ordered = np.sort(values)
    gaps = np.sort(ordered[1:] - ordered[:-1])
    gaps = gaps[gaps > 0]
    return float(gaps[(len(gaps) - 1) // 2] + gaps[len(gaps) // 2]) / 2 if len(gaps) else 0.0


def _swing(series: Reals) -> float:
    """The mean distance from the local level. A trend or a season adds little to it."""
    parts = series[: len(series) // PARTS * PARTS].reshape(PARTS, -1)
    return float(np.abs(parts - np.median(parts, axis=1, keepdims=True)).mean())


def _inliers(features: Reals) -> Mask:
    """Rows without a glitch, whose leverage would bend the fit however it is weighted."""
    latest = np.ascontiguousarray(features[:, :, : PREVIOUS + 1].T)  # rows last, for speed
    values = np.sort(latest[VALUE], axis=1)
    low, high = values[:, len(features) // 100, None], values[:, -1 - len(features) // 100, None]
    reach = np.where(high > low, 1.5 * (high - low), np.inf)
    inside: Mask = (np.abs(latest - (low + high) / 2) <= reach).all(axis=(0, 1))
    return inside if 2 * inside.sum() > len(inside) else np.ones(len(inside), bool)


def _knots(features: Reals) -> Floats:
    values = np.sort(features[:, :, VALUE], axis=0)
    low, high = values[[len(values) // 50, -1 - len(values) // 50]].astype(float)
    return np.column_stack([(2 * low + high) / 3, (low + 2 * high) / 3])


def _design(features: Reals, knots: Floats) -> Floats:
    """A constant and each peer's terms: its value, its past less that value, and two hinges."""
    design = np.ones((1 + TERMS * len(knots), len(features)), features.dtype)
    terms = design[1:].reshape(len(knots), TERMS, len(features))
    terms[:, :FEATURES] = features.transpose(1, 2, 0)
    value = terms[:, VALUE, None]
    terms[:, PREVIOUS:FEATURES] -= value
    np.maximum(value - knots.astype(features.dtype)[:, :, None], 0, out=terms[:, FEATURES:])
    return np.asarray(design.T)


def error_size(errors: Reals, level: float = TYPICAL) -> Floats:
    rank = int(level * (len(errors) - 1))
    return np.asarray(np.partition(np.abs(errors), rank, axis=0)[rank])


def _weights(errors: Reals) -> Reals:
    """Cauchy's, under which a far outlier has almost no pull."""
    scale = max(float(error_size(errors)), LEAST_ERROR)
    weights: Reals = 1 / (1 + (errors / (OUTLYING * scale)) ** 2)
    return weights


def _normal_equations(design: Reals, target: Reals, weights: Reals) -> tuple[Floats, Floats]:
    weighted = design.T * weights
    gram = (weighted @ design).astype(float)
    variances = np.maximum(gram.diagonal() - gram[0] ** 2 / gram[0, 0], 0)
    # A peer's value is hardly shrunk, or twins would differ by the ridge alone.
    variances[1::TERMS] *= 0.01
    gram.flat[:: len(gram) + 1] += RIDGE * variances + 1e-7 * gram[0, 0]
    return gram, np.asarray(weighted @ target, float)


def _solved(gram: Floats, moment: Floats, columns: Mask) -> Floats:
    """The coefficients for each row of ``columns``, which marks the terms in use."""
    systems = np.where(columns[:, :, None] & columns[:, None], gram, np.eye(len(gram)))
    return np.asarray(np.linalg.solve(systems, (moment * columns)[:, :, None])[:, :, 0])


def _held_out(design: Reals, target: Reals, weights: Reals, sets: list[list[int]]) -> Floats:
    """The errors (n, len(sets)) of a regression on each of these equally large sets of peers."""
    firsts = 1 + TERMS * np.array(sets)[:, :, None] + np.arange(TERMS)
    columns = np.hstack([np.zeros((len(sets), 1), int), firsts.reshape(len(sets), -1)])
    cuts = np.linspace(0, len(target), FOLDS + 1).astype(int)
    folds = list(map(slice, cuts, cuts[1:]))
    parts = [_normal_equations(design[fold], target[fold], weights[fold]) for fold in folds]
    grams, moments = (np.sum(part, axis=0) - np.array(part) for part in zip(*parts, strict=True))
    systems = grams[:, columns[:, :, None], columns[:, None]]
    solved = np.linalg.solve(systems, moments[:, columns, None])[..., 0]
    coefficients = np.zeros((FOLDS, len(sets), design.shape[1]), design.dtype)
    coefficients[:, np.arange(len(sets))[:, None], columns] = solved
    expected = [design[fold] @ own.T for fold, own in zip(folds, coefficients, strict=True)]
    return np.asarray(target[:, None] - np.vstack(expected))


def _novelty(states: Floats) -> Floats:
    """For each subset of the peers, the ellipsoid that holds their familiar states."""
    size = states.shape[1]
    members = MEMBERS[: 1 << size, :size]
    both = members[:, :, None] & members[:, None]
    covariance = states.T @ states / len(states) + 0.01 * np.eye(size)
    inverses = np.linalg.inv(np.where(both, covariance, np.eye(size))) * both
    some = states[:: max(1, len(states) // 256)]
    products = (some[:, :, None] * some[:, None]).reshape(len(some), -1)
    distances = np.sort(inverses.reshape(len(inverses), -1) @ products.T, axis=1)
    reach = np.maximum(distances[:, int(FAMILIAR * len(some))], 1.0)
    return np.asarray(inverses / reach[:, None, None])
