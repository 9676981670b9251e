"""BLAS and LAPACK without the GIL, which scipy's own wrappers of these routines hold.

Compiled loops bind them by name, not by address, so that numba can keep those loops on disk.
The routines are column-major: each sees the transpose of a C-ordered matrix.
"""

from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address

from streamgl.arrays import Floats, Spectra, compiled, subroutine

_LOWER, _UPPER, _PLAIN, _TRANSPOSED = b"LUNT"


def _routine(library: str, name: str, arguments: int) -> Any:
    symbol = f"streamgl_{name}"
    add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))
    return types.ExternalFunction(symbol, types.void(*[types.voidptr] * arguments))


_dgemm = _routine("blas", "dgemm", 13)
_dsyrk = _routine("blas", "dsyrk", 10)
_cpotrf = _routine("lapack", "cpotrf", 5)
_cpotri = _routine("lapack", "cpotri", 5)


@compiled
def add_product(
    sign: float, left: Floats, right: Floats, out: Floats, start: int, stop: int
) -> None:
    """``out += sign * leftᵀ right`` in rows ``start`` to ``stop``.

    The arrays are C-ordered float64, of shapes (n, p), (n, p) and (p, p).
    """
    letters, sizes, factors = np.empty(2, np.uint8), np.empty(3, np.int32), np.empty(2)
    letters[0], letters[1] = _PLAIN, _TRANSPOSED
    sizes[0], sizes[1], sizes[2] = len(out), len(left), stop - start
    factors[0], factors[1] = sign, 1.0
    p, n, rows = sizes.ctypes, sizes[1:].ctypes, sizes[2:].ctypes
    _dgemm(
        letters.ctypes, letters[1:].ctypes, p, rows, n,
        factors.ctypes, right.ctypes, p, left[0, start:].ctypes, p,
        factors[1:].ctypes, out[start].ctypes, p,
    )  # fmt: skip


@subroutine
def add_gram(series: Floats, out: Floats) -> None:
    """``out += series seriesᵀ`` in the lower triangle. They are C-ordered, (k, n) and (k, k)."""
    letters, sizes, one = np.empty(2, np.uint8), np.empty(2, np.int32), np.empty(1)
    letters[0], letters[1], one[0] = _UPPER, _TRANSPOSED, 1.0
    sizes[0], sizes[1] = series.shape
    k, n = sizes.ctypes, sizes[1:].ctypes
    _dsyrk(
        letters.ctypes, letters[1:].ctypes, k, n,
        one.ctypes, series.ctypes, n, one.ctypes, out.ctypes, k,
    )  # fmt: skip


@subroutine
def invert_upper(matrix: Spectra) -> float:
    """Invert the upper triangle of a Hermitian complex64 matrix in place.

    Returns the log determinant, or minus infinity if the matrix is not positive definite.
    """
    side, size, failed = np.empty(1, np.uint8), np.empty(1, np.int32), np.empty(1, np.int32)
    side[0], size[0] = _LOWER, len(matrix)
    _cpotrf(side.ctypes, size.ctypes, matrix.ctypes, size.ctypes, failed.ctypes)
    if failed[0]:
        return -np.inf
    log_determinant = 0.0
    for i in range(len(matrix)):
        log_determinant += 2 * np.log(np.float64(matrix[i, i].real))
    _cpotri(side.ctypes, size.ctypes, matrix.ctypes, size.ctypes, failed.ctypes)
    return log_determinant
