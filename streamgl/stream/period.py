"""The step and the phase of a grid that suits a sample of stamps."""

from collections.abc import Sequence

import numpy as np

from streamgl.arrays import Ints

SECOND = 10**9
DAY = 86_400 * SECOND
MONTH = 2_629_746 * SECOND  # the Gregorian mean, so that monthly stamps never drift off the grid

FAST_SHARE = 0.25  # the grid runs at the fastest rate that this share of the sensors keeps up
SCAN_SHARE = 0.1  # of the gaps must equal their common divisor for it to be a scan rate
SCAN_RATIO = 32  # a divisor this much finer than the median gap is only the stamps' resolution
SAME_RATE = 1.25  # sensors whose steps differ by less are pooled
MAX_ROUNDING = 0.25  # how far an irregular source's step may move to become a round number
CLEAR_EDGE = 0.08  # of a step must be free of readings for a row's edge to be put there

_ROUND_PERIODS = (
    *(digit * 10**power for power in range(3, 9) for digit in (1, 2, 5)),
    250_000_000,
    *(count * unit * SECOND for unit in (1, 60) for count in (1, 2, 3, 5, 10, 15, 20, 30)),
    *(count * 3600 * SECOND for count in (1, 2, 3, 4, 6, 8, 12, 24, 168)),
    *(count * MONTH for count in (1, 3, 6, 12)),
)


def infer_period(gaps: Sequence[Ints], sensors: int) -> int:
    """``gaps`` holds the positive steps between the stamps of each sensor that has any."""
    steps = np.array([_own_step(own) for own in gaps])
    rank = int(np.ceil(FAST_SHARE * sensors)) - 1
    step = int(np.sort(steps)[min(rank, len(steps) - 1)])
    alike = [
        own
        for own, own_step in zip(gaps, steps, strict=True)
        if step / SAME_RATE <= own_step <= step * SAME_RATE
    ]
    pooled = np.concatenate(alike)
    if not np.any(pooled % step):
        return step
    # Jitter cancels along consecutive gaps, so their sum is far more exact than their median.
    rough = float(np.median([np.mean(own[own < 1.75 * np.median(own)]) for own in alike]))
    multiples = np.rint(pooled / rough)
    usable = (multiples >= 1) & (multiples <= 4)
    if not usable.any():
        return step
    mean = float(pooled[usable].sum(dtype=float) / multiples[usable].sum())
    jitter = float(np.std(pooled[usable] - multiples[usable] * mean)) / mean
    length = max(len(own) for own in alike)
    tolerance = 4 * jitter / length + float(np.mean(~usable))
    if np.mean(pooled == step) >= 0.5 and abs(mean - MONTH) > 0.05 * MONTH:
        return step if step < MONTH else _roundest(mean, 0.01)
    return _roundest(mean, min(tolerance, MAX_ROUNDING))


def _own_step(gaps: Ints) -> int:
    """The median gap, or the scan rate of a sensor that skips the scans without a change."""
    median = int(np.sort(gaps)[(len(gaps) - 1) // 2])
    divisor = int(np.gcd.reduce(gaps))
    scans = np.count_nonzero(gaps == divisor) >= max(2, SCAN_SHARE * len(gaps))
    return divisor if scans and median <= SCAN_RATIO * divisor else median


def _roundest(period: float, tolerance: float) -> int:
    nearest = min(_ROUND_PERIODS, key=lambda candidate: abs(candidate - period))
    whole_hertz = round(SECOND / max(1, round(SECOND / period)))
    by_digits = (round(float(f"{period / SECOND:.{digits}g}") * SECOND) for digits in range(1, 7))
    for candidate in (nearest, next(by_digits), next(by_digits), whole_hertz, *by_digits):
        if abs(candidate - period) <= tolerance * period:
            return max(1, candidate)
    return max(1, round(period))


def infer_phase(stamps: Ints, period: int) -> int:
    """Where in a step the rows lie, so that few readings fall near the edge between two."""
    phases, counts = np.unique(stamps % period, return_counts=True)
    if len(phases) == 1:
        return int(phases[0])
    free = np.diff(phases, append=phases[0] + period)
    widest = int(free.argmax())
    if free[widest] < CLEAR_EDGE * period:
        return 0
    low, width = int(phases[widest]), int(free[widest])
    commonest = [int(phases[counts.argmax()])] if 2 * counts.max() > len(stamps) else []
    for phase in (*commonest, 0):
        if width / 5 <= (phase + period // 2 - low) % period <= width - width / 5:
            return phase
    return (low + width // 2 + period // 2) % period
