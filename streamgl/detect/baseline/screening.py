"""What kind of signal a column is, and whether it can be modelled."""

import numpy as np

from streamgl.arrays import Floats

LEAST_COVERAGE = 0.3  # share of samples with a reading
LEAST_READINGS = 24
COUNTER_STEPS = 32  # so many rises, and almost no fall, make a counter
COUNTER_RISING = 0.995
LARGEST = 1e100  # squares and their sums stay finite below this


def is_counter(column: Floats) -> bool:
    """A meter that only rises, but for a rare reset. Its rate is what moves with others."""
    steps = np.diff(column[~np.isnan(column)])
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    return rises >= COUNTER_STEPS and rises >= COUNTER_RISING * (rises + falls)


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
