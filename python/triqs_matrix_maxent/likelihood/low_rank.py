"""The kernel of any number of rows in a few dozen columns, so that cost grows only linearly with the data."""

from functools import lru_cache

import numpy as np
from scipy.linalg import qr
from scipy.linalg.blas import dtrsm

from ..numerics.arrays import Array
from ..numerics.real_mesh import hat_means
from .kernels import Measurement


def logarithmic_mesh(beta: float, reach: float, step: float) -> Array:
    """Return frequencies up to ±`reach`, `step` apart in asinh(βω)."""
    half = np.sinh(np.arange(0, np.arcsinh(beta * reach) + step, step)) / beta
    return np.concatenate([-half[:0:-1], half])


@lru_cache(maxsize=8)  # all blocks and iterations of a run have one mesh
def _skeleton(matrix: bytes, rows: int) -> tuple[Array, Array, Array]:
    """Return Q, R and the indices of the columns that span a `matrix` whose columns have unit length."""
    q, r, order = qr(np.frombuffer(matrix).reshape(rows, -1), mode="economic", pivoting=True)
    rank = np.count_nonzero(np.abs(np.diag(r)) > 1e-13)
    return q[:, :rank], r[:rank, :rank], order[:rank]


class LowRankKernel:
    """kernel(ω) = columns @ coefficients(ω) for |ω| <= reach: an interpolative decomposition.

    `columns` (rows, rank) combine the kernel at a few skeleton frequencies. They are orthonormal on a sample
    of the rows, which gives the coefficients, and is dense at both ends where the kernel changes fastest.
    """

    def __init__(self, measurement: Measurement, reach: float) -> None:
        size = len(measurement.values)
        self._kernel = measurement.kernel
        self._sample = np.arange(size)
        if size > 160:
            pairs = np.geomspace(1, size / 4 + 1, 40).astype(int) - 1
            ends = np.concatenate([2 * pairs, 2 * pairs + 1])
            self._sample = np.unique(np.concatenate([ends, size - 1 - ends]))
        candidates = logarithmic_mesh(measurement.mesh.beta, reach, 0.12)
        sampled = self._kernel(candidates, self._sample)
        norms = np.linalg.norm(sampled, axis=0)
        self._q, r, chosen = _skeleton((sampled / norms).tobytes(), len(sampled))
        skeleton = self._kernel(candidates[chosen], np.arange(size))
        self.columns = dtrsm(1.0, r * norms[chosen], skeleton, side=1)

    def at_points(self, omega: Array) -> Array:
        """Return the coefficients (rank, n) of a unit weight at each frequency."""
        return self._q.T @ self._kernel(omega, self._sample)

    def at_hats(self, omega: Array) -> Array:
        """Return the coefficients (rank, n) of a unit weight under each hat function of the mesh."""
        return self._q.T @ hat_means(lambda nodes: self._kernel(nodes, self._sample), omega, 3)
