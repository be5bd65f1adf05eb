"""The solutions of one problem along α, found when they are first asked for."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..numerics.arrays import Array, trapezoid_weights
from .matrix_free import MatrixFreeMinimiser
from .minimisers import DualMinimiser, SingularMinimiser, Solution
from .preblur import Blur, HiddenMesh
from .problem import Problem

# The change of the spectrum, relative to its weight, at which the solver stops: on the way to another α,
# for a rule to read χ² and the evidence, and for a result.
_ON_THE_WAY, _FOR_RULES, _FINAL = 1e-1, 3e-4, 1e-6
_BELOW, _ABOVE = 4, 10.001  # the factors in α within which a solution is a good start; above is safer
_NEAR_FITTED = 4.99  # the decade of α down to which a fitted default model is a good start

Minimiser = DualMinimiser | MatrixFreeMinimiser


@dataclass(eq=False, repr=False)
class Scan:
    """One problem with one entropy, default model and blur.

    Attributes
    ----------
    problem, blur
    entropy
        A key of `minimisers.ENTROPIES`, or "singular" for the paper's parametrisation.
    model
        The default model's density on the mesh.
    solutions
        What has been solved so far, by decreasing α.
    fitted
        Whether the default model was fitted to the data. The minima that matter are then so near it that
        Newton's method reaches them at once, without a descent from the `highest` α.
    lowest, highest
        The decades of `grid` between which rules search. Above, the spectrum hardly leaves the default model.
    """

    problem: Problem
    entropy: str
    model: Array
    blur: Blur
    solutions: list[Solution] = field(default_factory=list)
    fitted: bool = False

    lowest = -4  # below it the entropy is lost in the rounding of χ²

    def __post_init__(self) -> None:
        self._unit = 1 / self.problem.scale
        kernel = self.problem.kernel[:, min(int(self.problem.normalised), self.problem.kernel.shape[1] - 1)]
        self.highest = max(int(np.ceil(2 * np.log10(np.abs(kernel).max() / self._unit + 1e-30))), 2)
        self._workspace: tuple[HiddenMesh, Minimiser] | None = None

    def __repr__(self) -> str:
        return f"<Scan of {len(self.solutions)} alphas, entropy {self.entropy!r}, blur {self.blur.width:.3g}>"

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_workspace": None}

    @property
    def alpha(self) -> Array:
        """Every α solved so far, decreasing."""
        return np.array([solution.alpha for solution in self.solutions])

    @property
    def chi2(self) -> Array:
        """χ² at each `alpha`."""
        return np.array([solution.chi2 for solution in self.solutions])

    @property
    def converged(self) -> Array:
        """Whether the solver converged at each `alpha`."""
        return np.array([solution.converged for solution in self.solutions])

    def grid(self, decades: float) -> float:
        """Return α = 10^decades in the problem's unit."""
        return 10.0**decades * self._unit

    def at(self, alpha: float) -> Solution:
        """Return the solution at `alpha`, with its evidence."""
        known = self._find(alpha)
        if known is not None and known.tolerance <= _FOR_RULES:
            return known
        return self._solve(alpha, _FOR_RULES)

    def roughly(self, alpha: float) -> Solution:
        """Return a solution at `alpha` that is good enough to tell whether to go on."""
        return self._find(alpha) or self._solve(alpha, _ON_THE_WAY)

    def weights(self, alpha: float) -> Array:
        """Return the coordinates (n, m) of A Δω at `alpha`."""
        self._solve(alpha, _FINAL)
        hidden, minimiser = self._open()
        return hidden.blurred(minimiser.weights())

    def merge(self, solutions: list[Solution]) -> None:
        """Take in `solutions` of the same scan; of two at one α the more precise stays."""
        for solution in solutions:
            known = self._find(solution.alpha)
            if known is None or solution.tolerance <= known.tolerance:
                self.solutions = [other for other in self.solutions if other is not known] + [solution]
        self.solutions.sort(key=lambda solution: -solution.alpha)

    def close(self) -> None:
        """Free the solver's memory until it is next needed."""
        self._workspace = None

    def _find(self, alpha: float) -> Solution | None:
        return next((known for known in self.solutions if abs(known.alpha / alpha - 1) < 1e-12), None)

    def _solve(self, alpha: float, tolerance: float) -> Solution:
        """Start from the nearest solution above, or just below; bridge a long way decade by decade."""
        near = [known for known in self.solutions if alpha / _BELOW < known.alpha < _ABOVE * alpha]
        start = min(
            near, key=lambda known: (not known.converged, abs(np.log(known.alpha / alpha))), default=None
        )

        def minimise(u: Array | None) -> Solution:
            return self._open()[1].solve(alpha, u, tolerance, tolerance <= _FOR_RULES)

        solution = None
        if start is None and self.fitted and alpha > self.grid(_NEAR_FITTED):
            solution = minimise(None)
        if solution is None or not solution.converged:
            if start is None and alpha < self.grid(self.highest - 1.001):
                start = self.roughly(self.grid(np.floor(np.log10(alpha / self.grid(0)) + 1.001)))
            solution = minimise(start.u if start else None)
        self.merge([solution])
        return solution

    def _open(self) -> tuple[HiddenMesh, Minimiser]:
        if self._workspace is None:
            problem = self.problem
            hidden = HiddenMesh(problem.omega, self.blur)
            kernel = hidden.kernel(problem.kernel[problem.used])
            model = hidden.gather((self.model.T * trapezoid_weights(problem.omega)).T)
            if self.entropy == "singular":
                self._workspace = hidden, SingularMinimiser(problem, kernel, model)
            elif self.entropy == "quantum" and problem.is_large:
                self._workspace = hidden, MatrixFreeMinimiser(problem, kernel, model)
            else:
                self._workspace = hidden, DualMinimiser(problem, kernel, model, self.entropy)
        return self._workspace
