"""The cosine modes keep white noise white, and sort a function by how fast it varies."""

import numpy as np
import pytest

from triqs_matrix_maxent.numerics.cosines import cosine_modes


@pytest.mark.parametrize("size", [1, 2, 98, 101])
def test_modes_are_orthonormal_and_mode_k_has_k_nodes(size):
    modes = cosine_modes(np.eye(size))
    assert np.allclose(modes @ modes.T, np.eye(size), atol=1e-13)
    for k, mode in enumerate(modes):
        assert np.count_nonzero(np.diff(np.sign(mode[np.abs(mode) > 1e-12]))) == k
