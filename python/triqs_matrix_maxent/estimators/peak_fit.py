"""The fit of a given number of peaks to all matrix elements at once, and its evidence."""

from dataclasses import dataclass
from functools import cached_property
from math import lgamma
from typing import Any

import numpy as np

from .. import _core
from ..maxent.default_models import moments
from ..maxent.problem import Problem
from ..numerics.arrays import Array, dagger, trapezoid_weights
from ..numerics.real_mesh import edge_parts

_BONUS = 3.0  # log evidence per coordinate, which the broad prior on the matrices M_k costs for nothing
_TOTAL = 0.5  # the standard deviation of the total weight under that prior
_NEGATIVE = 0.02  # the negative weight of a peak that counts as one standard deviation
_AT_EDGE = 0.002  # likewise, the share of the weight at an edge of the window
_ROUNDING = 1e-13  # of the diagonal of a matrix, which is added so that it stays positive definite

# Where the fits start.
MOST_IF_LARGE = 8  # peaks, which the many elements of a large block can fix
_COUNTS = np.repeat(np.arange(MOST_IF_LARGE + 1), np.arange(MOST_IF_LARGE + 1))  # the size of each peak's fit
_SHAPES = (-0.3, 0.8)  # nearly a Gaussian from the clusters, and nearly a semicircle from the quantiles
_CLUSTER_WIDTH = 1 / 3  # of a peak's share of the weight, so that neighbours overlap
_CLUSTER_STEPS = 12  # the clusters need only be near enough for the fit
_TAIL = 0.02  # the pilot's weight on either side that is too unreliable to place a peak
_WIDTH, _CORE = 0.2, 0.3  # a peak starts as wide as its prior has it: _WIDTH √(centre² + (_CORE spread)²)


@dataclass(frozen=True, eq=False)
class PeakFit:
    """A fit: the weights (n, k) of its k profiles, the coordinates (k, m) of their matrices, its evidence.

    `parameters` (3, k) are the centres, log widths and shapes, and `misfit` is χ² per row.
    """

    profiles: Array
    coordinates: Array
    log_evidence: float
    parameters: Array
    misfit: float

    @property
    def count(self) -> int:
        """The number of peaks."""
        return len(self.coordinates)


