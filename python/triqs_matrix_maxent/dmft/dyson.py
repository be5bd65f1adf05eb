"""From a measured G on any imaginary mesh to Matsubara frequencies, and on to Σ = G₀⁻¹ - G⁻¹."""

import numpy as np
from scipy.linalg import solve_banded
from scipy.special import comb, spherical_jn

from ..gf.containers import Gf
from ..gf.meshes import DLR, ImFreq, ImTime, Legendre
from ..numerics.arrays import Array, dagger, hermitian_part

# Gauss nodes in each time step: they integrate a cubic times half a period of exp(iωτ) to 1e-8.
_NODES = 6
# Scatter below this share of G is rounding, not noise.
_ROUNDING = 1e-9
# Differences of order 6 and 4 give one level for white noise; a smooth or band-limited G gives far less.
_WHITENESS = 0.5


def is_noisy(G: Gf) -> bool:
    """Tell whether G(τ) scatters from point to point, as a measurement does and no filtered function."""
    if not _is_uniform(G) or len(G.mesh) < 16:
        return False
    low, high = (np.sqrt(np.mean(np.abs(np.diff(G.data, k, axis=0)) ** 2) / comb(2 * k, k)) for k in (4, 6))
    return bool(high > _WHITENESS * low and high > _ROUNDING * np.abs(G.data).max())


def at_matsubara(G: Gf, n: Array) -> Array | None:
    """Return a fermionic G at the Matsubara indices `n`, (len(n), d, d); None if its mesh does not give them.

    G(iω) = ∫ dτ exp(iωτ) G(τ) is done exactly for the cubic spline through the points. That is linear and
    local, so it assumes no tail, and leaves white noise white.
    """
    mesh, positive = G.mesh, np.where(n < 0, -n - 1, n)
    if isinstance(mesh, ImFreq):
        place = {int(index): row for row, index in enumerate(np.append(-mesh.n - 1, mesh.n))}
        rows = [place.get(index, -1) for index in n.tolist()]
        return None if -1 in rows else np.concatenate([dagger(G.matrices), G.matrices])[rows]
    if isinstance(mesh, Legendre):
        order, x = np.arange(mesh.size), positive[:, None]
        kernel = (
            (-1.0) ** x * 1j ** (order + 1) * np.sqrt(2 * order + 1) * spherical_jn(order, (x + 0.5) * np.pi)
        )
        values = np.tensordot(kernel, hermitian_part(G.matrices), 1)
    elif isinstance(mesh, DLR):
        z = 1j * (2 * positive[:, None] + 1) * np.pi / mesh.beta
        values = np.tensordot(1 / (z - mesh.basis.frequencies), G.matrices, 1)
    elif isinstance(mesh, ImTime) and _is_uniform(G) and 2 * positive.max() < len(mesh):
        values = _fourier(hermitian_part(G.matrices), mesh.beta, positive)
    else:
        return None
    return np.where((n < 0)[:, None, None], dagger(values), values)


def dyson(weiss: Gf, G: Gf) -> Gf | None:
    """Return Σ = G₀⁻¹ - G⁻¹ on the frequencies of G₀ that G resolves; None if there is no such Σ."""
    mesh = weiss.mesh
    if not isinstance(mesh, ImFreq) or weiss.matrices.shape[1:] != G.matrices.shape[1:]:
        return None
    # With fewer than four times to a period, the spline damps the noise and no longer follows G.
    kept = np.abs(2 * mesh.n + 1) < (len(G.mesh) / 2 if isinstance(G.mesh, ImTime) else np.inf)
    values = at_matsubara(G, mesh.n[kept]) if kept.any() else None
    if values is None:
        return None
    try:
        sigma = np.linalg.inv(weiss.matrices[kept]) - np.linalg.inv(values)
    except np.linalg.LinAlgError:
        return None
    data = sigma.reshape(-1, *weiss.data.shape[1:])
    return Gf(ImFreq(mesh.beta, mesh.statistic, mesh.n[kept]), data) if np.isfinite(data).all() else None


def _is_uniform(G: Gf) -> bool:
    mesh = G.mesh
    if not isinstance(mesh, ImTime) or len(mesh) < 4 or not np.isfinite(G.data).all():
        return False
    return np.allclose(mesh.tau, np.linspace(0, mesh.beta, len(mesh)), rtol=0, atol=1e-9 * mesh.beta)


def _fourier(values: Array, beta: float, n: Array) -> Array:
    """Each end of a step adds value · x + curvature · (x³ - x) / 6, at the distance x from the other."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    x, steps = (nodes + 1) / 2, len(values) - 1
    angle = np.pi * (2 * n + 1) / steps
    phases = weights / 2 * np.exp(1j * np.outer(angle, x))
    half_period = np.exp(1j * np.pi * np.arange(steps) / steps)[:, None, None]
    total = np.zeros((len(n), *values.shape[1:]), complex)
    for points, shape in ((values, x), (_curvatures(values), (x**3 - x) / 6)):
        # The right ends are the left ends one step on, but for the first point and the last.
        left = np.fft.ifft(half_period * points[:-1], axis=0)[n]
        right = np.exp(-1j * angle)[:, None, None] * (left - (points[0] + points[-1]) / steps)
        total += (phases @ shape[::-1])[:, None, None] * left + (phases @ shape)[:, None, None] * right
    return beta * total


def _curvatures(values: Array) -> Array:
    """Return the second derivatives of the not-a-knot cubic spline through points a unit apart."""
    differences = np.diff(values, 2, axis=0)
    bands = np.repeat([[1 / 6], [4 / 6], [1 / 6]], len(differences), axis=1)
    # The first two steps are one cubic, whose curvature in the middle is the difference; so are the last two.
    bands[1, [0, -1]], bands[0, 1], bands[2, -2] = 1, 0, 0
    inner = solve_banded((1, 1), bands, differences.reshape(len(differences), -1)).reshape(differences.shape)
    return np.concatenate([2 * inner[:1] - inner[1:2], inner, 2 * inner[-1:] - inner[-2:-1]])
