"""A Green's function whose damping is smooth: G = (z - ε - Γ(z))⁻¹, with a Gaussian process for Im Γ.

Γ is the hybridisation plus the self-energy. A smooth one gives what lattices have and a smooth A lacks:
quasiparticle peaks with their tails, and an orbital character that changes within a band.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..maxent.default_models import moments
from ..maxent.problem import Problem
from ..numerics.arrays import Array, matrix_function, spectral_function, trapezoid_weights
from ..numerics.real_mesh import cauchy_integrals, hyperbolic_mesh
from .base import Estimate, Estimator, SubBlock
from .gauss_newton import most_probable, start_from
from .random_field import Extent, MatrixLink, Modes, multiscale
from .smooth import SignalRows

_AMPLITUDES = (0.7, 0.5, 0.4, 0.2)  # of log Im Γ, typical of what the evidence chooses
_LEVEL = 0.3  # the standard deviation of ε, over the width of the spectrum
_SIZE = 81  # frequencies, on which Im Γ is smooth
_NODES = 26  # Matsubara frequencies, evenly spaced in their logarithm, whose G fixes all the rows
_BEHIND = 4.0  # log evidence per √coordinates by which peaks may beat a smooth A, and this still win
# The mode of its posterior is further from the mean than a smooth A's, above all beside a gap.
_ODDS, _PRICE = 0.5, 2.0  # the second is log evidence per coordinate


@dataclass(frozen=True)
class Dyson(Estimator):
    """Minimises χ²/2 + |θ|²/2 for G = (z - ε - ∫ exp M(ω) / (z - ω) dω)⁻¹, with M as in `Smooth`.

    Examples
    --------
    A semicircle of half-width 2, which has A(0) = 1/π:

    >>> w = (2 * np.arange(40) + 1) * np.pi / 10
    >>> G = mm.from_matsubara(w, 0.5j * (w - np.sqrt(w**2 + 4)), beta=10)
    >>> spectrum = mm.continue_gf(G, error=1e-4, estimator="dyson")
    >>> print(f"{np.interp(0, spectrum.omega, spectrum.A[:, 0, 0]):.1f}")
    0.3
    """

    name = "dyson"
    is_second = True

    def is_worth_trying(self, sub_block: SubBlock, earlier: list[Estimate]) -> bool:
        m = len(sub_block.problem.counts)
        best = dict.fromkeys((True, False), -np.inf)
        for estimate in earlier:
            best[estimate.is_parametric] = max(best[estimate.is_parametric], estimate.log_evidence)
        possible = sub_block.kind in ("green", "auxiliary") and not sub_block.problem.is_large
        return possible and best[False] > best[True] - _BEHIND * np.sqrt(m)

    def estimate(self, sub_block: SubBlock) -> list[Estimate]:
        problem, pilot, beta = sub_block.problem, sub_block.pilot.weights, sub_block.beta
        basis, (centre, width) = problem.basis, moments(problem.omega, pilot)
        extent = Extent(width**2, centre, width)  # the weight of Im Γ is the variance of A
        omega = hyperbolic_mesh(problem.omega[0], problem.omega[-1], _SIZE, core=2 / beta)
        link, rows = MatrixLink(basis, extent.link(np.inf)), SignalRows.of(problem, pilot)
        model = _Resolvent(problem, rows, link, omega, beta, pilot)

        # The field has one more row, which is ε.
        bump = np.exp(extent.log_bump(omega)) + 1e-30
        mean = link.link.inverse(bump * extent.weight / (bump @ trapezoid_weights(omega)))
        level = _LEVEL * width * np.eye(len(omega) + 1)[:, -1:]
        kinds = multiscale(omega, beta, extent, 1.0, _AMPLITUDES, 1.0, basis.d)
        modes = Modes.of(*([*(np.pad(x, ((0, 1), (0, 0))) for x in kind), level] for kind in kinds))
        start = start_from(sub_block.states_of(self.name), omega, len(basis))
        mode = most_probable(model, link.isotropic(np.append(mean, centre)), modes, rows.strength, start)

        weights = model.weights(mode.field, problem.omega)
        evidence = mode.log_evidence - rows.rest(problem, weights) / 2 - _PRICE * len(basis)
        return [Estimate(self.name, problem, weights, evidence, odds=_ODDS, state=mode.stored(omega))]


class _Resolvent:
    """The rows of a problem as combinations of G at a few imaginary frequencies, which need no real mesh."""

    def __init__(
        self, problem: Problem, rows: SignalRows, link: MatrixLink, omega: Array, beta: float, pilot: Array
    ) -> None:
        basis, steps = problem.basis, trapezoid_weights(problem.omega)
        self._link, self._omega, self._units = link, omega, basis.matrices(np.eye(len(basis)))
        highest = max(20, 1.5 * beta * np.abs(omega).max())
        n = np.unique(np.append(np.arange(6), np.geomspace(5, highest, _NODES).astype(int)))
        self._z = 1j * np.pi / beta * (2 * n + 1)
        self._cauchy = cauchy_integrals(omega, self._z)
        self._root = matrix_function(np.sqrt, problem.weight)

        of_weights = cauchy_integrals(problem.omega, self._z) / steps
        scaled = of_weights * np.abs(self._z)[:, None]
        found = rows.kernel @ np.linalg.pinv(np.vstack([scaled.real, scaled.imag, steps**0]), 1e-11)
        self._mixing = (found[..., : len(n)] - 1j * found[..., len(n) : -1]) * np.abs(self._z)
        # What the combinations miss, with the total weight, is nearly the same for any spectrum that fits.
        typical = np.outer(basis.coordinates(problem.weight), pilot / pilot.sum())[:, :, None]
        self._data = rows.data - ((rows.kernel - (self._mixing @ of_weights).real) @ typical)[..., 0]

    def _green(self, field: Array, z: Array, cauchy: Array) -> tuple[Array, Any]:
        density, state = self._link(field[:-1])
        damping = np.tensordot(cauchy @ density + self._link.rotation @ field[-1], self._units, 1)
        return np.linalg.inv(z[:, None, None] * np.eye(len(self._root)) - damping), state

    def _coordinates(self, matrices: Array) -> Array:
        """Return the complex coordinates (..., m) of `matrices` that are not Hermitian."""
        return matrices.reshape(*matrices.shape[:-2], -1) @ self._units.reshape(len(self._units), -1).T.conj()

    def residual(self, field: Array) -> tuple[Array, Any]:
        G, state = self._green(field, self._z, self._cauchy)
        values = self._coordinates(self._root @ G @ self._root).T
        return ((self._mixing @ values[:, :, None])[..., 0].real - self._data).ravel(), (G, state)

    def derivative(self, state: Any) -> Array:
        """δG = G δΓ G."""
        G, m = state[0], len(self._units)
        change = self._coordinates((self._root @ G)[:, None] @ self._units @ (G @ self._root)[:, None])
        by_damping = (self._mixing[:, :, None] * change.transpose(2, 1, 0)[:, None]).reshape(-1, len(G))
        parts = np.hstack([by_damping.real, by_damping.imag])
        by_density = (np.hstack([self._cauchy.real.T, -self._cauchy.imag.T]) @ parts.T).reshape(
            -1, len(parts) // m, m
        )
        response = np.ascontiguousarray(self._link.response(state[1]).transpose(2, 1, 0))
        by_level = by_damping.real.sum(1).reshape(1, -1, m) @ self._link.rotation
        return np.concatenate([by_density @ response, by_level]).transpose(2, 1, 0)

    def weights(self, field: Array, omega: Array) -> Array:
        """Return the coordinates of A Δω on `omega`, broadened just enough that no pole falls between."""
        steps = trapezoid_weights(omega)
        cauchy = cauchy_integrals(self._omega, omega + 0j)
        G = self._green(field, omega + 1e-9j * steps, cauchy)[0]
        damping = np.linalg.eigvalsh(-np.pi * spectral_function(np.linalg.inv(G)))[:, 0]
        sharp = np.linalg.norm(G, axis=(1, 2)) * steps > 0.3
        G = self._green(
            field, omega + 1j * steps * (1e-9 + np.maximum(0.5 - damping / steps, 0) * sharp), cauchy
        )[0]
        return self._link.basis.coordinates(spectral_function(self._root @ G @ self._root)) * steps[:, None]
