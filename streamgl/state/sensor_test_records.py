"""Stored records of the sensor tests: what they have learned, then what can be rebuilt."""

from streamgl.arrays import Floats, Ints, Mask
from streamgl.state.peer_records import PeersRecord
from streamgl.state.stored import Stored


class RunLengthRecord(Stored):
    """``current`` holds the runs under way. Open alerts rest on it, and it cannot be rebuilt."""

    ends: Floats
    longest: Floats
    slope: Floats
    rows: Floats
    current: Floats
    seen: Floats
    limits: Floats


class MomentsRecord(Stored):
    count: float
    mean: Floats
    covariance: Floats


class TailFitRecord(Stored):
    level: Floats
    slope: Floats
    least: Floats
    rate: Floats
    step_shape: Floats
    largest: Floats
    margin: Floats


class RegressionRecord(Stored):
    """``followed`` is the charts' levels, variances and habits; ``levels``, as of the last hop."""

    members: Ints
    targets: Mask
    mean: Floats
    std: Floats
    moments: MomentsRecord
    outlier_limit: Floats
    scale: Floats
    exponent: Floats
    holds: Floats
    tails: TailFitRecord
    followed: Floats


class DivergenceRecord(Stored):
    budget: float
    blocks: list[RegressionRecord]


class SensorTestsRecord(Stored):
    """A field for each test, under its ``name``. A test without one starts with nothing learned."""

    run_lengths: RunLengthRecord | None = None
    divergence: DivergenceRecord | None = None
    peers: PeersRecord | None = None


class ChartRecord(Stored):
    """The running control charts of one regression block."""

    memory: Floats
    trusted_memory: Floats
    repeats: Floats
    state: Floats
    faulty: Mask


class RunningTestsRecord(Stored):
    """A field for each test that has running state, under its ``name``."""

    divergence: list[ChartRecord] | None = None
