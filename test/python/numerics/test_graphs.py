import numpy as np
from scipy.sparse.csgraph import connected_components

from triqs_matrix_maxent.numerics.graphs import components


def test_components_are_scipys():
    rng = np.random.default_rng(0)
    graphs = [rng.random((n, n)) < 0.7 / n for n in range(1, 40)]
    for linked in [*graphs, np.eye(64, k=1, dtype=bool)]:
        assert np.array_equal(components(linked), connected_components(linked, directed=False)[1])
