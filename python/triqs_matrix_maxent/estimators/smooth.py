"""Smooth spectra of any shape: A = f(M), with a Gaussian process M whose amplitudes the evidence chooses."""

from dataclasses import astuple, dataclass
from typing import Any, ClassVar

import numpy as np

from ..maxent.problem import Problem
from ..numerics.arrays import Array, trapezoid_weights
from .base import Estimate, Estimator, SubBlock
from .gauss_newton import most_probable, start_from
from .random_field import Extent, Link, MatrixLink, Modes, multiscale

_SIGNAL = 3  # a bound on a row's signal over noise, below which a smooth spectrum is not seen in it
_SHARP = 0.8  # from this sharpness on, f tends to the exponential, which alone reaches a narrow peak
_SOFTER = 0.6  # the mean of M falls this much more slowly under a power, which steepens the flanks by itself
_COHERENCE = 0.4  # of the width of Im Σ: the scale up to which it is taken to grow as ω²


@dataclass(frozen=True)
class Smooth(Estimator):
    """Minimises χ²/2 + |θ|²/2 for A = f(mean + Σ_k a_k θ_k φ_k(ω)).

    The mean is a broad bump. The φ_k are Gaussians of several lengths, each length with one amplitude a for
    the trace and one for the rest of the matrix. f is exponential in gaps and tails, and a power above.

    Examples
    --------
    A semicircle of half-width 2, which has A(0) = 1/π:

    >>> w = (2 * np.arange(40) + 1) * np.pi / 10
    >>> G = mm.from_matsubara(w, 0.5j * (w - np.sqrt(w**2 + 4)), beta=10)
    >>> spectrum = mm.continue_gf(G, error=1e-4, estimator="smooth")
    >>> print(f"{np.interp(0, spectrum.omega, spectrum.A[:, 0, 0]):.1f}")
    0.3
    """

    name = "smooth"
    least_share: ClassVar[float] = 0.15  # it hedges what a parametric fit rules out too firmly
    odds: ClassVar[float] = 1.0
    power: ClassVar[float] = 3.5  # between a semicircle's edge and an exponential's
    core: ClassVar[float] = 1.0
    amplitudes: ClassVar[tuple[float, ...]] = (0.5, 0.4, 0.25, 0.2)  # typical of what the evidence chooses

    def is_worth_trying(self, sub_block: SubBlock, earlier: list[Estimate]) -> bool:
        return not sub_block.problem.is_large

    def prior(self, omega: Array, beta: float, extent: Extent, d: int) -> tuple[Link, Modes]:
        """Return f and the φ_k on the frequencies `omega`."""
        link = extent.link(self.power * np.clip(extent.sharpness / _SHARP, 1, 4) ** 2)
        return link, Modes.of(*multiscale(omega, beta, extent, self.core, self.amplitudes, link.unit, d))

    def mean(self, omega: Array, beta: float, extent: Extent, link: Link) -> Array:
        """Return the mean (n,) of M."""
        top = link.inverse(np.array([100 * link.knee]))
        return top + _SOFTER * link.unit * extent.log_bump(omega)

    def estimate(self, sub_block: SubBlock, least_signal: float = _SIGNAL) -> list[Estimate]:
        problem, pilot = sub_block.problem, sub_block.pilot.weights
        extent, basis = Extent.of(problem.omega, pilot), problem.basis
        # Every other frequency will do where a matrix must be diagonalised at each.
        omega, spread = _coarser(problem.omega, 2 if basis.d > 1 and len(problem.omega) > 150 else 1)
        link, modes = self.prior(omega, sub_block.beta, extent, basis.d)
        rows = SignalRows.of(problem, pilot, least_signal)
        model = _Linear(MatrixLink(basis, link), rows.kernel @ spread, rows.data)
        mean = model.link.isotropic(self.mean(omega, sub_block.beta, extent, link))
        start = start_from(sub_block.states_of(self.name), omega, len(basis))
        mode = most_probable(model, mean, modes, rows.strength, start)
        weights = spread @ model.link(mode.field)[0]
        evidence = mode.log_evidence - rows.rest(problem, weights) / 2
        if problem.normalised:  # the sum rule is no datum
            rule = mode.jacobian[:: rows.data.shape[1]]
            evidence += np.linalg.slogdet(rule @ rule.T)[1] / 2
        found = np.array([*astuple(extent), *mode.amplitudes])
        return [
            Estimate(
                self.name,
                problem,
                weights,
                evidence,
                self.least_share,
                self.odds,
                hyperparameters=found,
                state=mode.stored(omega),
            )
        ]


