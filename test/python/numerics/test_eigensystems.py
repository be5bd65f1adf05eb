"""The compiled functions of Hermitian matrices, against LAPACK and finite differences."""

import numpy as np
import pytest

from triqs_matrix_maxent import _core
from triqs_matrix_maxent.numerics.arrays import matrix_function
from triqs_matrix_maxent.numerics.eigensystems import Eigensystem, Response
from triqs_matrix_maxent.numerics.hermitian import Basis

BASES = [Basis(1, False), Basis(2, False), Basis(5, False), Basis(3, True), Basis(4, True), Basis(14, True)]


@pytest.mark.parametrize("width", [0, 2], ids=["widest", "without AVX2"])
@pytest.mark.parametrize("basis", BASES, ids=str)
def test_levels_are_lapacks_and_give_the_matrix_back(basis, width):
    size = np.append([0, 1, 1], 10.0 ** np.arange(-40, 60, 10))
    M = np.random.default_rng(0).normal(size=(len(size), len(basis))) * size[:, None]
    M[1] = basis.coordinates(np.eye(basis.d))
    M[2] = basis.coordinates(np.ones((basis.d, basis.d)))
    levels, vectors = _core.diagonalise(basis.d, basis.is_complex, M.T, width)
    assert np.all(np.abs(np.sort(levels, 0) - np.linalg.eigvalsh(basis.matrices(M)).T) <= 1e-12 * size)
    assert np.all(np.abs(_core.compose(vectors, levels, width) - M.T) <= 1e-12 * size)


@pytest.mark.parametrize("basis", BASES[:-1], ids=str)
def test_response_is_the_derivative_of_the_exponential(basis):
    M, field = np.random.default_rng(0).normal(size=(2, 11, len(basis)))
    M[0] = basis.coordinates(np.eye(basis.d))  # equal eigenvalues
    system = Eigensystem(basis, M.T)
    response = Response(system, np.exp(system.levels), np.exp(system.levels))
    up, down = (matrix_function(np.exp, basis.matrices(M + step * field)) for step in (1e-5, -1e-5))
    exact = basis.coordinates(up - down).T / 2e-5
    assert np.allclose(response(field.T), exact, atol=1e-6)
    assert np.allclose(response(np.array([field.T, -field.T])), [exact, -exact], atol=1e-6)
    narrowest = _core.respond(system.vectors, response.divided, field.T, 2)  # as on a processor without AVX2
    assert np.allclose(narrowest, exact, atol=1e-6)


def test_arrays_that_do_not_fit_are_refused():
    vectors = np.ones((2, 3, 3, 5))
    with pytest.raises(ValueError, match="wrong size"):
        _core.respond(vectors, np.ones((3, 3, 5)), np.ones((6, 5)))
    with pytest.raises(ValueError, match="wrong size"):
        _core.compose(vectors, np.ones((3, 4)))
    with pytest.raises(ValueError, match="wrong size"):
        _core.diagonalise(3, True, np.ones((6, 5)))
