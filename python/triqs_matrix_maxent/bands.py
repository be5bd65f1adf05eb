"""A default model made of a few bands, each with a centre, a width, a shape and an orbital character.

The bands are fitted to all matrix elements at once, so each element sharpens the others. The fit allows for
deviations from the bands, which the maximum entropy step then finds.
"""

from dataclasses import dataclass
from math import lgamma

import numpy as np

from .arrays import Array, matrix_function, trapezoid_weights
from .default_models import moments
from .problem import Problem

MOST_BANDS = 6
_DEVIATION = 1e-4  # the variance of the weight that the bands miss, per unit of weight
_WEIGHT_PRIOR = 0.25  # standard deviations of the priors: a band's weight,
_WIDTH_PRIOR = 0.6  # the logarithm of its width, about a fifth of its distance from zero,
_SHAPE_PRIOR = 0.6  # and its shape
_TEMPERING = 0.25  # of the log evidence, when fits are averaged: Laplace's estimate of it is rough


@dataclass(frozen=True, eq=False)
class Bands:
    """A fit: the weights (n, k) of its k profiles, their matrices (k, d, d), and its log evidence.

    `occam` is the part of the evidence that pays for the parameters.
    """

    profiles: Array
    matrices: Array
    log_evidence: float
    occam: float


def profiles(omega: Array, parameters: Array) -> tuple[Array, Array]:
    """Return the weights (k, n) of exp(-|x|^p), and their derivatives (3, k, n) by `parameters` (3, k).

    These are the centre, the logarithm of the width, and a shape that takes p from 1, a peak with long
    tails, through 2, a Gaussian, to 4, a band with edges.
    """
    centre, log_width, shape = parameters[:, :, None]
    width, bend = 1.5 * np.exp(log_width), np.tanh(shape)
    power, x = 2 * np.exp(0.7 * bend), (omega - centre) / width
    square = x * x + 1e-12
    logarithm = power / 2 * np.log(square)
    depth = np.exp(np.minimum(logarithm, 5))
    weights = np.exp(-depth) * trapezoid_weights(omega)
    weights /= weights.sum(1, keepdims=True)
    slopes = np.stack(
        [power / width * x / square, np.broadcast_to(power, x.shape), 0.7 * (bend**2 - 1) * logarithm]
    )
    slopes *= depth * weights
    return weights, slopes - weights * slopes.sum(2, keepdims=True)


