"""What one solve hands to the next."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamgl.arrays import Ints, Mask, Spectra, compiled
from streamgl.state.solver_records import IterateRecord


@dataclass(frozen=True)
class Iterate:
    """ADMM's state: X is positive definite, Z is sparse, and U is the dual variable over rho.

    Each is (bins, p, p) and Hermitian to the last bit. ``support`` (p, p) marks the entries of Z
    off the diagonal that are not zero. Proximal steps wait for ``admm_only`` easy solves.
    """

    x: Spectra
    z: Spectra
    u: Spectra
    rho: float
    support: Mask
    admm_only: int = 0

    @property
    def nbytes(self) -> int:
        own_x = 0 if self.x is self.z else self.x.nbytes
        return own_x + self.z.nbytes + self.u.nbytes + self.support.nbytes

    def entries(self) -> tuple[Ints, Spectra]:
        """Z on and above the diagonal: sorted pairs (n, 2), and their values (n, bins)."""
        pairs = upper_pairs(self.support, diagonal=True)
        return pairs, np.ascontiguousarray(self.z[:, pairs[:, 0], pairs[:, 1]].T)

    def to_record(self) -> IterateRecord:
        pairs, values = self.entries()
        x = None if self.x is self.z else _fold(self.x)
        return IterateRecord(x, pairs, values, _fold(self.u), self.rho, self.admm_only)

    @classmethod
    def from_record(cls, record: IterateRecord) -> "Iterate":
        u = _unfold(record.u)
        rows, columns = record.z_pairs.T
        z, support = np.zeros_like(u), np.zeros(u.shape[1:], np.bool_)
        z[:, columns, rows] = record.z_values.T.conj()
        z[:, rows, columns] = record.z_values.T
        support[rows, columns] = support[columns, rows] = rows != columns
        x = z if record.x is None else _unfold(record.x)
        return cls(x, z, u, record.rho, support, record.admm_only)


def upper_pairs(support: Mask, *, diagonal: bool = False) -> Ints:
    """The marked pairs (n, 2) above the diagonal in sorted order, and the diagonal's if asked."""
    marked = support | np.eye(len(support), dtype=np.bool_) if diagonal else support
    rows, columns = np.divmod(marked.ravel().nonzero()[0], len(support))
    return np.column_stack([rows, columns])[rows <= columns]


@compiled
def support_of(z: Spectra) -> Mask:
    support = np.zeros(z.shape[1:], np.bool_)
    for f, i in np.ndindex(z.shape[:2]):
        for j in range(len(support)):
            support[i, j] |= z[f, i, j] != 0
        support[i, i] = False
    return support


def _fold(hermitian: Spectra) -> NDArray[np.floating[Any]]:
    """Half the bytes: real parts on and below the diagonal, imaginary parts above it."""
    return np.where(np.tri(hermitian.shape[1], dtype=np.bool_), hermitian.real, hermitian.imag)


def _unfold(folded: NDArray[np.floating[Any]]) -> Spectra:
    hermitian: Spectra = np.empty(folded.shape, np.result_type(folded, np.complex64))
    hermitian.real = np.where(np.tri(folded.shape[1], dtype=np.bool_), folded, folded.mT)
    above = np.triu(folded, 1)
    hermitian.imag = above - above.mT
    return hermitian
