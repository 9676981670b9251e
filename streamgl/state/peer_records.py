"""Stored records of the peer test."""

import numpy as np
from numpy.typing import NDArray

from streamgl.arrays import Floats, Ints, Mask
from streamgl.state.stored import Stored


class PeerFitRecord(Stored):
    peers: Ints
    knots: Floats
    coefficients: Floats
    ratios: Floats
    vouches: Mask
    bands: Floats
    scales: Floats
    centre: Floats
    novelty: Floats


class ReservoirRecord(Stored):
    features: NDArray[np.float32]
    rows: Ints
    draws: Floats
    seen: int


class PeakHistoryRecord(Stored):
    top: Floats
    stretches: Floats
    away: Floats
    waiting: Floats


class PeerChartsRecord(Stored):
    """Open alerts rest on the steps that these hold, so they cannot be rebuilt."""

    filters: Floats
    errors: Floats
    ticks: Floats
    state: Floats
    peaks: Floats
    faulty: Mask
    probation: Ints


class PeersRecord(Stored):
    centre: Floats
    spread: Floats
    fit: PeerFitRecord
    reservoir: ReservoirRecord
    filters: Floats
    choose_at: int
    peaks: PeakHistoryRecord
    charts: PeerChartsRecord
