"""Least squares by the Gram matrix or by reflections, against problems whose answer is built in."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from triqs_matrix_maxent.numerics.least_squares import compressed, metric_factor, outside_span


@pytest.mark.parametrize("condition", [1, 1e4, 1e9])
@pytest.mark.parametrize("rows", [40, 3000])
def test_a_residual_far_below_the_signal_is_found(rows, condition):
    rng = np.random.default_rng(0)
    left, right = np.linalg.qr(rng.normal(size=(rows, 22)))[0], np.linalg.qr(rng.normal(size=(20, 20)))[0]
    strengths, best = np.geomspace(1, 1 / condition, 20), rng.normal(size=(20, 2))
    columns, rest = left[:, :20] * strengths @ right, 1e-9 * left[:, 20:]
    values = columns @ best + rest

    r, y, offsets = compressed(columns, values)
    assert_allclose(offsets, 1e-18, rtol=1e-4)
    assert np.abs(r @ best - y).max() < 1e-13
    assert_allclose(outside_span(columns, values), rest, atol=1e-14)
    for factor in (r, metric_factor(columns)):
        assert_allclose(np.linalg.norm(factor @ right.T, axis=0), strengths, rtol=1e-6)
