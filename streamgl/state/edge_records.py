"""Stored records of the edge test: what it has learned, then what can be rebuilt."""

import numpy as np
from numpy.typing import NDArray

from streamgl.arrays import Floats, Ints, Mask, Spectra
from streamgl.state.solver_records import IterateRecord
from streamgl.state.stored import Stored, check_indices


class WhitenerRecord(Stored):
    centre: Floats
    scale: Floats
    coefficients: Floats


class LayerRecord(Stored):
    coherence: Spectra
    samples: float
    known: Mask


class ReferenceRecord(Stored):
    layers: list[LayerRecord]
    layer_of: Ints


class CalibrationRecord(Stored):
    threshold_factor: NDArray[np.float32]
    pending_excursion: NDArray[np.float32]
    floor: float
    least_activity: Floats
    slowed: Ints


class EdgeTableRecord(Stored):
    pairs: Ints
    strengths: Floats
    profiles: Spectra
    inflation: Floats
    copied: Mask


class EdgeModelRecord(Stored):
    lags: int
    window: int
    reference: ReferenceRecord
    calibration: CalibrationRecord
    edges: EdgeTableRecord
    gains: Floats


class EdgeLabelRecord(Stored):
    pair: tuple[int, int]
    kind: str
    open: bool
    doubt: int


class IsolationRecord(Stored):
    usual: Floats
    lowest: Floats
    dip: Floats
    deepest: Floats
    windows: Floats


class EdgeTestRecord(Stored):
    names: tuple[str, ...]
    hop: int
    notes: list[str]
    false_alarms_per_hop: float
    whitener: WhitenerRecord
    model: EdgeModelRecord
    labels: list[EdgeLabelRecord]
    settling: Ints
    isolation: IsolationRecord | None = None

    def __post_init__(self) -> None:
        size, whitener = len(self.names), self.whitener
        check_indices(self.model.edges.pairs, size, "an edge")
        check_indices(np.array([label.pair for label in self.labels]), size, "an edge's label")
        lengths = [len(whitener.centre), len(whitener.scale), len(whitener.coefficients)]
        lengths += [n for layer in self.model.reference.layers for n in layer.coherence.shape[1:]]
        if set(lengths) != {size}:
            raise ValueError(f"the edge test's arrays are not all of {size} sensors")


class SlidingACFRecord(Stored):
    window: int
    count: int
    summed_at: int
    rebuilt_at: int
    samples: Floats
    products: Floats
    total: Floats
    peak_energy: Floats


class WindowRecord(Stored):
    filter_memory: Floats
    acf: SlidingACFRecord
    moved: Mask
    masked_for: Ints


class RunningEdgesRecord(Stored):
    """Without it the window fills again, and the first solve starts cold."""

    window: WindowRecord
    iterate: IterateRecord | None
