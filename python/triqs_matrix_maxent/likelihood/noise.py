"""Noise models. Each turns the rows of a measurement into independent rows of unit variance."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf

from ..errors import InputError
from ..numerics import limits
from ..numerics.arrays import Array, finite, hermitian_part
from ..numerics.cosines import cosine_modes
from ..numerics.hermitian import Basis
from ..numerics.least_squares import safe_cholesky

_POOLED = 20  # degrees of freedom behind each variance from a few bins, which fix it to 30 %
_NO_VARIANCE = 1e-11  # of the largest eigenvalue of the correlations: smaller ones are rounding
_INDEFINITE = 1e-8  # of the size of a covariance: a negative eigenvalue that its last digits cannot cause


class Noise(Protocol):
    def whiten(self, coordinates: Array, rows: Array) -> Array:
        """Whiten the columns of `rows` with the noise of the mean of these `coordinates`."""

    def deviations(self) -> Array:
        """Return the standard deviation (rows, m) of each row of the measurement."""


@dataclass(frozen=True, eq=False)
class IndependentNoise:
    """Independent rows with the `variance` (rows, m)."""

    variance: Array

    def whiten(self, coordinates: Array, rows: Array) -> Array:
        return rows * (len(coordinates) / np.sqrt(self.variance[:, coordinates].sum(1)))[:, None]

    def deviations(self) -> Array:
        return np.sqrt(self.variance)

    def raised(self, factor: Array) -> "IndependentNoise":
        """Return the noise whose variance is larger by `factor` (rows,)."""
        return IndependentNoise(self.variance * factor[:, None])


@dataclass(frozen=True, eq=False)
class ColouredNoise:
    """Rows in τ that, divided by their `local` noise, have cosine modes with the variance `modes` (rows,)."""

    local: IndependentNoise
    modes: Array

    def whiten(self, coordinates: Array, rows: Array) -> Array:
        return cosine_modes(self.local.whiten(coordinates, rows)) / np.sqrt(self.modes)[:, None]

    def deviations(self) -> Array:
        return self.local.deviations() * np.sqrt(np.median(self.modes))


class SlowModeNoise:
    """The `noise` of the mean of a few `bins` (n_bins, rows, m), raised where they scatter more than that.

    The bins are compared along the singular vectors of the kernel, columns @ coefficients. Those are the
    slow modes that carry the spectrum, and whose noise the neighbouring points cannot tell.
    """

    def __init__(self, noise: Noise, bins: Array, columns: Array, coefficients: Array) -> None:
        self.noise, self._columns, self._coefficients = noise, columns, coefficients
        self._scatter = (bins - bins.mean(0)) / np.sqrt(len(bins) * (len(bins) - 1))

    def whiten(self, coordinates: Array, rows: Array) -> Array:
        from scipy.ndimage import gaussian_filter1d  # slow to import, and only bins need it

        scatter = self._scatter[..., coordinates].mean(-1).T
        whitened = self.noise.whiten(coordinates, np.column_stack([scatter, self._columns, rows]))
        scatter, columns, rows = np.split(whitened, np.cumsum([scatter.shape[1], self._columns.shape[1]]), 1)
        q, r = np.linalg.qr(columns)
        modes = q @ np.linalg.svd(r @ self._coefficients, full_matrices=False)[0]
        variance = np.sum((modes.T @ scatter) ** 2, axis=1)
        variance = gaussian_filter1d(variance, _POOLED / np.sqrt(4 * np.pi) / (scatter.shape[1] - 1))
        return rows - modes @ ((1 - np.maximum(variance, 1) ** -0.5)[:, None] * (modes.T @ rows))

    def deviations(self) -> Array:
        return self.noise.deviations()


class CorrelatedNoise:
    """A covariance (rows, rows) for each of `m` coordinates. Directions without variance are left out."""

    def __init__(self, covariance: Callable[[int], Array], m: int) -> None:
        self._covariance, self._m = covariance, m
        self._last: tuple[Array, Callable[[Array], Array]] | None = None

    def whiten(self, coordinates: Array, rows: Array) -> Array:
        covariance = np.asarray(sum(self._covariance(c) for c in coordinates)) / len(coordinates)
        last = self._last  # another thread may replace it
        if last is None or not np.allclose(covariance, last[0], rtol=1e-12, atol=0):
            self._last = last = None  # frees its memory first
            self._last = last = covariance, _whitening(covariance)
        return last[1](rows) * np.sqrt(len(coordinates))

    def deviations(self) -> Array:
        return np.sqrt([np.diag(self._covariance(c)) for c in range(self._m)]).T


def _whitening(covariance: Array) -> Callable[[Array], Array]:
    """Return the map to independent rows. Its rank is that of the correlations, whatever the variances."""
    deviation = np.sqrt(np.diag(covariance))
    scale = np.divide(1, deviation, out=np.zeros_like(deviation), where=deviation > 0)[:, None]
    correlation = covariance * scale * scale.T
    factor = safe_cholesky(correlation, _NO_VARIANCE, lower=True)  # far cheaper than eigenvectors
    if factor is not None:
        return partial(_solved, factor, scale)
    values, vectors = np.linalg.eigh(correlation)
    kept = values > _NO_VARIANCE * values[-1]
    return partial(np.matmul, (vectors[:, kept] / np.sqrt(values[kept]) * scale).T)


def _solved(factor: Array, scale: Array, rows: Array) -> Array:
    return solve_triangular(factor, rows * scale, lower=True, check_finite=False)


class BinnedNoise:
    """The noise of the mean of `bins` (n_bins, rows, m).

    A few bins cannot give the covariance of many rows. It is therefore estimated only along the directions
    in which the spectrum shows most, the leading ones of `kernel` (rows, frequencies). A coordinate that is
    the same in all bins gets the noise of the quietest one that is not.
    """

    def __init__(self, bins: Array, kernel: Array) -> None:
        self._scatter = (bins - bins.mean(0)) / np.sqrt(len(bins) * (len(bins) - 1))
        self._kernel = kernel
        self._floor = 1e-9 * np.abs(bins).max()
        levels = np.abs(self._scatter).max((0, 1))
        constant = levels < 1e-4 * self._floor
        if not constant.all():
            self._scatter[..., constant] = self._scatter[..., [np.where(constant, np.inf, levels).argmin()]]

    def whiten(self, coordinates: Array, rows: Array) -> Array:
        scatter = self._scatter[..., coordinates].mean(-1)
        count, deviation = len(scatter), np.linalg.norm(scatter, axis=0)
        deviation = np.hypot(deviation, self._floor + 0.03 * deviation.mean())[:, None]
        directions = np.linalg.svd(self._kernel / deviation, full_matrices=False)[0][:, :40] / deviation
        size = directions.shape[1]
        projected = scatter @ directions
        covariance = projected.T @ projected
        # Shrinking toward the mean variance makes up for the small eigenvalues that few bins leave.
        share = min(1.0, size / count) ** 2
        level = max(np.trace(covariance) / size, 1e-6)
        covariance = (1 - share) * covariance + share * level * np.eye(size)
        return np.linalg.solve(np.linalg.cholesky(covariance), directions.T @ rows)

    def deviations(self) -> Array:
        return np.hypot(np.linalg.norm(self._scatter, axis=0), self._floor)


def variances_from_errors(error: Array, basis: Basis, scale: float) -> Array:
    """Return the variance (n, m) of the coordinates for errors (n,) or (n, d, d).

    As in the paper's χ², A_ab and A_ba both count. An error of zero becomes the smallest one given.
    """
    rows, columns = basis.elements
    square = (
        np.broadcast_to(
            error.reshape(len(error), *(error.shape[1:] or (1, 1))), (len(error), basis.d, basis.d)
        )
        ** 2
    )
    variance = (square[:, rows, columns] + square[:, columns, rows]) / 2
    return np.maximum(variance, max(variance[variance > 0].min(), (1e-11 * scale) ** 2))


def checked_covariance(covariance: Array, size: int) -> Array:
    """Return the covariance of `size` points; refuse one that is not symmetric and positive semidefinite."""
    limits.require_at_most(size, limits.COVARIANCE_POINTS, "the number of points with a covariance")
    matrix = finite(covariance, "covariance")
    if matrix.shape != (size, size):
        raise InputError(f"covariance has shape {matrix.shape}, but the data has {size} points")
    if np.iscomplexobj(matrix) and np.any(matrix.imag):
        raise InputError("covariance must be real: it is that of the real and of the imaginary part each")
    symmetric = hermitian_part(matrix.real)
    if (defect := np.abs(matrix - symmetric).max()) > 1e-6 * np.abs(matrix).max():
        raise InputError(f"covariance is not symmetric: it differs from its transpose by {2 * defect:.3g}")
    # The largest variance is at most the largest eigenvalue, so what passes here would pass below.
    shifted = np.array(symmetric, order="F")
    shifted[np.diag_indices(size)] += _INDEFINITE * np.diag(symmetric).max()
    if np.diag(symmetric).min() >= 0 and not dpotrf(shifted, overwrite_a=True, clean=False)[1]:
        return symmetric
    values = np.linalg.eigvalsh(symmetric)
    if values[-1] <= 0 or values[0] < -_INDEFINITE * values[-1] or np.diag(symmetric).min() < 0:
        raise InputError(
            "covariance is not positive semidefinite: "
            f"its eigenvalues run from {values[0]:.3g} to {values[-1]:.3g}"
        )
    return symmetric
