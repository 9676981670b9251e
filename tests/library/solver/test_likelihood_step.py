import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamgl.lapack import single_eigh
from streamgl.solver.likelihood_step import LikelihoodStep
from streamgl.solver.real_form import to_hermitian, to_real_form

RHO = 1.5


def hermitian(size, seed):
    """A real bin and a complex one."""
    parts = np.random.default_rng(seed).standard_normal((2, size, size, 2)) / np.sqrt(size)
    parts[0, :, :, 1] = 0
    matrices = parts @ [1, 1j]
    return matrices + matrices.conj().mT


def residual(shifted, form):
    x = to_hermitian(form)
    return np.linalg.norm(RHO * x - np.linalg.inv(x) + shifted, ord=2, axis=(1, 2)).max()


@pytest.mark.parametrize("size", [5, 64])
def test_the_update_solves_its_equation_to_second_order_or_exactly_if_asked(size):
    def after_a_move(length, allowed_error):
        update = LikelihoodStep(np.ones((size, size), bool), np.array([True, False]), map)
        update(to_real_form(hermitian(size, 0)), RHO, allowed_error)
        shifted = hermitian(size, 0) + length * hermitian(size, 1)
        return residual(shifted, update(to_real_form(shifted), RHO, allowed_error))

    assert after_a_move(0.01, np.inf) / after_a_move(0.001, np.inf) == pytest.approx(100, rel=0.1)
    assert after_a_move(0.01, 0) < 1e-12
    assert after_a_move(1, 1e-4) < 1e-12


@pytest.mark.parametrize("size", [1, 2, 50, 130])
def test_single_precision_decompositions_rebuild_the_matrix(size):
    real, complex_ = hermitian(size, 0)
    for matrix in (real.real.astype(np.float32), complex_.astype(np.complex64)):
        values, vectors = single_eigh(matrix)
        assert vectors.dtype == matrix.dtype
        assert_allclose(values, np.linalg.eigvalsh(matrix), atol=2e-5)
        assert_allclose((vectors * values) @ vectors.conj().T, matrix, atol=2e-5)


def test_the_real_form_loses_nothing_and_keeps_inner_products():
    first, second = hermitian(7, 0), hermitian(7, 1)
    assert_allclose(to_hermitian(to_real_form(first)), first, atol=1e-15)
    product = np.vdot(to_real_form(first), to_real_form(second))
    assert product == pytest.approx(np.einsum("fij,fji->", first, second).real)
