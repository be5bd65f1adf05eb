"""The minimum of Q for the quantum entropy of a large block, by Newton's method without its matrix.

The dual is F(u) = Σ_ω tr exp(log D + Kᵀu) + α|u|²/2 - u·y, and a step solves (α + K W Kᵀ) δu = ∇F.
Conjugate gradients need only products with W, which cost d³ a frequency where a factorisation costs d⁶. The
blocks of single coordinates precondition them, and give the determinant of the evidence.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.arrays import Array
from ..numerics.eigensystems import Eigensystem, Response
from .minimisers import Solution, solution_of
from .problem import Problem

_MAX_STEPS, _MAX_ITERATIONS = 150, 300  # of Newton's method, and of conjugate gradients in one of its steps
_WEAK = 1e-2  # of α, on the diagonal of K W Kᵀ: a row below it is solved for by itself
_LARGEST_FIELD = 300  # its exponential is close to overflow
_ROUGH = 1e-5  # with a larger tolerance the strongest rows, which hardly move the spectrum, may stay unmet
_ACCURACY = (1e-2, 1e-1)  # of a step: far from the minimum a rough one will do


@dataclass(frozen=True, eq=False)
class _Point:
    """The multipliers `u` (m, rows), their `field` Kᵀu (m, n), and the eigensystem of log D + field."""

    u: Array
    field: Array
    system: Eigensystem

    @cached_property
    def values(self) -> Array:
        return np.exp(np.clip(self.system.levels, -_LARGEST_FIELD, _LARGEST_FIELD))

    @cached_property
    def x(self) -> Array:
        """The weights (m, n)."""
        return self.system.compose(self.values)

    @cached_property
    def response(self) -> Response:
        return Response(self.system, self.values, self.values)


class _NewtonSystem:
    """N = α + K W Kᵀ, with the inverse Cholesky factors of its diagonal blocks on the strong rows."""

    def __init__(self, kernel: Array, squares: Array, response: Response, alpha: float) -> None:
        self._response, self._alpha, diagonal = response, alpha, response.diagonal()
        self._strength = _times(squares, diagonal)
        self._rows = rows = 1 + int(np.flatnonzero(self._strength.max(0) > _WEAK * alpha).max(initial=0))
        self._kernel = kernel[:, :rows]
        gram = (self._kernel * diagonal[:, None]) @ self._kernel.swapaxes(1, 2)
        gram[:, np.arange(rows), np.arange(rows)] += alpha + 1e-13 * self._strength[:, :rows]
        self._inverse = np.linalg.inv(np.linalg.cholesky(gram))

    def solve(self, gradient: Array, accuracy: float) -> Array:
        """Return N⁻¹ `gradient`, by conjugate gradients to this relative `accuracy`."""
        step = gradient / (self._alpha + self._strength)
        remainder = _times(self._inverse, gradient[:, : self._rows])
        found, direction, norm = np.zeros(remainder.shape), remainder.copy(), np.vdot(remainder, remainder)
        goal = accuracy**2 * norm
        for _ in range(_MAX_ITERATIONS):
            u = _transposed(self._inverse, direction)
            image = _times(self._kernel, self._response(_transposed(self._kernel, u))) + self._alpha * u
            if not (curvature := np.vdot(u, image)) > 0:
                break
            found += norm / curvature * u
            remainder -= norm / curvature * _times(self._inverse, image)
            before, norm = norm, np.vdot(remainder, remainder)
            if norm <= goal:
                break
            direction = remainder + norm / before * direction
        step[:, : self._rows] = found
        return step

    def evidence_terms(self) -> tuple[float, float]:
        """Return log det(N / α) and the number of good measurements, tr(1 - α N⁻¹), of the blocks."""
        scaled = self._inverse * np.sqrt(self._alpha)
        pivots = np.einsum("crr->cr", scaled)
        return float(-2 * np.log(pivots).sum()), float(pivots.size - np.sum(scaled**2))


class MatrixFreeMinimiser:
    """As `DualMinimiser`: `kernel` (rows, n) and the weights `model` (n, d, d) are on the hidden mesh."""

    def __init__(self, problem: Problem, kernel: Array, model: Array) -> None:
        self._problem, self._basis, self._used = problem, problem.basis, problem.used
        self._kernel = np.zeros((*self._used.shape, kernel.shape[1]))
        self._kernel[self._used] = kernel
        self._squares = self._kernel**2
        system = Eigensystem(self._basis, self._basis.coordinates(model).T)
        system.levels = np.log(np.maximum(system.levels, 1e-16 * system.levels.max(0) + 1e-300))
        self._log_model, self._total = system.compose(system.levels), np.exp(system.levels).sum()
        self._now = self._origin = _Point(np.zeros(self._used.shape), np.zeros(self._log_model.shape), system)

    def weights(self) -> Array:
        """Return the hidden weights (n, m) of the last solution."""
        return self._now.x.T

    def solve(self, alpha: float, start: Array | None, tolerance: float, with_evidence: bool) -> Solution:
        self._start_from(start)
        square, relative, last_gap = tolerance**2, 1.0, np.inf
        for steps in range(_MAX_STEPS + 1):
            now = self._now
            residual = _times(self._kernel, now.x) - self._problem.data
            gradient, weight = residual + alpha * now.u, now.values.sum() / self._basis.d
            chi2, gap = np.vdot(residual, residual), np.vdot(gradient, gradient)
            entropy = now.values.sum() - self._total - np.vdot(now.field, now.x)
            system = _NewtonSystem(self._kernel, self._squares, now.response, alpha)
            step = system.solve(gradient, np.clip(np.sqrt(relative), *_ACCURACY))
            decrement, Q = np.vdot(gradient, step), 1 + chi2 / 2 - alpha * entropy
            relative = abs(decrement) / weight / self._basis.d
            if converged := tolerance > _ROUGH and relative < square:
                chi2 = alpha**2 * np.sum((now.u - step) ** 2)  # at the minimum the residual is -αu
                break
            if converged := relative < square and gap < max(20 * square, 1e-7) * Q:
                break
            # Very precise data leaves a gap of rounding errors, which further steps do not close.
            stalled = relative < 1e-13 and gap > last_gap / 2
            if stalled or steps == _MAX_STEPS or not self._descend(alpha, step, decrement, relative < 1e-9):
                converged = relative < max(square, 1e-9) and gap < 1e-2 * Q
                break
            last_gap = gap if relative < 1e-13 else np.inf
        terms = system.evidence_terms() if with_evidence else None
        u = now.u[self._used]
        return solution_of(self._problem, alpha, float(chi2), entropy, terms, tolerance, bool(converged), u)

    def _start_from(self, start: Array | None) -> None:
        if start is None:
            self._now = self._origin
        elif not np.array_equal(start, self._now.u[self._used]):
            u = np.zeros(self._used.shape)
            u[self._used] = start
            self._now = self._at(u, _transposed(self._kernel, u)) or self._origin

    def _at(self, u: Array, field: Array) -> _Point | None:
        """Return None where the spectrum overflows."""
        if not np.abs(field).max() < 1e100:
            return None
        system = Eigensystem(self._basis, self._log_model + field)
        return _Point(u, field, system) if system.levels.max() < _LARGEST_FIELD else None

    def _descend(self, alpha: float, step: Array, decrement: float, trusted: bool) -> bool:
        """Search along the `step`. A `trusted` one is too short for F to tell, but not for its slope."""
        now, field, length = self._now, _transposed(self._kernel, step), 1.0
        linear, square = np.vdot(step, self._problem.data - alpha * now.u), alpha * np.vdot(step, step)
        for _ in range(40):
            if (trial := self._at(now.u - length * step, now.field - length * field)) is None:
                length *= 0.2
                continue
            change = np.sum(trial.values - now.values) + length * (linear + length * square / 2)
            if trusted:
                slope = length * square - decrement + np.vdot(field, now.x - trial.x)
                accepted = slope < decrement / 2 or decrement < 1e-20 * self._total
            else:
                accepted = change <= -1e-2 * length * decrement
            if accepted:
                self._now = trial
                return True
            parabola = 0.5 if trusted else length * decrement / (2 * (change + length * decrement))
            length *= np.clip(parabola, 0.3, 0.6)
        return False


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _transposed(matrices: Array, vectors: Array) -> Array:
    return (vectors[:, None] @ matrices)[:, 0]
