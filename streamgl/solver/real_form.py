"""A Hermitian matrix H as the real matrix ``Re H + Im H``, in which ADMM works.

The real part is symmetric and the imaginary part antisymmetric, so nothing is lost. Sums, inner
products and entrywise products with a symmetric matrix carry over unchanged. The form takes half
the memory, and a real H is its own.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamgl.arrays import Mask, Spectra, compiled, subroutine

RealForm = NDArray[np.floating[Any]]
Basis = NDArray[np.inexact[Any]]


@compiled
def to_real_form(hermitian: Spectra, real_bins: Mask) -> RealForm:
    """Of (bins, p, p), without any imaginary parts in the ``real_bins``."""
    forms = np.empty(hermitian.shape, hermitian.real.dtype)
    for f in range(len(forms)):
        entries, out, share = hermitian[f].ravel(), forms[f].ravel(), np.float32(not real_bins[f])
        for k in range(len(out)):
            out[k] = entries[k].real + entries[k].imag * share
    return forms


def to_hermitian(forms: RealForm) -> Spectra:
    """Of (bins, p, p). The result is Hermitian to the last bit."""
    hermitian = np.empty(forms.shape, np.complex64 if forms.itemsize == 4 else np.complex128)
    _fill_hermitian(forms, hermitian)
    return hermitian


@compiled
def _fill_hermitian(forms: RealForm, out: Spectra) -> None:
    half = np.float32(0.5)
    for f, i in np.ndindex(forms.shape[:2]):
        for j in range(forms.shape[1]):
            own, mirrored = forms[f, i, j] * half, forms[f, j, i] * half
            out[f, i, j] = complex(own + mirrored, own - mirrored)


@subroutine
def congruence(form: RealForm, basis: Basis, adjoint: Basis) -> RealForm:
    """``adjoint H basis``, in six real products where complex arithmetic takes eight.

    ``adjoint`` is the conjugate transpose of ``basis``, and both are C-ordered.
    """
    product = adjoint @ (form @ basis.view(form.dtype)).view(basis.dtype)
    result = np.empty_like(form)
    for i in range(len(form)):
        for j in range(len(form)):
            result[i, j] = product[i, j].real - product[j, i].imag
    return result


@compiled
def profile_norms(forms: RealForm, weights: RealForm) -> RealForm:
    """``group_norms`` of (bins, p, p) in real form, with zeros on the diagonal."""
    bins, size, _ = forms.shape
    norms = np.zeros((size, size), forms.dtype)
    for f in range(bins):
        weight = weights[f]
        for i in range(size):
            for j in range(size):
                norms[i, j] += weight * forms[f, i, j] * forms[f, i, j]
    for i in range(size):
        norms[i, i] = 0
        for j in range(i):
            norms[i, j] = norms[j, i] = np.sqrt((norms[i, j] + norms[j, i]) / 2)
    return norms
