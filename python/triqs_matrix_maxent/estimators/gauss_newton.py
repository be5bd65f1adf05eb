"""The most probable Gaussian process behind data that depend on it nonlinearly, and its evidence.

The data fix a few directions a million times better than the prior, so plain Gauss-Newton would creep along
a curved valley. The noise is therefore lowered in stages, and each step is bent back onto the valley's floor
with the factorisation that it already has. Between the stages the amplitudes follow the evidence.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.linalg.blas import dtrsv
from scipy.linalg.lapack import dpotrf, dpotri

from ..numerics.arrays import Array
from .random_field import Modes, interpolated

_FIRST, _FALL, _LAST = 1e-2, 100, 1e-12  # the variance of the relative weights that each stage may miss
_WARM = 1e-6  # the same, for the one stage after a start from similar data
_KNOWN = 1e4  # the precision of such a start: the inverse variance of its field
_HYPERPRIOR = 0.25  # the precision of an amplitude's logarithm: a factor e² either way is plausible
_LARGEST = 100  # amplitude; only data that no spectrum on the mesh fits asks for more
_SHRINK = 0.6  # of the amplitudes, for the result: the mode of the posterior is rougher than its mean
_STEPS, _BENDS = 8, 3  # the most steps in a stage, and corrections of a step
_ROUGH, _FINE = 3.0, 0.05  # the gain in χ² at which a stage ends, and the last one
_UPDATES = 3  # of the amplitudes with one linearisation


class Model(Protocol):
    """Whitened residuals as a function of the field (n, m)."""

    def residual(self, field: Array) -> tuple[Array, Any]:
        """Return the residuals (rows,) and whatever `derivative` needs."""

    def derivative(self, state: Any) -> Array:
        """Return their derivative (m, rows, n)."""


@dataclass(frozen=True, eq=False)
class Mode:
    """The `field` (n, m) and the model's `state` there; the `amplitudes` of the groups of modes; Laplace's
    `log_evidence`; and the `jacobian` of the residuals by the standard normal parameters."""

    field: Array
    state: Any
    amplitudes: Array
    log_evidence: float
    jacobian: Array

    def stored(self, omega: Array) -> Array:
        """Return what `start_from` needs, in one array; the field starts with its values on `omega`."""
        sizes = [len(omega), len(self.amplitudes)]
        return np.concatenate([sizes, omega, self.amplitudes, self.field.ravel()]).astype(np.float32)


def start_from(states: list[Array], omega: Array, m: int) -> tuple[Array, Array] | None:
    """Return the field on `omega` and the amplitudes of the first of the stored `states`, if there is one."""
    if not states:
        return None
    known, amplitudes, field = np.split(states[0][2:].astype(float), np.cumsum(states[0][:2]).astype(int))
    on_mesh, rest = np.split(field.reshape(-1, m), [len(known)])
    return np.vstack([interpolated(omega, known, on_mesh), rest]), amplitudes


def cholesky(gram: Array, variance: Array | float = 1.0) -> Array:
    """Return the lower factor of diag(`variance`) + `gram`, raised as far as rounding demands."""
    for rounding in (1e-14, 1e-11, 1e-8, 1e-4, 1.0):
        raised = gram.copy()
        raised.ravel()[:: len(gram) + 1] += variance + rounding * gram.diagonal()
        factor, failed = dpotrf(raised.T, lower=True, clean=False, overwrite_a=True)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("the Jacobian is not finite")


def most_probable(
    model: Model, mean: Array, modes: Modes, strength: Array, start: tuple[Array, Array] | None = None
) -> Mode:
    """Minimise χ² + |θ|². `strength` (rows,) is each row's variance for relative weights of unit variance.

    `start` holds the `field` and the `amplitudes` of a `Mode` of similar data.
    """
    noise = 1 + _LAST * strength
    if start is None:
        search, allowed = _Search(model, mean, modes), _FIRST
        while allowed > _LAST and allowed * np.median(np.sort(strength)[-3 * mean.shape[1] :]) > 1:
            search.descend(1 + allowed * strength, _ROUGH)
            if allowed < _FIRST:
                search.adapt()
            allowed /= _FALL
        search.descend(noise, _ROUGH)
    else:
        search = _Search(model, mean, modes, start)
        search.descend(1 + _WARM * strength, _ROUGH, 1)
        search.descend(noise, _ROUGH, 1)
    search.adapt()
    search.descend(noise, _FINE)
    (jacobian, gram), amplitudes = search.linearised(), search.amplitudes
    evidence = (
        -np.log(cholesky(gram, noise).diagonal()).sum()
        - (search.point.cost + _HYPERPRIOR * np.sum(np.log(amplitudes) ** 2)) / 2
    )
    search.rescale(np.full(modes.count, _SHRINK), _SHRINK**2 * gram)
    search.descend(noise, _FINE)
    field = mean + search.modes.field(search.point.theta)
    return Mode(field, search.point.state, amplitudes, float(evidence), jacobian)


class _Point(NamedTuple):
    theta: Array
    residual: Array
    state: Any
    cost: float


class _Search:
    """The cost is Σ residual² / variance + |θ|², with the variance of the present stage."""

    def __init__(
        self, model: Model, mean: Array, modes: Modes, start: tuple[Array, Array] | None = None
    ) -> None:
        self._model, self._mean, self.modes = model, mean, modes
        self._labels, self.amplitudes = modes.labels(mean.shape[1]), np.ones(modes.count)
        self._members = [np.flatnonzero(self._labels == group) for group in range(modes.count)]
        self._variance, self._damping = np.ones(1), 0.0
        theta = np.zeros(len(self._labels))
        if start is not None:
            if len(start[1]) == modes.count:  # the number of lengths follows the width of the spectrum
                self.amplitudes, self.modes = start[1], modes.scaled(start[1])
            theta = self.modes.nearest(start[0] - mean, _KNOWN)
        self._move_to(self._at(theta))

    def _point(self, theta: Array, residual: Array, state: Any) -> _Point:
        return _Point(theta, residual, state, residual @ (residual / self._variance) + theta @ theta)

    def _at(self, theta: Array) -> _Point:
        return self._point(theta, *self._model.residual(self._mean + self.modes.field(theta)))

    def _move_to(self, point: _Point) -> None:
        self.point = point
        self._jacobian: Array | None = None
        self._gram: Array | None = None

    def jacobian(self) -> Array:
        if self._jacobian is None:
            self._jacobian = self.modes.pull_back(self._model.derivative(self.point.state))
        return self._jacobian

    def linearised(self) -> tuple[Array, Array]:
        """Return the Jacobian J, and J Jᵀ."""
        jacobian = self.jacobian()
        if self._gram is None:
            self._gram = jacobian @ jacobian.T
        return jacobian, self._gram

    def rescale(self, factors: Array, gram: Array) -> None:
        """Multiply the amplitudes, and keep the field; `gram` is the new J Jᵀ."""
        each = factors[self._labels]
        self._jacobian, self._gram = self.jacobian() * each, gram
        self.amplitudes, self.modes = self.amplitudes * factors, self.modes.scaled(factors)
        self.point = self._point(self.point.theta / each, self.point.residual, self.point.state)

    def descend(self, variance: Array, tolerance: float, steps: int = _STEPS) -> None:
        """Levenberg-Marquardt, with this `variance` of the residuals."""
        self._variance = variance
        self.point = self._point(*self.point[:3])
        for _ in range(steps * (1 + 2 * (tolerance == _FINE))):
            cost = self.point.cost
            for _ in range(12):
                trial, promised = self._step()
                if trial.cost < cost or promised < tolerance / 50:
                    break
                self._damping = max(4 * self._damping, 0.5)
            if not (gain := cost - trial.cost) > 0:
                self._damping = 0.0
                return
            self._move_to(trial)
            left = abs(promised - gain) + promised * self._damping
            if gain > 0.6 * promised:
                self._damping = self._damping / 4 if self._damping > 0.1 else 0.0
            elif gain < 0.25 * promised:
                self._damping = max(2 * self._damping, 0.3)
            if min(left, 10 * gain) < tolerance * (1 + cost / 100):
                return

    def _step(self) -> tuple[_Point, float]:
        """Return the next point, and the gain that the linear model promised."""
        here, stiffness, (jacobian, gram) = self.point, 1 + self._damping, self.linearised()
        factor = cholesky(gram, stiffness * self._variance)

        def solve(residual: Array) -> Array:
            return _solved(factor, residual) @ jacobian

        pull = here.theta / stiffness
        step = solve(jacobian @ pull - here.residual) - pull
        linear = self._point(here.theta + step, here.residual + jacobian @ step, None)
        trial, promised = self._at(linear.theta), here.cost - linear.cost
        for _ in range(_BENDS):
            if here.cost - trial.cost > 0.9 * promised:
                break
            bend = solve(trial.residual - linear.residual)
            if bend @ bend > step @ step or not (bent := self._at(trial.theta - bend)).cost < trial.cost:
                break
            trial = bent
        return trial, promised

    def adapt(self) -> None:
        """Move each amplitude toward the maximum of the linearised evidence, as in MacKay's update."""
        jacobian, factors = self.jacobian(), np.ones(self.modes.count)
        data, size = jacobian @ self.point.theta - self.point.residual, len(jacobian)
        grams = np.empty((len(factors), size**2))
        for gram, members in zip(grams, self._members, strict=True):
            part = jacobian.T[members]
            np.matmul(part.T, part, out=gram.reshape(size, size))
        doubled = 2 * np.tri(size).T - np.eye(size)  # one triangle stands for both in a trace
        for _ in range(_UPDATES):
            factor = cholesky((factors**2 @ grams).reshape(size, size), self._variance)
            theta = _solved(factor, data) @ jacobian
            inverse = dpotri(factor, lower=True, overwrite_c=True)[0].T * doubled
            found = factors**2 * np.bincount(self._labels, theta**2, len(factors))
            expected = factors**2 * np.maximum(grams @ inverse.ravel(), 0)
            slope = found - expected - _HYPERPRIOR * np.log(self.amplitudes * factors)
            factors *= np.exp(np.clip(slope / (found + expected + _HYPERPRIOR), -0.7, 0.7))
            factors = np.minimum(factors, _LARGEST / self.amplitudes)
        self.rescale(factors, (factors**2 @ grams).reshape(size, size))


def _solved(factor: Array, vector: Array) -> Array:
    """Return (L Lᵀ)⁻¹ `vector`; LAPACK's routine for this is made for many vectors."""
    return dtrsv(factor, dtrsv(factor, vector, lower=True), lower=True, trans=True, overwrite_x=True)
