"""Fits of many functions by one set of poles: where to start, and how to move them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigvals

from .arrays import Array, dagger, triangular_factor

Shapes = Callable[[Array], tuple[Array, Array]]

_DAMPINGS = (0, 1e-5, 1e-2, 3)  # tried in turn on a step, in units of the diagonal curvature


@dataclass(frozen=True, eq=False)
class SeparableFit:
    """The least-squares fit data ≈ columns(positions) @ weights at fixed `positions`.

    `span` is an orthonormal basis of the columns, `inverse` gives the weights of data in that basis, and
    `slopes` are the derivatives of the columns.
    """

    positions: Array
    weights: Array
    residual: Array
    span: Array
    inverse: Array
    slopes: Array

    @property
    def chi2(self) -> float:
        return float(np.vdot(self.residual, self.residual).real)

    def unexplained(self, columns: Array) -> Array:
        """Return what no change of the weights can make of these `columns`."""
        return columns - self.span @ (dagger(self.span) @ columns)

    def patterns(self, columns: Array) -> Array:
        """Return the unexplained data (rows × functions, poles) if each pole's column changed by one."""
        return (self.unexplained(columns)[:, None] * self.weights.T).reshape(-1, len(self.positions))


def fit_weights(shapes: Shapes, positions: Array, data: Array) -> SeparableFit:
    """Fit `data` (rows, functions); shapes(positions) are the columns (rows, poles) and their slopes."""
    columns, slopes = shapes(positions)
    norms = np.linalg.norm(columns, axis=0) + 1e-300
    span, strengths, directions = np.linalg.svd(columns / norms, full_matrices=False)
    inverse = dagger(directions) / np.maximum(strengths, 1e-17) / norms[:, None]
    projected = dagger(span) @ data
    return SeparableFit(positions, inverse @ projected, data - span @ projected, span, inverse, slopes)


def move_poles(
    shapes: Shapes,
    positions: Array,
    data: Array,
    confine: Callable[[Array, Array], Array],
    steps: int,
    gain: float = 0.01,
) -> SeparableFit:
    """Minimise χ² over real or complex `positions` by variable projection.

    confine(old, new) returns the positions that a step may reach. It ends after `steps`, or with the first
    that lowers χ² by less than the share `gain`.
    """
    fit = fit_weights(shapes, positions, data)
    for _ in range(steps):
        jacobian = fit.patterns(fit.slopes)
        norms = np.linalg.norm(jacobian, axis=0) + 1e-300
        system = np.column_stack([jacobian / norms, fit.residual.ravel()])
        system = system if np.iscomplexobj(system) else triangular_factor(system)
        left, strengths, right = np.linalg.svd(system[:, :-1], full_matrices=False)
        pull = dagger(left) @ system[:, -1]
        if np.vdot(pull, pull).real <= gain * fit.chi2:
            break
        for damping in _DAMPINGS:
            step = dagger(right) @ (pull * strengths / (strengths**2 + damping + 1e-28)) / norms
            trial = fit_weights(shapes, confine(fit.positions, fit.positions + step), data)
            if trial.chi2 < fit.chi2:
                break
        else:
            break
        fit, previous = trial, fit
        if fit.chi2 > (1 - gain) * previous.chi2:
            break
    return fit


def aaa_poles(z: Array, values: Array, deviations: Array) -> Iterator[tuple[Array, float]]:
    """Yield 1, 2, ... poles that the `values` (n, functions) at `z` share, by the AAA algorithm.

    Each step interpolates the point that is missed by most `deviations` (n,), and finds the barycentric
    denominator from the others (Nakatsukasa, Sète and Trefethen, SIAM J. Sci. Comput. 40, A1494).
    """
    free, missed = np.ones(len(z), bool), values - values.mean(0)
    for size in range(1, len(z) // 2 + 1):
        free[np.flatnonzero(free)[np.argmax(np.linalg.norm(missed, axis=1) / deviations[free])]] = False
        cauchy = 1 / (z[free, None] - z[~free])
        loewner = (values[free, :, None] - values[~free].T) * (cauchy / deviations[free, None])[:, None]
        loewner = loewner.reshape(-1, size)
        norms = np.linalg.norm(loewner, axis=0) + 1e-300
        weights = np.linalg.svd(np.linalg.qr(loewner / norms, mode="r"))[2][-1].conj() / norms
        weights /= np.abs(weights).max()
        missed = values[free] - (cauchy * weights) @ values[~free] / (cauchy @ weights + 1e-300)[:, None]
        if size > 1:
            pencil = np.diag(np.append(0, z[~free]))
            pencil[0, 1:], pencil[1:, 0] = weights, 1
            poles = eigvals(pencil, np.diag(np.append(0.0, np.ones(size))))
            if (poles := poles[np.isfinite(poles)]).size:
                yield poles, float(np.sqrt(np.mean(np.abs(missed / deviations[free, None]) ** 2)))
