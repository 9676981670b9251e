"""Turn each sensor's readings into nearly white innovations of about unit size, causally.

A linear filter on one channel leaves the graph unchanged, and a white spectrum does not leak
through a short lag window. Each sensor passes its own AR(3) filter, then a high-pass filter that
all share. Glitches and gaps are replaced by their prediction, so they do not echo.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, Spectra, compiled
from streamgl.progress import report_progress
from streamgl.state.edge_records import WhitenerRecord

ORDER = 3
CLIP = 4.0  # in standard deviations: one Gaussian sample in 16,000 is touched
# A shock is weighted down from half this size, to zero here: two sensors rarely share one so large.
REJECT = 16.0
# The high-pass filter's memory in samples. It removes daily cycles and steps for 1% of the band.
HIGH_PASS_MEMORY = 32.0
# A sensor this much louder than when it was fitted is turned down, and is not clipped to a square.
LOUD = 1.5
MAX_LOUDNESS = 1e3  # so that a burst of garbage is forgotten within some hundred samples
ABSURD = 1e12  # in standard deviations: such a reading is an error code, and counts as missing
# An extrapolation over more samples can run away, so the filter starts afresh.
MAX_PREDICTED_GAP = 8
MIN_MOVES = 8  # a sensor that changes less often than this shows no relation to any other
JUMP = 3.5  # times the 90% point of a sensor's steps, or about six standard deviations
_Q90 = 1.645  # the 90% point of a standard Gaussian's magnitude

# Columns of the filters' memory. The clean history has outliers repaired; the raw one does not.
_CLEAN, _RAW = 0, ORDER
_DRIFT, _POWER, _RUN, _GAP, _HEALING, _LAST, _JUMP, _AGE, _WIDTH = range(2 * ORDER, 2 * ORDER + 9)


@dataclass(frozen=True)
class Innovations:
    """Both are (n, p). ``moved`` marks readings that are present and differ from the one before."""

    innovations: Floats
    moved: Mask

    @property
    def samples(self) -> int:
        """Only a sample in which some sensor moves holds any evidence."""
        return int(np.count_nonzero(self.moved.any(axis=1)))


class Whitener:
    """One filter for each sensor. A sensor with ``scale`` 0 is dormant, and always gives zeros."""

    def __init__(self, centre: Floats, scale: Floats, coefficients: Floats) -> None:
        self.centre, self.scale, self.coefficients = centre, scale, coefficients
        self._memory = np.zeros((len(centre), _WIDTH))
        self._memory[:, _GAP] = np.inf
        self._memory[:, _LAST] = np.nan

    @classmethod
    def fit(cls, values: Floats) -> "Whitener":
        """Fit to raw values (n, p), in which anything that is not finite is missing."""
        size = values.shape[1]
        centre, scale, coefficients = np.zeros(size), np.zeros(size), np.zeros((size, ORDER))
        for sensor in range(size):
            report_progress(f"fitting the filter of sensor {sensor + 1} of {size}")
            centre[sensor], scale[sensor], coefficients[sensor] = _fit_one(values[:, sensor].copy())
        return cls(centre, scale, coefficients)

    @property
    def awake(self) -> Mask:
        return self.scale > 0

    def update(self, values: Floats) -> Innovations:
        values = np.array(values, np.float64, order="C")
        out = Innovations(np.zeros(values.shape), np.zeros(values.shape, dtype=np.bool_))
        filters = self.centre, self.scale, self.coefficients, self._memory
        _whiten(values, *filters, out.innovations, out.moved)
        return out

    def fresh(self) -> "Whitener":
        """The same filters with no past, for another stretch of data."""
        return Whitener(self.centre, self.scale, self.coefficients)

    def select(self, sensors: Ints) -> "Whitener":
        """Some of the filters, with no past."""
        return Whitener(self.centre[sensors], self.scale[sensors], self.coefficients[sensors])

    def joined(self, other: "Whitener") -> "Whitener":
        """These filters and then the other's, with no past."""
        both = ((w.centre, w.scale, w.coefficients) for w in (self, other))
        return Whitener(*map(np.concatenate, zip(*both, strict=True)))

    def phase(self, frequencies: Floats) -> Spectra:
        """What each sensor's own filter does to the phase, as (bins, p) of magnitude one."""
        delays = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(1, ORDER + 1)))
        response = 1 - delays @ self.coefficients.T
        # Near a unit root the sign at frequency 0 is chance; a stable filter's is positive.
        response[frequencies == 0] = 1
        turn: Spectra = np.exp(1j * np.angle(response))
        return turn

    def to_record(self) -> WhitenerRecord:
        return WhitenerRecord(self.centre.copy(), self.scale.copy(), self.coefficients.copy())

    def memory(self) -> Floats:
        """A copy of what the filters remember of their past."""
        return self._memory.copy()

    @classmethod
    def from_record(cls, record: WhitenerRecord, memory: Floats | None) -> "Whitener":
        result = cls(record.centre.copy(), record.scale.copy(), record.coefficients.copy())
        if memory is not None:
            result._memory[:] = memory
        return result


