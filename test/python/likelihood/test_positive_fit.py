import numpy as np
import pytest
from scipy.optimize import nnls

from triqs_matrix_maxent import _core
from triqs_matrix_maxent.likelihood import positive_fit


def test_two_poles_are_found_with_an_ill_conditioned_kernel():
    omega, tau = np.linspace(-5, 5, 101), np.linspace(0, 20, 200)
    kernel = np.exp(-np.outer(tau, omega) - np.logaddexp(0, -20 * omega))
    exact = np.zeros(len(omega))
    exact[[35, 72]] = 0.4, 0.6
    weights, chi2 = positive_fit.best_fit(1e8 * kernel, 1e8 * kernel @ exact)
    assert weights.min() >= 0 and chi2 < 1e-3
    assert weights == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("shape", [(1, 1), (3, 40), (40, 3), (31, 77)], ids=str)
def test_the_minimum_is_scipys_from_any_start(shape):
    rng = np.random.default_rng(0)
    for _ in range(10):
        kernel, data = rng.normal(size=shape) + 0.5, rng.normal(size=shape[0])
        kernel[:, -1] = kernel[:, 0]  # a column twice
        least = nnls(kernel, data)[1] ** 2
        for near in (None, rng.random(shape[1]) < 0.3, np.ones(shape[1])):
            weights, chi2 = positive_fit.best_fit(kernel, data, near)
            assert weights.min() >= 0 and chi2 == pytest.approx(least, abs=1e-10)
        narrowest = _core.non_negative_fit(kernel, data, [], 2)  # as on a processor without AVX2
        assert np.sum((kernel @ narrowest - data) ** 2) == pytest.approx(least, abs=1e-10)
