"""What kind of signal a column is, and whether it can be modelled."""

import numpy as np

from streamgl.arrays import Floats

LEAST_COVERAGE = 0.1  # A sensor that sleeps through a winter's night has a reading in a third.
LEAST_READINGS = 24
COUNTER_STEPS = 32  # so many rises, and almost no fall, make a counter
COUNTER_RISING = 0.995
WRAP, LEAST_WRAPS = 300.0, 3  # a step of so many degrees passed north
CLOSE_ANGLE = 0.25  # of its own scatter
CODE_GAP, ABSURD_GAP = 20.0, 2000.0  # times the range of the readings
MOST_CODES, MOST_CODED = 8, 0.2  # of a sensor, and as a share of its rows
LARGEST = 1e100  # squares and their sums stay finite below this


def kind_of(column: Floats) -> str:
    known = column[~np.isnan(column)]
    steps = np.diff(known)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    # A meter only rises, but for a rare reset. Its rate is what moves with others.
    if rises >= COUNTER_STEPS and rises >= COUNTER_RISING * (rises + falls):
        return "counter"
    if len(known) and ((known == known.min()) | (known == known.max())).all() and rises + falls:
        return "switch"
    return "angle" if is_angle(known) else "level"


def is_angle(known: Floats) -> bool:
    """Degrees fill a whole turn, and pass from one end to the other more often than half way."""
    if not len(known) or not 350 <= np.ptp(known) <= 360 or known.min() < -180 or known.max() > 360:
        return False
    sizes = np.abs(np.diff(known))
    wraps, leaps = int((sizes > WRAP).sum()), int((np.abs(sizes - 180) < 30).sum())
    return wraps >= max(LEAST_WRAPS, leaps) and len(np.unique(known // 30)) >= 6


def follows_angle(column: Floats, angle: Floats) -> bool:
    """Whether degrees that never passed north keep close to an angle that did."""
    both = ~np.isnan(column + angle)
    own = column[both]
    if len(own) < LEAST_READINGS or own.min() < -180 or own.max() > 360 or np.ptp(own) < 90:
        return False
    turns = np.exp(1j * np.radians([own, own - angle[both]]))
    scatter = np.median(np.abs(np.angle(turns * turns.mean(axis=1)[:, None].conj())), axis=1)
    return bool(scatter[1] < CLOSE_ANGLE * scatter[0])


def unwrapped(degrees: Floats, before: float) -> Floats:
    """Add whole turns, so that each step from ``before`` on goes the shorter way round."""
    last = degrees[0] if np.isnan(before) else before
    steps = np.diff(degrees, prepend=last)
    # Rounded first, so that exactly half a turn goes one way however the rows are batched.
    return np.asarray(degrees - 360 * np.cumsum(np.floor(np.round(steps, 6) / 360 + 0.5)))


def error_codes(column: Floats) -> list[float]:
    """The few repeated values, such as 65535, that a wide gap parts from all true readings."""
    values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    if len(values) < LEAST_READINGS // 2:
        return []
    low, high = values[[len(values) // 10, -1 - len(values) // 10]]
    gaps = np.flatnonzero(np.diff(values) > CODE_GAP * (high - low))
    if not len(gaps):
        return []
    first = max((gap + 1 for gap in gaps if values[gap] < low), default=0)
    last = min((gap for gap in gaps if values[gap] >= high), default=len(values) - 1)
    beyond = np.r_[0:first, last + 1 : len(values)]
    # A machine that is off reads 0, a value that fills much of the baseline is a state, and one
    # with many decimals was measured.
    absurd = np.abs(values[beyond] - low) > ABSURD_GAP * (high - low)
    plain = np.isclose(values[beyond], values[beyond].round(2), rtol=2e-7, atol=0)
    codes = (plain & (counts[beyond] < MOST_CODED * counts.sum())) | absurd
    codes &= (counts[beyond] > 1) & (values[beyond] != 0)
    return [float(code) for code in values[beyond][codes][:MOST_CODES]]


def looks_like_a_code(value: float) -> bool:
    """Loggers write nines, or the largest number that some bits hold, with any decimal point."""
    digits = f"{abs(value):.6e}".split("e")[0].replace(".", "").rstrip("0")
    is_full = any(abs(int(digits or 0) - 2**bits) <= 1 for bits in (12, 15, 16))
    return (
        (len(digits) >= 3 and "999" in digits[:4] and len(digits.strip("9")) <= 1)
        or is_full
        or abs(value) >= 2e9
    )


def dying_run(column: Floats) -> int:
    """The length of the last run of equal or missing readings, if it never had its like."""
    same = (column[1:] == column[:-1]) | (np.isnan(column[1:]) & np.isnan(column[:-1]))
    runs = np.diff(np.flatnonzero(np.concatenate([[True], ~same, [True]])))
    earlier = runs[int(np.isnan(column[0])) : -1]
    return int(runs[-1]) if runs[-1] >= max(LEAST_READINGS, 3 * earlier.max(initial=0)) else 0


def lone_freeze(column: Floats) -> tuple[int, int] | None:
    """The start and stop of a long run of one value, in a sensor that otherwise keeps moving."""
    starts = np.flatnonzero(np.concatenate([[True], column[1:] != column[:-1], [True]]))
    runs = np.diff(starts)
    longest = int(runs.argmax())
    start, stop = starts[longest : longest + 2].tolist()
    is_lone = runs[longest] >= max(LEAST_READINGS, 10 * np.delete(runs, longest).max(initial=0))
    # At an end of its range, it is a pump that is off or a tank that is full.
    return (
        (start, stop) if is_lone and np.nanmin(column) < column[start] < np.nanmax(column) else None
    )


def rates(column: Floats, before: float = np.nan) -> Floats:
    """A counter's steps, without the rounding noise that would hide a steady rate."""
    steps = np.diff(column, prepend=before)
    grain = 10.0 ** (np.ceil(np.log10(np.maximum(np.abs(column), 1e-30))) - 12)
    return np.asarray(np.round(steps / grain) * grain)


def flaw(column: Floats) -> str | None:
    """Why nothing can be learned from this stretch of a sensor, if so."""
    known = column[~np.isnan(column)]
    if len(known) < max(LEAST_READINGS, LEAST_COVERAGE * len(column)):
        return f"only {len(known):,} of its last {len(column):,} samples have a reading"
    if np.ptp(known) <= 1e-11 * np.abs(known).max():
        return f"it is constant at {known[0]:.6g}"
    return None


def first_change(column: Floats) -> int:
    known = np.flatnonzero(~np.isnan(column))
    return int(known[np.argmax(column[known] != column[known[0]])])
