"""Meshes of real frequencies, and integrals of a spectrum that is linear between their points."""

from collections.abc import Callable
from functools import cache

import numpy as np

from .. import _core
from ..errors import InputError
from . import limits
from .arrays import Array, trapezoid_weights

_FEWEST_STEPS, _MOST_STEPS = 800, 4000  # of a uniform mesh: smooth to the eye, yet quick in a lattice sum
_MARGIN = 1 / 12  # of a window, on each side: the tails of a spectrum stay in sight
_CORE = 1 / 100  # of the window: the dense part of a hyperbolic mesh, about a quasiparticle peak
_TABLE = 4001  # points from which the density of a hyperbolic mesh is inverted, far more than it has
_EDGE = 1 / 40  # of the window: what counts as its edge
_CHUNK = 200_000  # Cauchy weights that are held at once, so that they stay in the cache
_BEYOND = 1e-9  # of the window: where a spectrum has fallen to zero; too close to add weight


def _check_window(lo: float, hi: float, size: int) -> None:
    if not -np.inf < lo < hi < np.inf:
        raise InputError(f"a frequency window needs lo < hi, not ({lo}, {hi})")
    if size < 3:
        raise InputError(f"a frequency mesh needs at least 3 points, not {size}")
    limits.require_at_most(size, limits.FREQUENCIES, "the number of real frequencies")


def linear_mesh(lo: float, hi: float, size: int = 401) -> Array:
    """Return `size` equidistant frequencies from `lo` to `hi`.

    Examples
    --------
    >>> print(mm.linear_mesh(-1, 1, 5))
    [-1.  -0.5  0.   0.5  1. ]
    """
    _check_window(lo, hi, size)
    return np.linspace(lo, hi, size)


def hyperbolic_mesh(lo: float, hi: float, size: int = 201, *, core: float | None = None) -> Array:
    """Return `size` frequencies from `lo` to `hi` that are dense around zero and become linear far from it.

    Half of the density is uniform and half falls as 1 / sqrt(ω² + core²). `core` is a hundredth of the
    window unless given.

    Examples
    --------
    >>> steps = np.diff(mm.hyperbolic_mesh(-10, 10))
    >>> print(f"{steps.min():.2f} to {steps.max():.2f}")
    0.02 to 0.16
    """
    _check_window(lo, hi, size)
    core = _CORE * (hi - lo) if core is None else core
    if not core > 0:
        raise InputError(f"core must be positive, not {core}")
    angle = np.linspace(np.arcsinh(lo / core), np.arcsinh(hi / core), _TABLE)
    position = (angle - angle[0]) / (angle[-1] - angle[0]) + (core * np.sinh(angle) - lo) / (hi - lo)
    omega = core * np.sinh(np.interp(np.linspace(0, 2, size), position, angle))
    omega[[0, -1]] = lo, hi
    return omega


def uniform_mesh(lo: float, hi: float, beta: float) -> Array:
    """Return frequencies that cover the window and include 0, about half the temperature apart."""
    step = float(f"{np.clip(0.5 / beta, (hi - lo) / _MOST_STEPS, (hi - lo) / _FEWEST_STEPS):.3g}")
    return step * np.arange(np.floor(lo / step), np.ceil(hi / step) + 1)


def window_around(*ranges: tuple[float, float]) -> tuple[float, float]:
    """Return a window that holds ω = 0 and all `ranges`, with a margin."""
    edges = [0.0, *np.ravel(ranges)]
    margin = _MARGIN * (max(edges) - min(edges))
    return float(min(edges) - margin), float(max(edges) + margin)


@cache
def _gauss_rule(order: int) -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(order)


def gauss_points(omega: Array, order: int) -> tuple[Array, Array]:
    """Return Gauss-Legendre nodes (n - 1, order) in each interval, and their shares of its two ends.

    The shares (2, n - 1, order) are such that the sum of share * f(node) over a point's two intervals is
    the mean of f under that point's hat function.
    """
    x, w = _gauss_rule(order)
    x, steps, area = (x + 1) / 2, np.diff(omega)[:, None], trapezoid_weights(omega)[:, None]
    shares = np.stack([steps * w / 2 * (1 - x) / area[:-1], steps * w / 2 * x / area[1:]])
    return omega[:-1, None] + steps * x, shares


def hat_means(function: Callable[[Array], Array], omega: Array, order: int) -> Array:
    """Return the means (rows, n) under each hat function of a `function` that gives (rows, frequencies)."""
    nodes, shares = gauss_points(omega, order)
    left, right = np.einsum("rik,sik->sri", function(nodes.ravel()).reshape(-1, *nodes.shape), shares)
    return _at_points(left, right)


def _at_points(left: Array, right: Array) -> Array:
    """Add up what each interval gives to its `left` and its `right` end, both (rows, n - 1)."""
    total = np.zeros((len(left), left.shape[1] + 1), left.dtype)
    total[:, :-1] = left
    total[:, 1:] += right
    return total


def window_integrals(omega: Array, lo: Array, hi: Array) -> Array:
    """Return the weights (windows, n) that integrate a piecewise linear function from each `lo` to `hi`."""
    steps = np.diff(omega)
    a, b = (np.clip((np.asarray(edge, float)[:, None] - omega[:-1]) / steps, 0, 1) for edge in (lo, hi))
    right = steps * (b**2 - a**2) / 2
    return _at_points(steps * (b - a) - right, right)


def edge_parts(omega: Array) -> Array:
    """Return how much (2, n) of each point's weight is in the lowest and the highest 40th of the window."""
    margin = _EDGE * np.ptp(omega)
    edges = window_integrals(omega, omega[[0, -1]] - [0, margin], omega[[0, -1]] + [margin, 0])
    return edges / trapezoid_weights(omega)


def edge_shares(omega: Array, weights: Array) -> Array:
    """Return the shares of the `weights` (n,) in those two."""
    return edge_parts(omega) @ weights / weights.sum()


def cauchy_integrals(omega: Array, z: Array) -> Array:
    """Return the weights (len(z), n) of ∫ f(ω) / (z - ω) dω for a piecewise linear f and Im z >= 0.

    f falls to zero just beyond each end, so that the integral is finite everywhere.
    """
    return _core.cauchy_integrals(padded(omega), z.tolist())


def cauchy_parts(omega: Array, A: Array, z: Array) -> tuple[Array, Array]:
    """Return R and D, each (len(z), d, d), of ∫ A(ω) / (z - ω) dω = R - iD; Hermitian if A is.

    They are summed apart: far from the spectrum, D is smaller than the rounding of R.
    """
    real, damping = [], []
    for chunk in np.array_split(z, 1 + len(z) * len(omega) // _CHUNK):
        weights = cauchy_integrals(omega, chunk)
        real.append(np.tensordot(weights.real, A, 1))
        damping.append(np.tensordot(-weights.imag, A, 1))
    return np.concatenate(real), np.concatenate(damping)


def padded(omega: Array) -> Array:
    """Return the mesh with a point just beyond each end, where a spectrum on it has fallen to zero."""
    margin = _BEYOND * (omega[-1] - omega[0])
    return np.concatenate([[omega[0] - margin], omega, [omega[-1] + margin]])
