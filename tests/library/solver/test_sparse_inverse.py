import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamgl.solver.proximal_kernels import relative_squares
from streamgl.solver.sparse_inverse import invert_bin, plan_elimination


def sparse_hermitian(size, density, least_eigenvalue=0.5):
    rng = np.random.default_rng(size)
    upper = np.triu(rng.random((size, size)) < density, 1) * (
        rng.normal(size=(size, size, 2)) @ [1, 1j]
    )
    matrix = upper + upper.conj().T
    return matrix + np.eye(size) * (least_eigenvalue - np.linalg.eigvalsh(matrix)[0])


def as_entries(matrix):
    pairs = np.ascontiguousarray(np.argwhere(np.triu(matrix)))
    return pairs, matrix[tuple(pairs.T)].astype(np.complex64)[:, None].copy()


def invert(matrix):
    pairs, values = as_entries(matrix)
    out = np.full(matrix.shape, np.nan, np.complex64)
    return invert_bin(pairs, values, 0, *plan_elimination(pairs, len(matrix)), out), out


@pytest.mark.parametrize("density", [0, 0.03, 0.1, 1])
@pytest.mark.parametrize("size", [1, 2, 9, 70])
def test_inverse_and_determinant_agree_with_numpy(size, density):
    matrix = sparse_hermitian(size, density)
    log_determinant, inverse = invert(matrix)
    assert log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-4)
    assert_allclose(inverse, np.linalg.inv(matrix), atol=1e-5)


@pytest.mark.parametrize("density", [0.02, 0.1, 1])
def test_an_indefinite_matrix_is_recognised(density):
    assert invert(sparse_hermitian(70, density, least_eigenvalue=-0.01))[0] == -np.inf


def test_a_star_is_eliminated_without_fill():
    pairs = np.array([(0, j) for j in range(50)])
    pairs = np.concatenate([pairs, np.arange(1, 50).repeat(2).reshape(-1, 2)])
    _, starts, _ = plan_elimination(pairs, 50)
    assert (len(starts), starts[-1]) == (51, 49)


@pytest.mark.parametrize("density", [0, 0.1, 1])
def test_relative_size_of_a_move_agrees_with_dense_products(density):
    z = sparse_hermitian(30, density)
    move = z**3 / 100
    pairs, values = as_entries(z)
    found = relative_squares(pairs, values, as_entries(move)[1], 30)
    assert found[0] == pytest.approx(np.trace(z @ move @ z @ move).real, rel=1e-5)
