"""Noticing particle-hole symmetry, A(-ω) = A(ω), in data that were not declared to have it."""

import numpy as np
from scipy.special import chdtri

from ..gf.meshes import ImaginaryMesh, ImFreq, ImTime, Legendre
from .residuals import FittedData

_DIRECTIONS = 6  # those in which an asymmetry shows most; more would only add noise to the test
_CHANCE = 0.01  # that a symmetric function fails it
_PLAIN = 10  # χ² per point of an asymmetry that needs no test


def is_symmetric(mesh: ImaginaryMesh, fitted: FittedData) -> bool:
    """Whether the part of the data that is odd in ω is noise, in every coordinate of a real matrix."""
    rows, kernel = np.arange(len(fitted.values)), fitted.columns
    values, noise = fitted.values, fitted.deviations
    if isinstance(mesh, ImTime):
        if not np.allclose(mesh.tau + mesh.tau[::-1], mesh.beta, rtol=1e-9):
            return False
        values, kernel, noise = values - values[::-1], kernel - kernel[::-1], np.hypot(noise, noise[::-1])
        odd = rows < len(rows) // 2
    elif isinstance(mesh, ImFreq | Legendre):
        odd = rows % 2 == (0 if isinstance(mesh, ImFreq) and mesh.statistic == "Fermion" else 1)
    else:
        return False
    if fitted.free.any() or not np.all(noise[odd] > 0):
        return False
    if np.mean((values[odd] / noise[odd]) ** 2) > _PLAIN:
        return False
    q, r = np.linalg.qr(kernel[odd] / np.linalg.norm(noise[odd], axis=1, keepdims=True))
    leading = q @ np.linalg.svd(r @ fitted.coefficients, full_matrices=False)[0][:, :_DIRECTIONS]
    projected = leading.T @ (values[odd] / noise[odd])
    return bool(np.sum(projected**2) < chdtri(projected.size, _CHANCE))
