"""Least squares with many rows and few columns.

Where the columns are far from dependent, their Gram matrix serves, several times faster than reflections.
"""

import numpy as np
from scipy.linalg.lapack import dgemqrt, dgeqp3, dgeqrt, dorgqr, dpocon, dpotrf, dpotrs

from .arrays import PANEL, Array, triangular_factor

_DEPENDENT = 1e-10  # the inverse condition number of a Gram matrix that still has six digits everywhere


def metric_factor(columns: Array) -> Array:
    """Return a triangular R for which |R x| = |`columns` x| to six digits."""
    factor = _gram_factor(columns)
    return triangular_factor(columns) if factor is None else factor


def compressed(columns: Array, values: Array) -> tuple[Array, Array, Array]:
    """Return a triangular R, y and c with |`columns` x - `values`|² = |R x - y|² + c, column by column."""
    if (factor := _gram_factor(columns)) is not None:
        best, rest = _solved(factor, columns, values)
        return factor, factor @ best, np.einsum("rc,rc->c", rest, rest)
    r, rank = triangular_factor(np.hstack([columns, values])), columns.shape[1]
    return r[:rank, :rank].copy(), r[:rank, rank:], np.sum(r[rank:, rank:] ** 2, axis=0)


def outside_span(columns: Array, values: Array) -> Array:
    """Return what no combination of the real `columns` (rows, k) explains of the `values` (rows, m)."""
    if (factor := _gram_factor(columns)) is not None:
        return _solved(factor, columns, values)[1]
    reflectors, blocks, _ = dgeqrt(min(*columns.shape, PANEL), columns)
    rest = dgemqrt(reflectors, blocks, values, trans="T")[0]
    rest[: columns.shape[1]] = 0
    return dgemqrt(reflectors, blocks, rest)[0]


def column_span(matrix: Array, negligible: float) -> Array:
    """Return orthonormal vectors, at least one, that leave less than `negligible` of any real column."""
    reflectors, _, scales, _, _ = dgeqp3(matrix)
    rank = max(int(np.count_nonzero(np.abs(reflectors.diagonal()) > negligible)), 1)
    return dorgqr(reflectors[:, :rank], scales[:rank])[0]


def safe_cholesky(matrix: Array, least: float, *, lower: bool) -> Array | None:
    """Return the factor of a `matrix` whose inverse condition number is at `least` that, else None."""
    norm = np.abs(matrix).sum(1).max()
    factor, failed = dpotrf(matrix, lower=lower)
    return factor if not failed and dpocon(factor, norm, uplo="L" if lower else "U")[0] >= least else None


def _gram_factor(columns: Array) -> Array | None:
    """Return the upper Cholesky factor of the Gram matrix, unless rounding would spoil it."""
    gram = columns.T @ columns
    lengths = np.sqrt(gram.diagonal())
    if not lengths.all():
        return None
    factor = safe_cholesky(gram / np.outer(lengths, lengths), _DEPENDENT, lower=False)
    return None if factor is None else factor * lengths


def _solved(factor: Array, columns: Array, values: Array) -> tuple[Array, Array]:
    """Return the best coefficients and the residuals. The second pass mends the rounding of the first."""
    first = dpotrs(factor, columns.T @ values)[0]
    rest = values - columns @ first
    second = dpotrs(factor, columns.T @ rest)[0]
    return first + second, rest - columns @ second