@dataclass(frozen=True)
class FermiLiquid(Smooth):
    """As `Smooth`, for Im Σ: f is the exponential, and the mean of A dips as ω² + π²T² near zero.

    Examples
    --------
    >>> w = (2 * np.arange(100) + 1) * np.pi / 20
    >>> Sigma = mm.from_matsubara(w, 1 / (1j * w - 2 + 0.1j) + 1 / (1j * w + 2 + 0.1j), beta=20)
    >>> list(mm.continue_sigma(Sigma, error=1e-2, estimator="fermi_liquid").shares)
    ['fermi_liquid']
    """

    name = "fermi_liquid"
    least_share = 0.0
    odds = 8.0  # a smooth Σ is nearly always that of a Fermi liquid or a band insulator
    power = np.inf
    core = 0.4
    amplitudes = (0.8, 0.6, 0.25, 0.15)

    def is_worth_trying(self, sub_block: SubBlock, earlier: list[Estimate]) -> bool:
        return sub_block.kind == "sigma" and super().is_worth_trying(sub_block, earlier)

    def mean(self, omega: Array, beta: float, extent: Extent, link: Link) -> Array:
        shape = np.exp(extent.log_bump(omega, 0.7)) * coherence(omega, beta, extent) + 1e-30
        return link.inverse(shape * extent.weight / (shape @ trapezoid_weights(omega)))


def coherence(omega: Array, beta: float, extent: Extent) -> Array:
    """Return the dip of a Fermi liquid's Im Σ: as ω² + π²T² near zero, and 1 far from it."""
    rate = omega**2 + (np.pi / beta) ** 2
    return rate / (rate + (_COHERENCE * extent.width) ** 2)


@dataclass(frozen=True, eq=False)
class SignalRows:
    """The leading rows of a problem, and the `strength` that `most_probable` takes."""

    kernel: Array
    data: Array
    strength: Array

    @classmethod
    def of(cls, problem: Problem, pilot: Array, least: float = _SIGNAL) -> "SignalRows":
        count = problem.rows_with_signal(pilot, least, 2)
        kernel = np.ascontiguousarray(problem.kernel[:, :count])
        return cls(kernel, problem.data[:, :count], (kernel**2 @ pilot).ravel() * pilot.sum())

    def rest(self, problem: Problem, weights: Array) -> float:
        """Return the χ² of the `weights` in all other rows."""
        return problem.chi2(weights, first_row=self.data.shape[1])


@dataclass(frozen=True, eq=False)
class _Linear:
    """Data that are linear in A = f(M); the `kernel` acts on densities."""

    link: MatrixLink
    kernel: Array
    data: Array

    def residual(self, field: Array) -> tuple[Array, Any]:
        A, state = self.link(field)
        return ((self.kernel @ A.T[:, :, None])[..., 0] - self.data).ravel(), state

    def derivative(self, state: Any) -> Array:
        return through(self.kernel, self.link.response(state))


def through(kernel: Array, response: Array) -> Array:
    """Return the derivative (m, m · rows, n) by M of the `kernel` (m, rows, n) times A."""
    return np.einsum("crn,kcn->kcrn", kernel, response).reshape(len(response), -1, kernel.shape[2])


def _coarser(omega: Array, stride: int) -> tuple[Array, Array]:
    """Return every `stride`th frequency, and the map from densities there to weights on all, by cubics."""
    coarse = omega[np.unique(np.append(np.arange(0, len(omega), stride), len(omega) - 1))]
    if stride == 1:
        return coarse, np.diag(trapezoid_weights(omega))
    nearest = np.clip(np.searchsorted(coarse, omega) - 2, 0, len(coarse) - 4)[:, None] + np.arange(4)
    nodes, spread = coarse[nearest], np.zeros((len(omega), len(coarse)))
    for k in range(4):
        others = np.delete(nodes, k, 1)
        lagrange = np.prod((omega[:, None] - others) / (nodes[:, [k]] - others), axis=1)
        spread[np.arange(len(omega)), nearest[:, k]] = lagrange
    return coarse, spread * trapezoid_weights(omega)[:, None]
