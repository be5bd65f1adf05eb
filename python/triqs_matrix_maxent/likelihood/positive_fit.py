"""The best non-negative spectrum, which tells what the data allows before any entropy is chosen."""

from collections.abc import Callable

import numpy as np

from .. import _core
from ..numerics.arrays import Array

_BISECTIONS = 10  # each quarters the misfit of a pole between two points: from 1e-3 to below 1e-8
_WORTHWHILE = 0.8  # a bisection that leaves more than this share of χ² has met the noise


def best_fit(kernel: Array, data: Array, near: Array | None = None) -> tuple[Array, float]:
    """Return the weights x >= 0 that minimise χ² = |kernel x - data|², and that χ².

    The weights of a problem `near` this one shorten the search.
    """
    weights = _core.non_negative_fit(kernel, data, [] if near is None else near.nonzero()[0].tolist())
    missed = kernel @ weights - data
    return weights, float(missed @ missed)


def least_misfit(kernel: Array, data: Array) -> tuple[float, int, float]:
    """Return the lowest χ² of a non-negative spectrum, its degrees of freedom, and its total weight."""
    weights, chi2 = best_fit(kernel, data)
    return chi2, max(len(data) - int(np.count_nonzero(weights)), 1), float(weights.sum())


def with_sum_rule(kernel: Array, data: Array, total: float | None) -> tuple[Array, Array]:
    """Append a row, more precise than the data, that imposes the `total` weight if there is one."""
    if total is None:
        return kernel, data
    precision = 10 * np.abs(kernel).max()
    return np.vstack([kernel, np.full(kernel.shape[1], precision)]), np.append(data, precision * total)


def resolve_poles(system_at: Callable[[Array], tuple[Array, Array]], omega: Array) -> tuple[Array, float]:
    """Return `omega` with the further frequencies that sharp peaks need, and χ² on them.

    `system_at` gives the kernel at any frequencies, and the data.
    """
    mesh = omega
    weights, chi2 = best_fit(*system_at(mesh))
    needed = omega
    for _ in range(_BISECTIONS):
        beside = (weights[1:] > 0) | (weights[:-1] > 0)
        mesh = np.union1d(mesh, (mesh[1:] + mesh[:-1])[beside] / 2)
        weights, finer = best_fit(*system_at(mesh))
        if finer > _WORTHWHILE * chi2:
            break
        needed, chi2 = np.union1d(omega, mesh[np.convolve(weights > 0, np.ones(3), "same") > 0]), finer
    return needed, chi2