def _fit_one(values: Floats) -> tuple[float, float, Floats]:
    """Centre, innovation scale and AR coefficients, by least squares away from any jump.

    Scales are taken where the sensor moves, so that a held or on/off signal keeps its steps.
    """
    dormant = 0.0, 0.0, np.zeros(ORDER)
    present = np.abs(values) < 1e150  # squares must stay finite
    readings = values[present]
    moving = readings[1:][np.diff(readings) != 0]
    if len(moving) < MIN_MOVES:
        return dormant
    centre = float(np.sort(moving)[(len(moving) - 1) // 2 : len(moving) // 2 + 1].mean())
    reach = _typical(moving - centre)
    present[present] = np.abs(readings - centre) <= 100 * reach
    latest = np.maximum.accumulate(np.where(present, np.arange(len(values)), present.argmax()))
    held = (values[latest] - centre) / reach

    steps = np.diff(held)
    moves = steps[ORDER - 1 :] != 0
    if moves.sum() < MIN_MOVES:
        return dormant
    sizes = np.abs(steps) / _typical(steps[steps != 0])
    calm = _throughout(sizes <= JUMP, ORDER)
    whole = calm & _throughout(present, ORDER + 1)
    chosen = whole if 2 * whole.sum() >= present.sum() else calm
    lagged = np.array([held[ORDER - lag : len(held) - lag] for lag in range(ORDER + 1)])
    # Between jumps the level may differ, so each calm run is centred on its own.
    runs, centred = np.cumsum(~calm)[chosen], lagged.compress(chosen, axis=1)
    centred -= (np.bincount(runs, centred.mean(axis=0)) / np.maximum(np.bincount(runs), 1))[runs]
    covariance = centred @ centred.T if len(runs) > 4 * ORDER else np.eye(ORDER + 1)
    coefficients = np.linalg.lstsq(covariance[1:, 1:], covariance[1:, 0], rcond=1e-12)[0]
    errors = lagged[0] - coefficients @ lagged[1:]
    # The high-pass filter takes slow movement away, so the scale must not count it either.
    offset = np.cumsum(np.where(calm, errors, 0)) / HIGH_PASS_MEMORY
    offset[int(HIGH_PASS_MEMORY) :] -= offset[: -int(HIGH_PASS_MEMORY)]
    scale = _typical((errors - offset)[moves]) / _Q90
    # A ramp or a clock leaves only rounding error, and counts as dormant.
    return (centre, scale * reach, np.asarray(coefficients, float)) if scale > 1e-10 else dormant


def _typical(deviations: Floats) -> float:
    rank = int(0.9 * len(deviations))
    return float(np.partition(np.abs(deviations), rank)[rank])


def _throughout(mask: Mask, length: int) -> Mask:
    return reduce(np.logical_and, (mask[k : len(mask) + 1 - length + k] for k in range(length)))


@compiled
def _whiten(
    values: Floats,
    centre: Floats,
    scale: Floats,
    coefficients: Floats,
    memory: Floats,
    innovations: Floats,
    moved: Mask,
) -> None:
    """An outlier is a glitch, a real shock or a step. The next sample shows which."""
    for row in range(len(values)):
        for i in range(len(centre)):
            if scale[i] == 0:
                continue
            x = (values[row, i] - centre[i]) / scale[i]
            clean, raw, leak = memory[i, _DRIFT], memory[i, _DRIFT], 1.0
            for k in range(ORDER):
                clean += coefficients[i, k] * memory[i, _CLEAN + k]
                raw += coefficients[i, k] * memory[i, _RAW + k]
                leak -= coefficients[i, k]
            winner = -1  # the history that replaces the other, if either
            if not abs(x) < ABSURD:
                memory[i, _GAP] += 1
                memory[i, _HEALING] = ORDER
                if not abs(clean) + abs(raw) < ABSURD:
                    memory[i, _GAP] = np.inf
                if memory[i, _GAP] > MAX_PREDICTED_GAP:
                    continue
            else:
                if memory[i, _GAP] > MAX_PREDICTED_GAP:  # start afresh, at rest on this level
                    for k in range(2 * ORDER):
                        memory[i, k] = x
                    clean, raw = x, x
                    memory[i, _DRIFT], memory[i, _AGE], memory[i, _HEALING] = leak * x, 0, ORDER + 1
                gain = 1.0
                if memory[i, _POWER] > LOUD**2:
                    gain = np.sqrt(memory[i, _POWER]) / LOUD
                limit, jump = CLIP * gain, memory[i, _JUMP]
                error, raw_error = x - clean, x - raw
                memory[i, _JUMP], weight = 0.0, 1.0
                if abs(error - jump) < min(abs(error), abs(raw_error), limit):
                    for k in range(ORDER):
                        memory[i, _CLEAN + k] += jump
                    memory[i, _DRIFT] += leak * jump
                    error, clean, winner = error - jump, x, _CLEAN
                elif abs(raw_error) < min(abs(error), limit):
                    error, clean, winner = raw_error, x, _RAW
                elif abs(error) <= limit:
                    clean, winner = x, _CLEAN
                elif memory[i, _HEALING] > 0:  # a prediction across a gap is unreliable
                    error, clean, winner = 0.0, x, _RAW
                else:
                    weight = min(1.0, max(0.0, 2 - 2 * abs(error) / (REJECT * gain)))
                    memory[i, _RUN] += 1
                    if memory[i, _RUN] > ORDER:
                        clean, winner = x, _RAW
                    else:
                        memory[i, _JUMP] = error
                    error = limit if error > 0 else -limit
                innovations[row, i] = weight * error / gain
                moved[row, i] = x != memory[i, _LAST]
                power = memory[i, _POWER] + (error * error - memory[i, _POWER]) / HIGH_PASS_MEMORY
                memory[i, _POWER] = min(power, MAX_LOUDNESS**2)
                memory[i, _AGE] = min(memory[i, _AGE] + 1, HIGH_PASS_MEMORY)
                memory[i, _DRIFT] += error / memory[i, _AGE]
                memory[i, _HEALING] = max(0.0, memory[i, _HEALING] - 1)
                memory[i, _GAP], memory[i, _LAST], raw = 0, x, x
            for k in range(ORDER - 1, 0, -1):
                memory[i, _CLEAN + k] = memory[i, _CLEAN + k - 1]
                memory[i, _RAW + k] = memory[i, _RAW + k - 1]
            memory[i, _CLEAN], memory[i, _RAW] = clean, raw
            if winner >= 0:
                memory[i, _RUN] = 0
                for k in range(ORDER):
                    memory[i, _RAW - winner + k] = memory[i, winner + k]
