"""From whitened rows to a problem on a mesh: the singular value decomposition and the sum rule."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..maxent.problem import Problem
from ..numerics.arrays import Array, trapezoid_weights, triangular_factor
from ..numerics.least_squares import column_span, compressed
from .noise import IndependentNoise, Noise
from .positive_fit import least_misfit

_WEAKEST_ROW = 1e-2  # the singular value, for unit weight, below which a row cannot matter at any useful α
_NEGLIGIBLE = 1e-4  # what is left of any column is then far below that


@dataclass(frozen=True, eq=False)
class Whitened:
    """One coordinate's data: χ² = |matrix @ coefficients @ x - data|² + offset; pure noise gives `points`."""

    matrix: Array
    data: Array
    offset: float
    points: float


@dataclass(frozen=True, eq=False)
class Reduced:
    """One coordinate on a mesh: χ² = |kernel @ x - data|² + offset; the rows are as in a `Problem`."""

    kernel: Array
    data: Array
    offset: float
    points: float


def whiten(noise: Noise, columns: Array, values: Array, free: Array, coordinates: Array) -> Whitened:
    """Whiten the mean of these `coordinates` of `values`, and keep what lies in the span of `columns`.

    Any multiple of `free` (rows,) may have been added to the values.
    """
    return _whiten_columns(noise, columns, values[:, coordinates].mean(1), free, coordinates)[0]


class Whitening:
    """Whitens single coordinates on demand, so that ranks and threads can share them out.

    Where the noise of all differs only in level, one factorisation serves. The `noise` may be taken away
    while it is sent to other ranks.
    """

    def __init__(self, noise: Noise, columns: Array, values: Array, free: Array) -> None:
        self.noise: Noise | None = noise
        self._parts = columns, values, free
        self._known: dict[int, Whitened] = {}
        self._levels = np.ones(values.shape[1])
        if isinstance(noise, IndependentNoise):
            levels = np.sqrt(noise.variance / noise.variance[:, :1])
            if np.allclose(levels, levels[0], rtol=1e-12, atol=0):
                self._known = dict(enumerate(_whiten_columns(noise, columns, values, free, np.array([0]))))
                self._levels = levels[0]

    def keep(self, coordinates: Iterable[int]) -> None:
        """Whiten these `coordinates` now."""
        self._known |= {c: self(c) for c in coordinates if c not in self._known}

    def __call__(self, c: int) -> Whitened:
        row, level = self._known.get(c) or self._whiten(np.array([c])), self._levels[c]
        return Whitened(row.matrix / level, row.data / level, row.offset / level**2, row.points)

    def mean(self, coordinates: Array) -> Whitened:
        """Return the mean of these `coordinates`."""
        return self(int(coordinates[0])) if len(coordinates) == 1 else self._whiten(coordinates)

    def _whiten(self, coordinates: Array) -> Whitened:
        assert self.noise is not None
        return whiten(self.noise, *self._parts, coordinates)


def whiten_alike(noise: Noise, columns: Array, values: Array, free: Array) -> tuple[Array, Array]:
    """Return a `Whitened.matrix`, and the data (rank, m) of all coordinates, for their mean variance."""
    m = values.shape[1]
    rows = _whiten_columns(noise, columns, values, free, np.arange(m))
    return rows[0].matrix / np.sqrt(m), np.transpose([row.data for row in rows]) / np.sqrt(m)


