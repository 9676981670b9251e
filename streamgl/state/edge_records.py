"""Stored records of the whitening filters and the sliding ACF."""

from streamgl.arrays import Floats
from streamgl.state.stored import Stored


class WhitenerRecord(Stored):
    centre: Floats
    scale: Floats
    coefficients: Floats


class SlidingACFRecord(Stored):
    window: int
    count: int
    summed_at: int
    rebuilt_at: int
    samples: Floats
    products: Floats
    total: Floats
    peak_energy: Floats
