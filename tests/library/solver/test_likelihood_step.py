import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamgl.solver.likelihood_step import LikelihoodStep
from streamgl.solver.real_form import to_hermitian, to_real_form

RHO, REAL_BINS = 1.5, np.array([True, False])


def hermitian(size, seed):
    """A real bin and a complex one."""
    parts = np.random.default_rng(seed).standard_normal((2, size, size, 2)) / np.sqrt(size)
    parts[0, :, :, 1] = 0
    matrices = parts @ [1, 1j]
    return matrices + matrices.conj().mT


def real_form(matrices):
    return to_real_form(matrices, REAL_BINS)


def residual(shifted, form):
    x = to_hermitian(form)
    return np.linalg.norm(RHO * x - np.linalg.inv(x) + shifted, ord=2, axis=(1, 2)).max()


@pytest.mark.parametrize("size", [5, 64])
def test_the_update_solves_its_equation_to_second_order_or_exactly_if_asked(size):
    def after_a_move(length, allowed_error):
        update = LikelihoodStep(np.ones((size, size), bool), REAL_BINS, map)
        update(real_form(hermitian(size, 0)), RHO, allowed_error)
        shifted = hermitian(size, 0) + length * hermitian(size, 1)
        return residual(shifted, update(real_form(shifted), RHO, allowed_error))

    assert after_a_move(0.01, np.inf) / after_a_move(0.001, np.inf) == pytest.approx(100, rel=0.1)
    assert after_a_move(0.01, 0) < 1e-12
    assert after_a_move(1, 1e-4) < 1e-12


def test_the_real_form_loses_nothing_and_keeps_inner_products():
    first, second = hermitian(7, 0), hermitian(7, 1)
    assert_allclose(to_hermitian(real_form(first)), first, atol=1e-15)
    product = np.vdot(real_form(first), real_form(second))
    assert product == pytest.approx(np.einsum("fij,fji->", first, second).real)