class PeakFitter:
    """Fits peaks to a problem.

    `pilot` (n,) holds the weights of a rough spectrum of its trace. `deviation` is the variance, per unit of
    weight, of what the peaks are allowed to miss; with growing `evenness` it follows the pilot less. Only
    the first `rows` of each coordinate move the fit.
    """

    def __init__(
        self, problem: Problem, beta: float, pilot: Array, deviation: float, evenness: float, rows: int
    ) -> None:
        self._omega, self._basis, self._scale = problem.omega, problem.basis, problem.scale
        self._pilot, self._edges = pilot / pilot.sum(), edge_parts(problem.omega)
        self._mean, self._spread = moments(problem.omega, self._pilot)
        shape = self._pilot ** (1 - evenness) * trapezoid_weights(problem.omega) ** evenness
        self._problem, self._beta, self._variance = problem, beta, deviation * shape / shape.sum()
        self._rows = rows

    @cached_property
    def _whitening(self) -> Array:
        """The inverse root (m, rows, rows) of 1 + K diag(variance) Kᵀ, which also takes the stiffness out."""
        root = self._problem.kernel[:, : self._rows] * (self._scale * np.sqrt(self._variance))
        gram = root @ root.swapaxes(1, 2)
        diagonal = np.einsum("crr->cr", gram)
        diagonal += 1 + _ROUNDING * diagonal
        return np.linalg.inv(np.linalg.cholesky(gram))

    def missed(self, weights: Array) -> Array:
        """Return the most probable deviation (n, m) from the peaks with these `weights`."""
        problem, inverse, rows = self._problem, self._whitening, slice(self._rows)
        kernel = problem.kernel[:, rows]
        residual = inverse @ (problem.data[:, rows] - problem.predicted(weights, rows))[:, :, None]
        return (residual.swapaxes(1, 2) @ inverse @ kernel)[:, 0].T * self._variance[:, None] * self._scale**2

    @cached_property
    def _model(self) -> tuple[Any, float]:
        """The model, and what its rows add to the log evidence. A rank without fits never builds it."""
        problem, inverse = self._problem, self._whitening
        kernel, data = problem.kernel[:, : self._rows], problem.data[:, : self._rows, None]
        total, steps = self._basis.coordinates(problem.weight) / problem.scale, trapezoid_weights(self._omega)
        log_volume = np.log(np.abs(np.einsum("crr->cr", inverse))).sum() + _BONUS * len(data)
        if problem.normalised:  # the sum rule is no datum
            log_volume += np.log(_TOTAL * problem.scale * np.abs(kernel[:, 0]).mean(1)).sum()
        model = _core.PeakModel(
            (inverse * problem.scale) @ kernel,
            inverse @ data,
            total,
            self._omega,
            steps,
            self._mean,
            self._spread,
            1 / self._beta,
        )
        return model, float(log_volume)

    def start(self, index: int) -> Array:
        """Return parameters (3, 1 + `index` // 2), in turn from the pilot's clusters and its quantiles."""
        count = 1 + index // 2
        return self._quantiles(count) if index % 2 else self._clusters[:, count == _COUNTS]

    def fit(self, parameters: Array) -> PeakFit:
        """Return the nearest best fit."""
        (model, log_volume), problem, rows = self._model, self._problem, self._rows
        count, state = parameters.shape[1], model.fit(parameters.ravel().tolist())
        occam = state.log_volume - (state.cost - state.chi2) / 2 + lgamma(count + 1)
        matrices = self._basis.matrices(state.weights.reshape(-1, count).T)
        values, vectors = np.linalg.eigh(matrices)
        negative = np.sum(np.minimum(values, 0) ** 2) / _NEGATIVE**2
        positive = self._basis.coordinates((vectors * np.maximum(values, 0)[:, None]) @ dagger(vectors))
        positive, profiles = positive * self._scale, state.profiles.reshape(count, -1).T
        weights = (positive.T @ profiles.T).T
        trace = weights[:, : self._basis.d].sum(1) + 1e-300
        edges = self._edges @ trace / trace.sum()
        chi2 = state.chi2 + problem.chi2(weights, first_row=rows) + negative + edges @ edges / _AT_EDGE**2
        found, misfit = np.reshape(state.parameters, (3, -1)), state.chi2 / (rows * len(self._basis))
        return PeakFit(profiles, positive, float(occam + log_volume - chi2 / 2), found, misfit)

    @cached_property
    def _clusters(self) -> Array:
        """Expectation maximisation of a Gaussian mixture on the pilot, for all `_COUNTS` at once."""
        omega, floor = self._omega, trapezoid_weights(self._omega) ** 2
        siblings, rank = np.equal.outer(_COUNTS, _COUNTS).astype(float), np.tri(len(_COUNTS))
        distance = np.outer(_COUNTS, np.cumsum(self._pilot)) - (rank * siblings).sum(1, keepdims=True) + 0.5
        share = np.exp(-np.minimum(distance**2 / (2 * _CLUSTER_WIDTH**2), 200))
        for _ in range(_CLUSTER_STEPS):
            share *= self._pilot / (siblings @ share)
            weight = share.sum(1)
            centre = share @ omega / weight
            square = (omega - centre[:, None]) ** 2
            variance = np.einsum("kn,kn->k", square + floor, share) / weight
            exponent = np.log(weight / np.sqrt(variance))[:, None] - square / (2 * variance[:, None])
            share = np.exp(np.maximum(exponent, -200))
        return np.array([centre, np.log(variance) / 2, np.full(len(centre), _SHAPES[0])])

    def _quantiles(self, count: int) -> Array:
        centre = np.interp(
            _TAIL + (1 - 2 * _TAIL) * (np.arange(count) + 0.5) / count, np.cumsum(self._pilot), self._omega
        )
        return np.array(
            [centre, np.log(_WIDTH * np.hypot(centre, _CORE * self._spread)), np.full(count, _SHAPES[1])]
        )
