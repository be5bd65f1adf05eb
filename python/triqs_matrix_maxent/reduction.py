"""From whitened rows to a problem on a mesh: the singular value decomposition and the sum rule."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, trapezoid_weights, triangular_factor
from .coordinates import Basis
from .errors import InputError
from .noise import Noise
from .problem import Problem
from .survey import least_misfit

_WEAKEST_ROW = 1e-2  # the singular value, for unit weight, below which a row cannot matter at any useful α


@dataclass(frozen=True, eq=False)
class Whitened:
    """One coordinate's data: χ² = |matrix @ coefficients @ x - data|² + offset; pure noise gives `points`."""

    matrix: Array
    data: Array
    offset: float
    points: float


def whiten(noise: Noise, columns: Array, values: Array, free: Array, coordinates: Array) -> Whitened:
    """Whiten the mean of these `coordinates` of `values`, and keep what lies in the span of `columns`.

    Any multiple of `free` (rows,) may have been added to the values.
    """
    whitened = noise.whiten(coordinates, np.column_stack([free, columns, values[:, coordinates].mean(1)]))
    is_free = int(np.linalg.norm(whitened[:, 0]) > 1e-9 * np.linalg.norm(whitened[:, 1]))
    r, rank = triangular_factor(whitened[:, 1 - is_free :])[is_free:, is_free:], columns.shape[1]
    return Whitened(
        r[:rank, :rank], r[:rank, rank], float(np.sum(r[rank:, rank] ** 2)), len(whitened) - is_free
    )


class Reducer:
    """Makes problems on the mesh `omega`, whose kernel has the low-rank coefficients `hats`.

    Attributes
    ----------
    scale
        The weight of the best positive spectrum of the `trace`.
    inflation
        By how much the noise must grow for positive spectra on this mesh to fit the `diagonal`; 1 if that
        would be below `tolerated`. The scatter between neighbours misses smooth errors: noise that went
        through a Legendre filter, or, in noiseless data, the mesh's own.
    """

    def __init__(
        self,
        omega: Array,
        hats: Array,
        trace: Whitened,
        diagonal: list[Whitened],
        tolerated: float,
        particle_hole: bool,
    ) -> None:
        self.omega, self.hats, self._particle_hole = omega, hats, particle_hole
        coarse = 1 + len(omega) // 80
        self.scale = least_misfit(trace.matrix @ hats[:, ::coarse], trace.data)[2]
        if not self.scale > 0:
            raise InputError(
                f"no positive spectrum between {omega[0]:g} and {omega[-1]:g} resembles the data"
            )
        self.inflation = 1.0
        for stride in (
            (coarse, 1 + len(omega) // 600) if tolerated < np.inf else ()
        ):  # the first mostly settles it
            chi2, freedom, _ = np.sum(
                [least_misfit(row.matrix @ hats[:, ::stride], row.data) for row in diagonal], axis=0
            )
            ratio = chi2 / freedom
            factor = float(
                np.sqrt(np.clip(1.5 * ratio - 2, 1, max(ratio, 1)))
            )  # twice the expected χ² is chance
            if trace.points > 2 * len(trace.data):
                # The scatter was known and the misfit belies it. Only part of such an error shows so.
                factor *= min(factor, 2)
            self.inflation = factor if factor > tolerated else 1.0
            if self.inflation == 1:
                break

    def estimate_weight(self, rows: list[Whitened], basis: Basis) -> tuple[Array, bool]:
        """Return the total weight by a ridge fit, and whether the unit matrix is within its errors."""
        flat = trapezoid_weights(self.omega) / np.ptp(self.omega)
        spread = 2 * self.scale * np.sqrt(flat)
        totals, variances = np.zeros((2, len(basis)))
        for c, row in enumerate(rows):
            kernel, mean = row.matrix @ self.hats / self.inflation, self.scale * (c < basis.d)
            # With [K spread, 1] = Rᵀ Qᵀ, one more column gives the posterior without squaring K.
            size = len(kernel)
            stacked = np.block([[(kernel * spread).T, spread[:, None]], [np.eye(size), np.zeros((size, 1))]])
            r = triangular_factor(stacked)
            misfit = row.data / self.inflation - mean * kernel @ flat
            totals[c] = mean + r[:size, size] @ np.linalg.solve(r[:size, :size].T, misfit)
            variances[c] = r[size, size] ** 2 + (1e-7 * self.scale) ** 2
        excess = totals - basis.coordinates(np.eye(basis.d))
        return basis.matrices(totals), bool(np.sum(excess**2 / variances) < 25 * basis.d)

    def problem(self, rows: list[Whitened], basis: Basis, weight: Array, normalised: bool) -> Problem:
        """Return the problem of the coordinates `rows`, with the total `weight` imposed if `normalised`."""
        reduced = [
            self._reduce(row, -1 if phase.imag else 1, total if normalised else None)
            for row, phase, total in zip(rows, basis.phases, basis.coordinates(weight), strict=True)
        ]
        counts = np.array([len(y) for _, y, _ in reduced])
        kernel, data = (
            np.zeros((len(rows), counts.max(), len(self.omega))),
            np.zeros((len(rows), counts.max())),
        )
        for c, (K, y, _) in enumerate(reduced):
            kernel[c, : len(y)], data[c, : len(y)] = K, y
        offsets, points = np.array([x for *_, x in reduced]), np.array([row.points for row in rows], float)
        return Problem(
            self.omega, basis.is_complex, kernel, data, counts, offsets, points, weight, normalised
        )

    def scalar_problem(self, row: Whitened, weight: float, normalised: bool) -> Problem:
        return self.problem([row], Basis(1, False), np.full((1, 1), weight), normalised)

    def _reduce(self, row: Whitened, parity: int, total: float | None) -> tuple[Array, Array, float]:
        kernel, data = row.matrix @ self.hats / self.inflation, row.data / self.inflation
        if total is not None:  # the sum rule is one more row, more precise than the data
            precision = max(10 * np.linalg.norm(kernel, axis=0).max(), 1e4 / self.scale)
            kernel, data = (
                np.vstack([kernel, np.full(len(self.omega), precision)]),
                np.append(data, precision * total),
            )
        if self._particle_hole:
            kernel = (kernel + parity * kernel[:, ::-1]) / 2
        u, s, _ = np.linalg.svd(triangular_factor(kernel.T).T, full_matrices=False)
        u = u[:, : max(np.count_nonzero(s * self.scale > _WEAKEST_ROW), 1)]
        y = data @ u
        return u.T @ kernel, y, row.offset / self.inflation**2 + float(np.sum((data - u @ y) ** 2))
