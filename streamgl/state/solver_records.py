"""The stored record of the solver's warm start. It can be rebuilt."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamgl.arrays import Ints, Spectra
from streamgl.state.stored import Stored

# Hermitian matrices with real parts on and below the diagonal, and imaginary parts above it.
Folded = NDArray[np.floating[Any]]


class IterateRecord(Stored):
    """``x`` is None where it equals Z, of which only the upper entries in its support are kept."""

    x: Folded | None
    z_pairs: Ints
    z_values: Spectra
    u: Folded
    rho: float
    admm_only: int
