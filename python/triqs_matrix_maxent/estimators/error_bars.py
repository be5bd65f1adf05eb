"""How far the true spectrum may be from the result.

The variance is that of a mixture: the spread between the estimates, plus each one's own. That of an estimate
without a posterior of its own is the posterior of the smooth prior around the result, with the amplitudes
that the evidence chose. It holds both the noise and what the data cannot resolve.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrs

from ..maxent.alpha_scan import Scan
from ..maxent.default_models import gaussian
from ..maxent.pilot import Pilot
from ..maxent.preblur import Blur
from ..maxent.problem import MOST_COORDINATES, Problem
from ..numerics.arrays import Array, matrix_function, positive_part, trapezoid_weights
from ..numerics.eigensystems import Response
from ..numerics.orientation import Orientation
from .averaging import Average
from .base import Estimate, SubBlock
from .gauss_newton import cholesky
from .random_field import Extent, LinkState, MatrixLink, Modes
from .smooth import FermiLiquid, SignalRows, Smooth, coherence, through

_EMPTY = 0.03  # the weight that is spread out, so that places where the result has none have an error too
_SIGNAL = 0.05  # rows with less signal over noise cannot narrow the posterior
_ALPHA = 500.0  # per unit weight: small enough that a sample's last step brings it back to the data
_LINEAR_SAMPLES = 256  # they give a standard error to 4 %
_AT_ONCE = 32  # samples of a large block, lest their copies fill the memory
_LEAST_VAGUE = Smooth.least_share  # even an estimate of few parameters may have the wrong ones
_PRIORS = {prior.name: prior for prior in (Smooth(), FermiLiquid())}


class Posterior:
    """The posterior around the spectrum `A` (n, d, d) of `problem`, which the `averages` made up.

    With `symmetric`, particle-hole symmetry is imposed.
    """

    def __init__(
        self,
        problem: Problem,
        A: Array,
        averages: Sequence[Average],
        beta: float,
        orientation: Orientation,
        symmetric: bool,
    ) -> None:
        self._basis, self._orientation, self._symmetric = problem.basis, orientation, symmetric
        self._steps = trapezoid_weights(problem.omega)[:, None]
        weights = self._basis.coordinates(orientation.undo(A)) * self._steps
        if any(average.coordinates[0] >= self._basis.d for average in averages):  # single elements
            whole = Estimate("elements", problem, weights, 0.0)
            averages = [Average([whole], np.ones(1), np.arange(len(self._basis)))]
        self._parts = [(x.coordinates, _Mixture(x, weights[:, x.coordinates], beta)) for x in averages]

    def sample(self, rng: np.random.Generator) -> Array:
        """Return one positive semidefinite spectrum (n, d, d), in the basis of the problem."""
        weights = np.zeros((len(self._steps), len(self._basis)))
        for coordinates, part in self._parts:
            weights[:, coordinates] = part.sample(rng)
        return self._basis.matrices(weights / self._steps)

    @cached_property
    def deviations(self) -> Array:
        """The coordinates (n, m, samples) of sample minus A, to first order, for a fixed set of samples."""
        rng, found = np.random.default_rng(0), np.zeros((len(self._steps), len(self._basis), _LINEAR_SAMPLES))
        for coordinates, part in self._parts:
            count = _AT_ONCE if len(coordinates) > MOST_COORDINATES else _LINEAR_SAMPLES
            for first in range(0, _LINEAR_SAMPLES, count):
                found[:, coordinates, first : first + count] = part.deviations(rng, count)
        found /= self._steps[:, None]
        return found

    def changes(self, functionals: Array) -> Array:
        """Return the changes (k, samples, d, d) of the sums over the mesh of A times `functionals` (k, n)."""
        if np.iscomplexobj(functionals):
            return self.changes(functionals.real) + 1j * self.changes(functionals.imag)
        coordinates = np.tensordot(functionals, self.deviations, 1).swapaxes(1, 2)
        if self._symmetric:
            mirrored = np.tensordot(functionals[:, ::-1], self.deviations, 1).swapaxes(1, 2)
            coordinates = (coordinates + mirrored * np.where(self._basis.phases.imag, -1, 1)) / 2
        return self._orientation.apply(self._basis.matrices(coordinates))

    def errors(self, functionals: Array) -> Array:
        """Return the standard errors (k, d, d) of those sums; of a complex element, that of its modulus."""
        return np.concatenate(
            [
                root_mean_square(self.changes(rows))
                for rows in np.array_split(functionals, 1 + len(functionals) // 32)
            ]
        )


def root_mean_square(changes: Array) -> Array:
    """Reduce `changes` (..., samples, d, d) to standard errors."""
    return np.sqrt(np.mean(np.abs(changes) ** 2, axis=-3))


class _Mixture:
    """The posterior of one sub-block, whose result has these `weights` (n, m)."""

    def __init__(self, average: Average, weights: Array, beta: float) -> None:
        self._average, self._weights, self._beta = average, weights, beta
        members: list[Array] = []
        shares: list[float] = []
        self._vague = 0.0
        pairs = zip(average.estimates, average.shares, strict=True)
        for estimate, share in sorted(pairs, key=lambda pair: (pair[0].name, pair[0].log_evidence)):
            own = [estimate.weights] if estimate.draws is None else list(estimate.draws)
            members, shares = members + own, shares + [share / len(own)] * len(own)
            if estimate.draws is None:
                self._vague += share * (_LEAST_VAGUE if estimate.is_parametric else 1)
        self._members, self._shares = np.array(members), np.array(shares) / np.sum(shares)

    @cached_property
    def _smooth(self) -> "_SmoothPosterior":
        ranked = [self._average.estimates[i] for i in np.argsort(-self._average.shares).tolist()]
        known = next((one for one in ranked if one.hyperparameters is not None), None)
        return _SmoothPosterior(self._average.problem, self._weights, self._beta, known)

    def deviations(self, rng: np.random.Generator, count: int) -> Array:
        """Return changes (n, m, count) of the weights."""
        apart = (self._members - self._average.mean) * np.sqrt(self._shares)[:, None, None]
        found = np.tensordot(apart, rng.normal(size=(len(apart), count)), (0, 0))
        if self._vague:
            found += np.sqrt(self._vague) * self._smooth.deviations(rng, count)
        return found

    def sample(self, rng: np.random.Generator) -> Array:
        """Return the weights (n, m) of one of the estimates, changed by a draw from the smooth posterior.

        Its negative part is cut off, and a maximum entropy step mends what that did to the fit.
        """
        problem, member = self._average.problem, self._members[rng.choice(len(self._shares), p=self._shares)]
        if not self._vague:
            return member
        drawn = self._weights + member - self._average.mean
        drawn = drawn + np.sqrt(self._vague) * self._smooth.deviations(rng, 1)[..., 0]
        model = matrix_function(lambda x: np.maximum(x, 1e-12 * x.max()), problem.spectrum(drawn))
        data = problem.predicted(drawn)
        scan = Scan(replace(problem, data=data), "quantum", model + self._smooth.background / 100, Blur())
        return scan.weights(_ALPHA / problem.scale)


class _SmoothPosterior:
    """Laplace's posterior of A = f(M) around the `weights`, with a `known` estimate's hyperparameters."""

    def __init__(self, problem: Problem, weights: Array, beta: float, known: Estimate | None) -> None:
        basis = problem.basis
        trace = np.abs(weights[:, : basis.d]).mean(1) + 1e-30 * problem.scale
        known = known or _smooth_estimate(problem, trace, beta)
        assert known.hyperparameters is not None
        self._extent, amplitudes = Extent(*known.hyperparameters[:4]), known.hyperparameters[4:]
        link, modes = _PRIORS[known.name].prior(problem.omega, beta, self._extent, basis.d)
        if known.problem.basis.d < basis.d:  # one element's amplitudes then serve all
            common = int(modes.groups[0][-1]) + 1
            amplitudes = np.append(
                amplitudes[:common], np.minimum(amplitudes[: modes.count - common] * 2, 20)
            )
        matrix_link, steps = MatrixLink(basis, link), trapezoid_weights(problem.omega)
        kernel = SignalRows.of(problem, trace, _SIGNAL).kernel
        broad = gaussian(problem, self._extent.centre, self._extent.width)
        if known.name == FermiLiquid.name:  # weight at ω = 0 that varied as the rest does would leave Z open
            weights, broad = (
                known.weights,
                broad * coherence(problem.omega, beta, self._extent)[:, None, None],
            )
        self.background = _EMPTY * self._extent.weight / problem.scale * broad
        A = positive_part(problem.spectrum(weights)) + self.background
        M = matrix_function(lambda x: link.inverse(np.maximum(x, 1e-30 * x.max())), A)
        state = matrix_link(basis.coordinates(M) @ matrix_link.rotation)[1]
        kind = _ByCoordinate if problem.is_large else _Coupled
        self.deviations = kind(matrix_link, state, modes.scaled(amplitudes), kernel, steps).deviations


class _Coupled:
    """The linear posterior at this `state` of the `link`, for the `kernel` (m, rows, n) of weights."""

    def __init__(self, link: MatrixLink, state: LinkState, modes: Modes, kernel: Array, steps: Array) -> None:
        response = link.response(state) * steps
        self._modes, self._response = modes, np.ascontiguousarray(response.transpose(2, 1, 0))
        # A few coordinates at a time, lest the derivative by M fill the memory.
        pieces = np.array_split(np.arange(len(kernel)), 1 + len(kernel) ** 2 // 1000)
        self._jacobian = np.vstack([modes.pull_back(through(kernel[c], response[:, c])) for c in pieces])
        self._factor = cholesky(self._jacobian @ self._jacobian.T)

    def deviations(self, rng: np.random.Generator, count: int) -> Array:
        """Return changes (n, m, count) of the weights: draws from the prior, less what the data rules out."""
        theta = rng.normal(size=(self._jacobian.shape[1], count))
        missed = self._jacobian @ theta + rng.normal(size=(len(self._jacobian), count))
        theta -= self._jacobian.T @ dpotrs(self._factor, missed, lower=True)[0]
        return self._response @ self._modes.field(theta)


class _ByCoordinate:
    """As `_Coupled` for a large block: each coordinate has its prior variance, but only its own data."""

    def __init__(self, link: MatrixLink, state: LinkState, modes: Modes, kernel: Array, steps: Array) -> None:
        basis, response = link.basis, Response(*state)
        on_diagonal, self._shared = np.arange(len(basis)) < basis.d, modes.common.shape[1]
        self._modes = np.hstack([modes.common / np.sqrt(basis.d), modes.orbital])
        self._present = on_diagonal[:, None] | (np.arange(self._modes.shape[1]) >= self._shared)
        self._envelope = np.sqrt(response.diagonal(2)) * steps
        self._jacobian = (kernel * self._envelope[:, None]) @ self._modes * self._present[:, None]
        u, s, v = np.linalg.svd(self._jacobian, full_matrices=False)
        self._gain = (v.swapaxes(1, 2) * (s / (1 + s**2))[:, None]) @ u.swapaxes(1, 2)

    def deviations(self, rng: np.random.Generator, count: int) -> Array:
        theta = rng.normal(size=(*self._present.shape, count))
        theta[:, : self._shared] = theta[0, : self._shared] * self._present[:, : self._shared, None]
        theta -= self._gain @ (self._jacobian @ theta + rng.normal(size=(*self._jacobian.shape[:2], count)))
        return (self._envelope[:, :, None] * (self._modes @ theta)).swapaxes(0, 1)


def _smooth_estimate(problem: Problem, trace: Array, beta: float) -> Estimate:
    """Return the estimate of `Smooth` from the posterior's rows; of a large block, for its first element."""
    if problem.is_large:
        problem = problem.restricted(np.array([0]), problem.weight[:1, :1], False)
    whole = SubBlock(problem, beta, Pilot(problem, trace), "quantum", np.arange(len(problem.counts)))
    return Smooth().estimate(whole, _SIGNAL)[0]
