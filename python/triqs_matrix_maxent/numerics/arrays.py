"""Array types, and operations on stacks of matrices."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg.lapack import dgeqrt

from ..errors import InputError, InputTypeError

Array = NDArray[Any]

PANEL = 16  # columns that LAPACK's blocked QR takes at once
_TALL, _PIECE = 2000, 1500  # rows above which a QR leaves the cache, and those of a piece that stays in it


def numbers(values: ArrayLike, what: str) -> Array:
    """Return `values` as a float64 or complex128 array, without a copy where possible."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{what} is not a rectangular array") from error
    if array.dtype.kind not in "iufc":
        raise InputTypeError(f"{what} must hold numbers, not {type(values).__name__} of type {array.dtype}")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def finite(values: ArrayLike, what: str) -> Array:
    """Like `numbers`, and refuse NaN and infinity, saying where the first one is."""
    array = numbers(values, what)
    bad = ~np.isfinite(array)
    if bad.any():
        where = tuple(int(i) for i in np.argwhere(np.atleast_1d(bad))[0])
        value = np.atleast_1d(array)[where]
        raise InputError(f"{what} holds {value} at index {list(where)} ({bad.sum()} such values in all)")
    return array


def first_step_back(axis: Array) -> int | None:
    """Return the first index whose value is not followed by a larger one; None if `axis` increases."""
    backwards = np.flatnonzero(~(np.diff(axis) > 0))
    return int(backwards[0]) if backwards.size else None


def increasing(values: ArrayLike, what: str) -> Array:
    """Return a copy of `values`, which must be at least two increasing real numbers."""
    axis = finite(values, what)
    if axis.ndim != 1 or len(axis) < 2 or np.any(axis.imag):
        raise InputError(
            f"{what} must list at least 2 real numbers; it has shape {axis.shape}, type {axis.dtype}"
        )
    axis = axis.real.copy()
    if (i := first_step_back(axis)) is not None:
        raise InputError(f"{what} must increase, but {axis[i]:g} at index {i} is followed by {axis[i + 1]:g}")
    return axis


def read_only(array: Array) -> Array:
    """Return a view that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view


def dagger(matrices: Array) -> Array:
    """Return the Hermitian conjugate over the last two axes."""
    return matrices.conj().swapaxes(-1, -2)


def hermitian_part(matrices: Array) -> Array:
    """Return (M + M†) / 2."""
    return (matrices + dagger(matrices)) / 2


def spectral_function(G: Array) -> Array:
    """Return A = i (G - G†) / 2π of retarded matrices."""
    return 0.5j / np.pi * (G - dagger(G))


def matrix_function(function: Callable[[Array], Array], matrices: Array) -> Array:
    """Apply `function` to the eigenvalues of Hermitian matrices."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ dagger(vectors)


def positive_part(matrices: Array) -> Array:
    """Return the positive semidefinite matrices that are nearest to Hermitian ones."""
    return matrix_function(lambda x: np.maximum(x, 0), matrices)


def triangular_factor(matrix: Array) -> Array:
    """Return R of A = QR for a real `matrix`; a tall one is taken in pieces that fit the cache."""
    rows, columns = matrix.shape
    if rows > max(_TALL, 4 * columns):
        pieces = np.array_split(matrix, 1 + rows // max(_PIECE, 3 * columns))
        return triangular_factor(np.vstack([triangular_factor(piece) for piece in pieces]))
    return np.triu(dgeqrt(min(rows, columns, PANEL), matrix)[0][:columns])


def trapezoid_weights(points: Array) -> Array:
    """Return the weights of the trapezoid rule on increasing `points`."""
    padded = np.concatenate([points[:1], points, points[-1:]])
    return (padded[2:] - padded[:-2]) / 2
