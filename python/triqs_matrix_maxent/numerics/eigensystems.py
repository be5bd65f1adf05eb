"""Functions of a Hermitian matrix at all frequencies, and their derivatives, in O(d³) a frequency.

The frequency is the last axis of every array, as the compiled kernels want it.
"""

import numpy as np

from .. import _core
from .arrays import Array
from .hermitian import Basis

_DEGENERATE = 1e-6  # levels closer than this take the slope for their divided difference


class Eigensystem:
    """M = U diag(`levels`) U† for the `coordinates` (m, n) of M. The levels (d, n) are in no order."""

    def __init__(self, basis: Basis, coordinates: Array) -> None:
        self.basis = basis
        self.levels, self.vectors = _core.diagonalise(basis.d, basis.is_complex, coordinates)

    def compose(self, values: Array) -> Array:
        """Return the coordinates (m, n) of f(M), from the `values` (d, n) of f at the levels."""
        return _core.compose(self.vectors, values)


class Response:
    """δf(M) = U [Γ ∘ (U† δM U)] U†, with Γ_ij = (f(λ_i) - f(λ_j)) / (λ_i - λ_j) for an increasing f.

    `values` and `slopes` are those of f at the levels. Call it with coordinates (m, n) or (k, m, n) of δM.
    """

    def __init__(self, system: Eigensystem, values: Array, slopes: Array) -> None:
        gap, rise = (np.abs(x[:, None] - x) for x in (system.levels, values))
        self._system = system
        self.divided = np.where(gap > _DEGENERATE, rise / (gap + 1e-300), (slopes[:, None] + slopes) / 2)

    def __call__(self, field: Array) -> Array:
        return _core.respond(self._system.vectors, self.divided, field)

    def diagonal(self, power: int = 1) -> Array:
        """Return about the diagonal (m, n) of that `power` of the derivative: Σ_ij |U_ai|² Γ_ij |U_bj|².

        The terms that depend on the phases of U are left out; they have either sign.
        """
        vectors, (rows, columns) = self._system.vectors, self._system.basis.elements
        overlaps = np.ascontiguousarray(np.einsum("pabn,pabn->nab", vectors, vectors))
        divided = np.ascontiguousarray(self.divided.transpose(2, 0, 1)) ** power
        return (overlaps @ divided @ overlaps.swapaxes(1, 2)).transpose(1, 2, 0)[rows, columns]
