"""A Hermitian matrix H as the real matrix ``Re H + Im H``, in which ADMM works.

The real part is symmetric and the imaginary part antisymmetric, so nothing is lost. Sums, inner
products and entrywise products with a symmetric matrix carry over unchanged. The form takes half
the memory, and a real H is its own. Every function takes one matrix or a stack of them.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamgl.arrays import Spectra, compiled

RealForm = NDArray[np.floating[Any]]
Basis = NDArray[np.inexact[Any]]


def to_real_form(hermitian: NDArray[np.inexact[Any]]) -> RealForm:
    form: RealForm = np.add(hermitian.real, hermitian.imag, order="C")
    return form


def to_hermitian(form: RealForm) -> Spectra:
    """The result is Hermitian to the last bit."""
    kind = np.complex64 if form.dtype == np.float32 else np.complex128
    hermitian: Spectra = np.empty(form.shape, kind)
    stack = math.prod(form.shape[:-2]), *form.shape[-2:]
    _fill_hermitian(np.ascontiguousarray(form).reshape(stack), hermitian.reshape(stack))
    return hermitian


@compiled
def _fill_hermitian(forms: RealForm, out: Spectra) -> None:
    for f in range(len(forms)):
        for i in range(forms.shape[1]):
            for j in range(forms.shape[1]):
                own, mirrored = forms[f, i, j] / 2, forms[f, j, i] / 2
                out[f, i, j] = complex(own + mirrored, own - mirrored)


def congruence(form: RealForm, basis: Basis, adjoint: Basis) -> RealForm:
    """``adjoint H basis``, in six real products where complex arithmetic takes eight.

    ``adjoint`` is the conjugate transpose of ``basis``, and both are C-ordered.
    """
    product = adjoint @ (form @ basis.view(form.dtype)).view(basis.dtype)
    result: RealForm = product.real - product.imag.mT if basis.dtype.kind == "c" else product.real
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
