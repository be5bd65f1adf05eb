"""The continuation problem, in which every mesh, statistic and noise model ends."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..numerics.arrays import Array, trapezoid_weights
from ..numerics.hermitian import Basis

MOST_COORDINATES = 30  # a complex 5×5 or real 7×7 block; beyond, factorising costs more than it gains

_basis = cache(Basis)  # with its tables of indices


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """χ² = Σ_c (|K_c x_c - y_c|² + offset_c) over the m coordinates of the weights x = A Δω.

    Attributes
    ----------
    omega : (n,)
    is_complex
    kernel, data : (m, rows, n), (m, rows)
        K_c and y_c, with orthogonal rows in decreasing order. Only the first `counts[c]` are not zero.
    counts, offsets, points : (m,)
        `points` is the χ² that pure noise would give: with exact errors, the number of data points.
    weight : (d, d)
        The total weight, positive definite: as imposed if `normalised`, else as estimated.
    """

    omega: Array
    is_complex: bool
    kernel: Array
    data: Array
    counts: Array
    offsets: Array
    points: Array
    weight: Array
    normalised: bool

    def __repr__(self) -> str:
        d = len(self.weight)
        return f"<Problem {d}x{d}, {self.counts.sum()} rows on {len(self.omega)} frequencies>"

    @property
    def basis(self) -> Basis:
        return _basis(len(self.weight), self.is_complex)

    @property
    def scale(self) -> float:
        """The mean weight of an orbital; α comes in units of its inverse."""
        return float(self.weight.trace().real) / len(self.weight)

    @property
    def is_large(self) -> bool:
        """Whether it has too many coordinates for matrices that couple them all."""
        return len(self.counts) > MOST_COORDINATES

    @property
    def used(self) -> Array:
        """Which of the rows (m, rows) are not padding."""
        return np.arange(self.kernel.shape[1]) < self.counts[:, None]

    def predicted(self, weights: Array, rows: slice = slice(None)) -> Array:
        """Return K_c x_c of the `weights` (n, m), in these `rows` of each coordinate."""
        return (self.kernel[:, rows] @ np.ascontiguousarray(weights.T)[:, :, None])[:, :, 0]

    def chi2(self, weights: Array, first_row: int = 0) -> float:
        """Return the misfit of the `weights` (n, m), without the rows before `first_row`."""
        missed = self.predicted(weights, slice(first_row, None)) - self.data[:, first_row:]
        return float(np.vdot(missed, missed) + self.offsets.sum())

    def rows_with_signal(self, weights: Array, least: float, fewest: int) -> int:
        """Return in how many rows of a coordinate the `weights` (n,) can exceed `least` times the noise."""
        count = int(np.max(np.sum(np.abs(self.kernel) @ weights > least, axis=1)))
        return min(max(count, fewest), self.kernel.shape[1])

    def spectrum(self, weights: Array) -> Array:
        """Return A (..., n, d, d) of the `weights` (..., n, m)."""
        return self.basis.matrices(weights / trapezoid_weights(self.omega)[:, None])

    def restricted(self, coordinates: Array, weight: Array, is_complex: bool) -> "Problem":
        """Return the problem of some `coordinates`, those of a block with this `weight`."""
        rows = self.counts[coordinates].max()
        return replace(
            self,
            is_complex=is_complex,
            kernel=self.kernel[coordinates, :rows],
            data=self.data[coordinates, :rows],
            counts=self.counts[coordinates],
            offsets=self.offsets[coordinates],
            points=self.points[coordinates],
            weight=weight if is_complex else weight.real,
        )
