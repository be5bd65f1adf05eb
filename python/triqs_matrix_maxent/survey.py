"""What non-negative least squares tells of one spectrum before any entropy is chosen."""

import numpy as np
from scipy.optimize import nnls

from .arrays import Array

_MARGIN = 0.8  # of the range that the data needs, on each side


def _best_fit(kernel: Array, data: Array) -> tuple[Array, float]:
    norms = np.linalg.norm(kernel, axis=0) + 1e-300
    try:
        weights, distance = nnls(kernel / norms, data, maxiter=30 * kernel.shape[1])
    except (RuntimeError, np.linalg.LinAlgError):  # rounding can make the active set cycle; a ridge ends that
        ridge = 1e-7 * np.eye(len(norms))
        weights, distance = nnls(np.vstack([kernel / norms, ridge]), np.pad(data, (0, len(norms))))
    return weights / norms, distance**2


def least_misfit(kernel: Array, data: Array) -> tuple[float, int, float]:
    """Return the lowest χ² of a non-negative spectrum, its degrees of freedom, and its total weight."""
    weights, chi2 = _best_fit(kernel, data)
    return chi2, max(len(data) - np.count_nonzero(weights), 1), float(weights.sum())


def find_window(omega: Array, kernel: Array, data: Array, beta: float) -> tuple[float, float]:
    """Return a window that holds the spectrum and zero, from the whitened `kernel` at frequencies `omega`.

    Bisection finds the narrowest range that still fits the data. That is about the range of the centres of
    the outermost bands, so a margin is added for their flanks.
    """
    weights, chi2 = _best_fit(kernel, data)
    allowed = chi2 + 25 * max(1, chi2 / max(len(data) - np.count_nonzero(weights), 1))
    used = np.flatnonzero(weights)
    if not used.size:
        return -20 / beta, 20 / beta

    def narrowest(fits: int, fails: int, upper: bool) -> float:
        while abs(fits - fails) > 1:
            middle = (fits + fails) // 2
            if _best_fit(kernel[:, : middle + 1] if upper else kernel[:, middle:], data)[1] <= allowed:
                fits = middle
            else:
                fails = middle
        return float(omega[fits])

    ends = narrowest(used[0], used[-1] + 1, False), narrowest(used[-1], used[0] - 1, True)
    lo, hi = min(ends), max(ends)
    margin = _MARGIN * max(hi - lo, 0.6 * max(-lo, hi), 12 / beta)
    return min(lo - margin, -margin / 4), max(hi + margin, margin / 4)
