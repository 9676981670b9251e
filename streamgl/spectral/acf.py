"""The biased autocovariance estimate ``R[m] = (1/N) sum_n x[n] x[n-m]ᵀ``, direct and sliding."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamgl.arrays import Floats, ParallelMap, compiled
from streamgl.lapack import add_product
from streamgl.parallel import in_parts, lag_rows
from streamgl.state.edge_records import SlidingACFRecord

# Running sums start afresh this often, in windows. It adds 1/16 to the cost of a hop.
REBUILD_EVERY = 8
# They also do once a sensor's energy falls this far below its peak, whose rounding they still hold.
MAX_ENERGY_DROP = 1e3
# A variance this far below the mean square is rounding: the sensor is constant.
CONSTANT_VARIANCE = 1e-11


def sample_acf(
    samples: Floats,
    lags: int,
    *,
    centre: bool,
    single: bool = False,
    parallel_map: ParallelMap = map,
) -> Floats:
    """Estimate (lags + 1, p, p) from finite samples (n, p), less their mean if ``centre``.

    With ``single`` the products take half the time and keep six digits, as a coherence does.
    """
    samples = np.asarray(samples, dtype=np.float64)
    if centre:
        samples = samples - samples[0]  # so that a constant becomes exactly zero
        samples -= samples.mean(axis=0)
    acf = np.empty((lags + 1, samples.shape[1], samples.shape[1]))
    _lagged_products(
        samples.astype(np.float32) if single else samples, len(samples), acf, parallel_map
    )
    return acf


def _lagged_products(
    samples: NDArray[np.floating[Any]], divisor: int, out: Floats, parallel_map: ParallelMap
) -> None:
    def multiply(lag: int, start: int, stop: int) -> None:
        later = samples[lag:, start:stop]
        np.divide(later.T @ samples[: len(later)], divisor, out=out[lag, start:stop])

    lag_rows(multiply, len(out) - 1, samples.shape[1], parallel_map)


class SlidingACF:
    """The centred ``sample_acf`` of the latest ``window`` samples, at the cost of the new ones.

    ``update`` only stores samples. ``acf`` adds the products of those that came since it was last
    called and subtracts the products of those that left, so the split into blocks changes no bit.
    """

    def __init__(self, size: int, lags: int, window: int) -> None:
        self.size, self.lags, self.window = size, lags, window
        self.count = 0  # samples ever received
        # Sliding further than half a window costs more than starting afresh.
        self._longest_slide = max(0, window // 2 - lags)
        self._ring = np.zeros((window + self._longest_slide, size))
        self._products = np.zeros((lags + 1, size, size))
        self._total = np.zeros(size)
        self._peak_energy = np.zeros(size)
        self._summed_at = 0  # ``count`` when the sums were last brought up to date
        self._rebuilt_at = 0

    @property
    def full(self) -> bool:
        return self.count >= self.window

    @property
    def nbytes(self) -> int:
        return self._ring.nbytes + self._products.nbytes

    def update(self, block: Floats) -> None:
        """Append finite samples (n, p)."""
        capacity = len(self._ring)
        self.count += len(block)
        block = block[-capacity:]
        start = (self.count - len(block)) % capacity
        fitting = min(len(block), capacity - start)
        self._ring[start : start + fitting] = block[:fitting]
        self._ring[: len(block) - fitting] = block[fitting:]

    def samples(self, latest: int | None = None) -> Floats:
        """A copy of the window, or of its ``latest`` samples, oldest first."""
        return self._rows(max(0, self.count - (latest or self.window)), self.count).copy()

    def acf(self, *, parallel_map: ParallelMap = map) -> Floats:
        """The estimate (lags + 1, p, p) of the window, or of all samples while there are fewer."""
        length = min(self.count, self.window)
        if length <= self.lags or self.size == 0:
            if length == 0:
                return np.zeros_like(self._products)
            return sample_acf(self.samples(), self.lags, centre=True)
        self._catch_up(parallel_map)
        oldest = self._rows(self.count - length, self.count - length + self.lags)
        newest = self._rows(self.count - self.lags, self.count)
        acf = np.empty_like(self._products)
        remove = partial(_remove_mean, self._products, self._total, oldest, newest, length, acf)
        in_parts(remove, self.size, self.size, parallel_map)
        return acf

    def _rows(self, start: int, stop: int) -> Floats:
        first = start % len(self._ring)
        wrapped = first + stop - start - len(self._ring)
        if wrapped <= 0:
            return self._ring[first : first + stop - start]
        return np.concatenate([self._ring[first:], self._ring[:wrapped]])

    def _catch_up(self, parallel_map: ParallelMap) -> None:
        steps = self.count - self._summed_at
        if steps == 0:
            return
        can_slide = (
            self._summed_at >= self.window
            and steps <= self._longest_slide
            and self.count - self._rebuilt_at < REBUILD_EVERY * self.window
        )
        if not (can_slide and self._slide(steps, parallel_map)):
            self._rebuild(parallel_map)
        self._summed_at = self.count

    def _slide(self, steps: int, parallel_map: ParallelMap) -> bool:
        """Move the sums on by ``steps`` samples, and say whether they can still be trusted."""
        lags, start = self.lags, self._summed_at - self.window
        entering = self._rows(self._summed_at - lags, self.count)
        leaving = self._rows(start, start + steps + lags)

        def exchange(lag: int, first: int, stop: int) -> None:
            sums = self._products[lag], first, stop
            add_product(1.0, entering[lags:], entering[lags - lag :][:steps], *sums)
            add_product(-1.0, leaving[lag : lag + steps], leaving[:steps], *sums)

        lag_rows(exchange, lags, self.size, parallel_map)
        sums = self._products[0], self._total, self._peak_energy
        return _slide_totals(entering[lags:], leaving[:steps], *sums)

    def _rebuild(self, parallel_map: ParallelMap) -> None:
        samples = self._rows(max(0, self.count - self.window), self.count)
        _lagged_products(samples, 1, self._products, parallel_map)
        self._total = samples.sum(axis=0)
        self._peak_energy = self._products[0].diagonal().copy()
        self._rebuilt_at = self.count

    def to_record(self) -> SlidingACFRecord:
        # Samples that have left the window matter only until the sums have been told.
        needed = min(self.count - self._summed_at + self.window, len(self._ring), self.count)
        return SlidingACFRecord(
            window=self.window,
            count=self.count,
            summed_at=self._summed_at,
            rebuilt_at=self._rebuilt_at,
            samples=self._rows(self.count - needed, self.count).copy(),
            products=self._products.copy(),
            total=self._total.copy(),
            peak_energy=self._peak_energy.copy(),
        )

    @classmethod
    def from_record(cls, record: SlidingACFRecord) -> "SlidingACF":
        products = np.array(record.products, dtype=np.float64, order="C")
        sliding = cls(products.shape[1], len(products) - 1, record.window)
        sliding.count = record.count - len(record.samples)
        sliding.update(record.samples)
        sliding._products = products
        sliding._total = np.array(record.total)
        sliding._peak_energy = np.array(record.peak_energy)
        sliding._summed_at, sliding._rebuilt_at = record.summed_at, record.rebuilt_at
        return sliding


@compiled
def _slide_totals(
    entering: Floats, leaving: Floats, products: Floats, total: Floats, peak: Floats
) -> bool:
    for t in range(len(entering)):
        for i in range(len(total)):
            total[i] += entering[t, i] - leaving[t, i]
    trusted = True
    for i in range(len(total)):
        peak[i] = max(peak[i], products[i, i])
        trusted &= peak[i] / MAX_ENERGY_DROP <= products[i, i] < np.inf
    return trusted


@compiled
def _remove_mean(
    products: Floats,
    total: Floats,
    oldest: Floats,
    newest: Floats,
    length: int,
    out: Floats,
    start: int,
    stop: int,
) -> None:
    """Expand ``sum (x[n] - mean)(x[n-m] - mean)ᵀ``. At lag m each factor lacks m end samples."""
    lags, size = len(products) - 1, len(total)
    mean, scale, later, earlier = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for i in range(size):
        later[i], earlier[i] = total[i], 0.0
        mean[i] = total[i] / length
        energy = products[0, i, i]
        scale[i] = 0.0 if energy - total[i] * mean[i] <= CONSTANT_VARIANCE * energy else 1.0
    for lag in range(lags + 1):
        if lag:
            for i in range(size):
                later[i] -= oldest[lag - 1, i]
                earlier[i] -= newest[lags - lag, i] - mean[i]
        for i in range(start, stop):
            own_total, own_mean, own_scale = later[i], mean[i], scale[i] / length
            for j in range(size):
                centred = products[lag, i, j] - own_total * mean[j] - own_mean * earlier[j]
                out[lag, i, j] = centred * own_scale * scale[j]
