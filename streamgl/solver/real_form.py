"""A Hermitian matrix H as the real matrix ``Re H + Im H``, in which ADMM works.

The real part is symmetric and the imaginary part antisymmetric, so nothing is lost. Sums, inner
products and entrywise products with a symmetric matrix carry over unchanged. The form takes half
the memory, and a real H is its own. Every function takes one matrix or a stack of them.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamgl.arrays import Spectra

RealForm = NDArray[np.floating[Any]]
Basis = NDArray[np.inexact[Any]]


def to_real_form(hermitian: NDArray[np.inexact[Any]]) -> RealForm:
    form: RealForm = np.add(hermitian.real, hermitian.imag, order="C")
    return form


def to_hermitian(form: RealForm) -> Spectra:
    """The result is Hermitian to the last bit."""
    hermitian: Spectra = np.empty(form.shape, np.result_type(form, np.complex64))
    half = form * 0.5
    np.add(half, half.mT, out=hermitian.real)
    np.subtract(half, half.mT, out=hermitian.imag)
    return hermitian


def congruence(form: RealForm, basis: Basis, adjoint: Basis) -> RealForm:
    """``adjoint H basis``, in six real products where complex arithmetic takes eight.

    ``adjoint`` is the conjugate transpose of ``basis``, and both are C-ordered.
    """
    product = adjoint @ (form @ basis.view(form.dtype)).view(basis.dtype)
    result: RealForm = product.real - product.imag.mT if basis.dtype.kind == "c" else product.real
    return result


def profile_norms(forms: RealForm, weights: RealForm) -> RealForm:
    """``group_norms`` of (bins, p, p) in real form."""
    squares = (weights @ np.square(forms).reshape(len(forms), -1)).reshape(forms.shape[1:])
    norms: RealForm = np.sqrt((squares + squares.T) * 0.5)
    return norms