class BandFitter:
    """Fits bands to a problem; `pilot` (n,) holds the weights of a rough spectrum of its trace."""

    def __init__(self, problem: Problem, pilot: Array) -> None:
        self._omega, self._basis, self._scale = problem.omega, problem.basis, problem.scale
        self._pilot = pilot / pilot.sum()
        self._mean, self._spread = moments(problem.omega, self._pilot)
        self._total = self._basis.coordinates(problem.weight)[:, None] / problem.scale
        # Whiten with the covariance 1 + K diag(deviation) Kᵀ, which takes the stiffness out of the fit.
        kernel = problem.kernel * problem.scale
        rows = min(kernel.shape[1], max(int(np.max(np.sum(np.abs(kernel) @ self._pilot > 0.3, axis=1))), 4))
        kernel, data = kernel[:, :rows], problem.data[:, :rows, None]
        root = np.concatenate(
            [kernel * np.sqrt(_DEVIATION * self._pilot), np.tile(np.eye(rows), (len(data), 1, 1))], 2
        )
        inverse = np.linalg.inv(np.linalg.qr(root.swapaxes(1, 2), mode="r")).swapaxes(1, 2)
        self._kernel, self._data = (inverse @ kernel).reshape(-1, len(pilot)), inverse @ data

    def fit(self, count: int, by_clusters: bool) -> Bands:
        """Fit `count` bands by Levenberg-Marquardt, from the pilot's clusters or from its quantiles."""
        parameters = self._clusters(count) if by_clusters else self._quantiles(count)
        state, damping = self._evaluate(parameters), 1.0
        for _ in range(60):
            metric = np.concatenate([np.exp(-2 * parameters[1]), np.ones(2 * count)])
            step = -np.linalg.solve(state.hessian + np.diag(damping * metric), state.gradient)
            trial = (
                self._evaluate(parameters + step.reshape(3, -1)) if np.max(step**2 * metric) < 1 else state
            )
            gain = state.cost - trial.cost
            damping *= 0.2 if gain > 0 else 5
            if gain > 0:
                parameters, state = parameters + step.reshape(3, -1), trial
                if gain < 0.03 + 1e-3 * state.cost:
                    break
        volume = (
            np.linalg.slogdet(state.hessian)[1] + np.linalg.slogdet(state.normal * _WEIGHT_PRIOR**2)[1].sum()
        )
        prior_volume = count * np.log(1.5 * self._spread * _WIDTH_PRIOR * _SHAPE_PRIOR) - lgamma(count + 1)
        occam = -(volume + state.cost - state.chi2) / 2 - prior_volume
        matrices = self._basis.matrices(state.weights.T)
        negative = np.sum(np.minimum(np.linalg.eigvalsh(matrices), 0) ** 2) / 0.02**2
        positive = matrix_function(lambda x: np.maximum(x, 0), matrices) * self._scale
        return Bands(state.profiles.T, positive, occam - (state.chi2 + negative) / 2, occam)

    def _evaluate(self, parameters: Array) -> "_State":
        """Variable projection: the weights are linear, and are solved for at every step."""
        count, (m, rows, _) = parameters.shape[1], self._data.shape
        shapes, slopes = profiles(self._omega, parameters)
        images = (self._kernel @ np.concatenate([shapes, *slopes]).T).reshape(m, rows, -1)
        design, ridge = images[..., :count], _WEIGHT_PRIOR**-2
        normal = design.swapaxes(1, 2) @ design + ridge * np.eye(count)
        projector = np.linalg.inv(normal) @ design.swapaxes(1, 2)
        misfit = self._data - design.sum(2, keepdims=True) * (self._total / count)[..., None]
        shift = projector @ misfit
        residual, weights = (design @ shift - misfit).ravel(), self._total / count + shift[..., 0]
        direct = images[..., count:] * np.tile(weights, 3)[:, None]
        absorbed = projector @ direct
        jacobian, absorbed = (
            (direct - design @ absorbed).reshape(m * rows, -1),
            absorbed.reshape(m * count, -1),
        )
        prior, prior_jacobian = self._prior(parameters)
        chi2 = residual @ residual
        return _State(
            chi2 + ridge * np.sum(shift**2) + prior @ prior,
            chi2,
            residual @ jacobian - ridge * shift.ravel() @ absorbed + prior @ prior_jacobian,
            jacobian.T @ jacobian + ridge * absorbed.T @ absorbed + prior_jacobian.T @ prior_jacobian,
            normal,
            shapes,
            weights,
        )

    def _prior(self, parameters: Array) -> tuple[Array, Array]:
        centre, log_width, shape = parameters
        count, distance = len(centre), centre**2 + (0.4 * self._spread) ** 2
        precision = np.repeat([1 / (1.5 * self._spread), 1 / _WIDTH_PRIOR, 1 / _SHAPE_PRIOR], count)
        jacobian = np.diag(precision)
        jacobian[count : 2 * count, :count] = np.diag(-centre / distance / _WIDTH_PRIOR)
        deviation = np.concatenate([centre - self._mean, log_width - np.log(0.2 * np.sqrt(distance)), shape])
        return deviation * precision, jacobian

    def _clusters(self, count: int) -> Array:
        """Expectation maximisation of a Gaussian mixture on the pilot."""
        omega, floor = self._omega[:, None], trapezoid_weights(self._omega)[:, None] ** 2
        share = np.exp(-4.5 * (count * np.cumsum(self._pilot)[:, None] - np.arange(count) - 0.5) ** 2)
        for _ in range(20):
            share = (share + 1e-100) * (self._pilot / (share.sum(1) + 1e-100 * count))[:, None]
            weight = share.sum(0)
            centre = self._omega @ share / weight
            square = (omega - centre) ** 2
            variance = ((square + floor) * share).sum(0) / weight
            share = weight / np.sqrt(variance) * np.exp(-np.minimum(square / (2 * variance), 200))
        return np.array([centre, np.log(variance) / 2, np.zeros(count)])

    def _quantiles(self, count: int) -> Array:
        centre = np.interp(
            0.02 + 0.96 * (np.arange(count) + 0.5) / count, np.cumsum(self._pilot), self._omega
        )
        return np.array([centre, np.log(0.2 * np.hypot(centre, 0.3 * self._spread)), np.zeros(count)])


@dataclass(frozen=True, eq=False)
class _State:
    cost: float
    chi2: float
    gradient: Array
    hessian: Array
    normal: Array
    profiles: Array
    weights: Array


def average(fits: list[Bands], omega: Array) -> tuple[Array, float]:
    """Return the density (n, d, d) and the Occam term of the `fits`, averaged by their evidence."""
    evidence = np.array([fit.log_evidence for fit in fits])
    shares = np.exp(_TEMPERING * (evidence - evidence.max()))
    shares /= shares.sum()
    weights = np.tensordot(shares, [np.tensordot(fit.profiles, fit.matrices, 1) for fit in fits], 1)
    return weights / trapezoid_weights(omega)[:, None, None], float(shares @ [fit.occam for fit in fits])
