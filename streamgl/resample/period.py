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
LONGEST_SKIP = 4.5  # times the median gap; a longer one says nothing about the step
SKIP_PENALTY = 1.5  # supposing skipped steps always fits a little better, so it must do more
STANDARD_ERRORS = 5  # a round period this near the fitted one is taken for the true one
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
    fits = np.array([_fit_step(own) for own in alike])
    mean, margin = np.median(fits, axis=0)
    tolerance = min(margin / mean, MAX_ROUNDING)
    if np.mean(pooled == step) >= 0.5 and abs(step - mean) <= tolerance * mean and step < 28 * DAY:
        return step
    return _roundest(float(mean), float(tolerance))


def _fit_step(gaps: Ints) -> tuple[float, float]:
    """The slope of stamp over step number, which averages jitter out, and its margin of error."""
    usual = float(np.median(gaps))
    gaps = gaps[gaps <= LONGEST_SKIP * usual]
    if len(gaps) < 3:
        return usual, usual * MAX_ROUNDING
    stamps = np.append(0, gaps.cumsum(dtype=float))
    fits = []
    # Under heavy jitter a long gap may or may not be a skipped step.
    for skip_from in (np.inf, 1.75, 1.5):
        steps = np.where(gaps > skip_from * usual, np.rint(gaps / usual), 1)
        numbers = np.append(0, steps.cumsum())
        numbers -= numbers.mean()
        slope = float(numbers @ stamps / (numbers @ numbers))
        residual = stamps - stamps.mean() - slope * numbers
        jitter = float(residual.std())
        # Residuals that wander, as from a loop that sleeps, make the slope much less certain.
        wanders = float(residual[1:] @ residual[:-1]) > 0.5 * float(residual @ residual)
        error = jitter / float(np.sqrt(numbers @ numbers)) * (len(gaps) ** 0.5 if wanders else 1)
        margin = max(STANDARD_ERRORS * error, jitter * min(jitter / slope, 0.5))
        fits.append((jitter / slope * (1 if skip_from == np.inf else SKIP_PENALTY), slope, margin))
    return min(fits)[1:]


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
