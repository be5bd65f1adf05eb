"""The numbers that a physicist reads off a spectral matrix A, (n, d, d), on frequencies omega, (n,)."""

import numpy as np
from scipy.special import expit

from ..numerics.arrays import Array, trapezoid_weights

# A spectrum counts as gapped where it is below this share of its typical height.
_GAP_LEVEL = 0.1


def trace(A: Array) -> Array:
    """Return the real part of the trace at each frequency."""
    return np.einsum("nii->n", A).real


def support(omega: Array, A: Array, outside: float = 1e-3) -> tuple[float, float]:
    """Return the frequencies below and above which lies the share `outside` of the weight."""
    density = np.abs(trace(A))
    below = np.append(0, np.cumsum(np.diff(omega) * (density[1:] + density[:-1]) / 2))
    if not below[-1] > 0:
        return float(omega[0]), float(omega[-1])
    lo, hi = np.interp([outside, 1 - outside], below / below[-1], omega)
    return float(lo), float(hi)


def filling(omega: Array, A: Array, beta: float) -> float:
    """Return the number of fermions, ∫ f(ω) tr A(ω) dω."""
    return float(trapezoid_weights(omega) @ (expit(-beta * omega) * trace(A)))


def gap(omega: Array, A: Array, beta: float) -> float | None:
    """Return the width of the gap around ω = 0; None if there is none, or no weight on one side of it.

    The typical height, by which the gap is judged, is the weight over the range that holds 90 % of it. A
    dip narrower than the Fermi edge at this `beta` is no gap.
    """
    density = trace(A)
    lo, hi = support(omega, A, 0.05)
    level = _GAP_LEVEL * (trapezoid_weights(omega) @ density) / (hi - lo)
    filled = omega[density > level]
    if np.interp(0, omega, density) > level or not filled.min(initial=0) < 0 < filled.max(initial=0):
        return None
    width = float(filled[filled > 0].min() - filled[filled < 0].max())
    return width if width * beta > 4 else None


def distance(omega: Array, A: Array, B: Array) -> float:
    """Return the trace norm of A - B, integrated over ω, per orbital: 0 if equal, 2 if disjoint."""
    return float(trapezoid_weights(omega) @ np.abs(np.linalg.eigvalsh(A - B)).mean(axis=1))