def _whiten_columns(
    noise: Noise, columns: Array, data: Array, free: Array, coordinates: Array
) -> list[Whitened]:
    """Whiten each column of `data` with the noise of the mean of the `coordinates`."""
    whitened = noise.whiten(coordinates, np.column_stack([free, columns, data]))
    is_free = int(np.linalg.norm(whitened[:, 0]) > 1e-9 * np.linalg.norm(whitened[:, 1]))
    end = 1 + columns.shape[1]
    r, rows, offsets = compressed(whitened[:, 1 - is_free : end], whitened[:, end:])
    matrix = r[is_free:, is_free:]
    return [
        Whitened(matrix, row, float(offset), len(whitened) - is_free)
        for row, offset in zip(rows[is_free:].T, offsets, strict=True)
    ]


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

    def best_fixed(self, trace: Whitened) -> Array:
        """Return the low-rank coefficients (rank, k) of the few spectra that `trace` fixes best."""
        _, strengths, directions = np.linalg.svd(self._kernel(trace), full_matrices=False)
        count = int(np.clip(np.count_nonzero(strengths * self.scale > _WEAKEST_ROW), 1, 12))
        return self.hats @ directions[:count].T

    def shows_signal(self, row: Whitened, directions: Array) -> bool:
        """Whether the `row` exceeds its noise in the `directions` of `best_fixed`."""
        count = directions.shape[1]
        seen = triangular_factor(np.column_stack([row.matrix @ directions, row.data]))[:count, -1]
        return bool(seen @ seen / self.inflation**2 > count + 7 * np.sqrt(2 * count))

    def total(self, row: Reduced, is_diagonal: bool) -> tuple[float, float]:
        """Return the total weight of one coordinate by a ridge fit, and its variance."""
        flat = trapezoid_weights(self.omega) / np.ptp(self.omega)
        spread, mean, size = 2 * self.scale * np.sqrt(flat), self.scale * is_diagonal, len(row.data)
        # With [K spread, 1] = Rᵀ Qᵀ, one more column gives the posterior without squaring K.
        stacked = np.vstack(
            [(np.vstack([row.kernel, np.ones(len(flat))]) * spread).T, np.eye(size, size + 1)]
        )
        r, misfit = triangular_factor(stacked), row.data - mean * row.kernel @ flat
        return (
            mean + r[:size, size] @ np.linalg.solve(r[:size, :size].T, misfit),
            r[size, size] ** 2 + (1e-7 * self.scale) ** 2,
        )

    def problem(self, reduced: list[Reduced], is_complex: bool, weight: Array, normalised: bool) -> Problem:
        """Return the problem of the `reduced` coordinates, which hold the sum rule if `normalised`."""
        counts = np.array([len(row.data) for row in reduced])
        data = np.zeros((len(reduced), counts.max()))
        kernel = np.zeros((*data.shape, len(self.omega)))
        for c, row in enumerate(reduced):
            kernel[c, : counts[c]], data[c, : counts[c]] = row.kernel, row.data
        offsets, points = np.array([(row.offset, row.points) for row in reduced], float).T
        return Problem(self.omega, is_complex, kernel, data, counts, offsets, points, weight, normalised)

    def scalar_problem(self, row: Whitened, weight: float, normalised: bool) -> Problem:
        reduced = self.reduce(self.on_mesh(row), 1, weight if normalised else None)
        return self.problem([reduced], False, np.full((1, 1), weight), normalised)

    def on_mesh(self, row: Whitened) -> Reduced:
        """Return one coordinate in about as many rows as the mesh can tell apart, not yet orthogonal ones."""
        kernel, data = self._kernel(row), row.data / self.inflation
        span = column_span(kernel, _NEGLIGIBLE / self.scale)
        y = data @ span
        offset = row.offset / self.inflation**2 + float(np.sum((data - span @ y) ** 2))
        return Reduced(span.T @ kernel, y, offset, row.points)

    def reduce(self, row: Reduced, parity: int, total: float | None) -> Reduced:
        """Reduce one coordinate, and impose any `total`. Its `parity` in ω is for particle-hole symmetry."""
        kernel, data = row.kernel, row.data
        if total is not None:  # the sum rule is one more row, more precise than the data
            precision = max(10 * np.linalg.norm(kernel, axis=0).max(), 1e4 / self.scale)
            kernel, data = (
                np.vstack([np.full(len(self.omega), precision), kernel]),
                np.append(precision * total, data),
            )
        if self._particle_hole:
            kernel = (kernel + parity * kernel[:, ::-1]) / 2
        u, s, _ = np.linalg.svd(triangular_factor(kernel.T).T, full_matrices=False)
        u = u[:, : max(np.count_nonzero(s * self.scale > _WEAKEST_ROW), 1)]
        y = data @ u
        return Reduced(u.T @ kernel, y, row.offset + float(np.sum((data - u @ y) ** 2)), row.points)

    def _kernel(self, row: Whitened) -> Array:
        return row.matrix @ self.hats / self.inflation
