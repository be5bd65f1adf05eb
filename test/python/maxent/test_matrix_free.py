"""Newton's method without its matrix, against the solver that factorises it."""

import numpy as np
import pytest

from triqs_matrix_maxent.maxent.matrix_free import MatrixFreeMinimiser
from triqs_matrix_maxent.maxent.minimisers import DualMinimiser
from triqs_matrix_maxent.maxent.problem import Problem
from triqs_matrix_maxent.numerics.arrays import matrix_function
from triqs_matrix_maxent.numerics.hermitian import Basis

BASES = [Basis(5, False), Basis(3, True), Basis(4, True)]


@pytest.mark.parametrize("basis", BASES, ids=str)
def test_minimum_and_evidence_are_those_of_the_factorised_system(basis):
    rng, omega, m = np.random.default_rng(1), np.linspace(-1, 1, 41), len(basis)
    rows = np.polynomial.legendre.legvander(omega, 7).T * 10.0 ** (5 - np.arange(8))[:, None]
    slow = np.polynomial.legendre.legvander(omega, 2) @ rng.normal(size=(3, m))
    exact = basis.coordinates(matrix_function(np.exp, basis.matrices(0.3 * slow))) / 41
    counts = rng.integers(7, 9, m)
    kernel = rows * (np.arange(8) < counts[:, None])[:, :, None]
    data = np.einsum("crn,nc->cr", kernel, exact)
    unit = np.eye(basis.d)
    problem = Problem(omega, basis.is_complex, kernel, data, counts, np.zeros(m), counts, unit, False)
    arguments = problem, kernel[problem.used], np.tile(unit / 41, (41, 1, 1))
    free, dense = MatrixFreeMinimiser(*arguments), DualMinimiser(*arguments, "quantum")
    found, wanted = (one.solve(30.0, None, 1e-6, True) for one in (free, dense))
    assert found.converged
    assert np.abs(free.weights() - dense.weights()).max() < 1e-4 * exact.max()
    assert (found.chi2, found.entropy) == pytest.approx((wanted.chi2, wanted.entropy), rel=1e-3)
    assert found.good == pytest.approx(wanted.good, rel=0.02)
    assert found.log_evidence == pytest.approx(wanted.log_evidence, rel=0.02)
