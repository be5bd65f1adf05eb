"""The average of estimates, and the maximum entropy step that ends it.

It knows neither their order nor what kind of estimator made them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ..errors import InputError
from ..maxent.alpha_scan import Scan
from ..maxent.default_models import gaussian, moments
from ..maxent.fits import Fit, solve, solve_all, unchanged
from ..maxent.preblur import Blur
from ..maxent.problem import Problem
from ..numerics.arrays import Array, matrix_function
from ..parallel import stages
from ..parallel.stages import Job
from ..parallel.workers import Workers
from .base import Estimate, SubBlock

# No prior is the true one, and Laplace's evidence errs in each coordinate. So a difference of the log
# evidence counts only in units of this times √coordinates: between estimators, and within one.
_BETWEEN, _WITHIN = 8.0, 6.0
_FAILED = (100, 1000)  # χ² over that of the best fit, between which an estimator loses its least share
_BACKGROUND = 1e-3  # the weight of a broad Gaussian under the average, from which the entropy can grow peaks


@dataclass(frozen=True, eq=False, repr=False)
class Average:
    """The spectrum of a sub-block: its `estimates` with their `shares`, which add up to one.

    `fit` is the maximum entropy step that has their mean as its default model; there is none if they came
    from such steps themselves. Times `factor`, the spectrum gives these `coordinates` of the whole block.
    """

    estimates: list[Estimate]
    shares: Array
    coordinates: Array
    factor: float = 1.0
    fit: Fit | None = None

    def __repr__(self) -> str:
        return f"<Average of {', '.join(f'{name} {x:.0%}' for name, x in self.shares_by_name.items())}>"

    @property
    def problem(self) -> Problem:
        """That of the sub-block."""
        return self.estimates[0].problem

    @property
    def mean(self) -> Array:
        """The mean (n, m) of the estimates' weights."""
        return np.tensordot(self.shares, [estimate.weights for estimate in self.estimates], 1)

    @property
    def weights(self) -> Array:
        """The `coordinates` (n, m) of the block's A Δω."""
        return self.factor * (self.mean if self.fit is None else self.fit.weights)

    @property
    def shares_by_name(self) -> dict[str, float]:
        """The share of each estimator, the largest first."""
        names = [estimate.name for estimate in self.estimates]
        shares = {name: float(self.shares[np.equal(names, name)].sum()) for name in names}
        return dict(sorted(shares.items(), key=lambda item: -item[1]))

    @property
    def fits(self) -> list[Fit]:
        """The maximum entropy steps behind the spectrum, each with its share."""
        if self.fit is not None:
            return [self.fit]
        pairs = zip(self.estimates, self.shares, strict=True)
        return [replace(one.fit, share=float(share)) for one, share in pairs if one.fit is not None]

    def with_alpha(self, alpha: str | float) -> "Average":
        """Return the average with the same shares, by another rule or at another α."""
        if self.fit is not None:
            return replace(self, fit=solve(self.fit.scan, alpha))
        return replace(self, estimates=[estimate.with_alpha(alpha) for estimate in self.estimates])


def average(
    sub_block: SubBlock, estimates: Sequence[Estimate], alpha: str | float = "auto", preblur: float = 0.0
) -> Average:
    """Return the minimum of χ²/2 - αS whose default model is Σ_i s_i A_i of the `estimates`.

    Each estimator gets its least share, unless it failed to fit the data. The rest goes by the tempered
    evidence of its best estimate.
    """
    return stages.run(average_in_stages(sub_block, estimates, alpha, preblur), Workers(threads=1))


def average_in_stages(
    sub_block: SubBlock, estimates: Sequence[Estimate], alpha: str | float, preblur: float
) -> Job[Average]:
    """Do `average` as a job of `parallel.stages`."""
    if not estimates:
        raise InputError("an average needs at least one estimate")
    mean = Average(list(estimates), _shares(estimates), sub_block.coordinates, sub_block.factor)
    if all(estimate.fit is not None for estimate in estimates):
        return mean
    model = default_model(mean, sub_block.symmetric)
    scan = Scan(mean.problem, sub_block.entropy, model, Blur(preblur), fitted=preblur == 0)
    if alpha == "auto" and preblur == 0 and _is_exact(mean):
        return replace(mean, fit=unchanged(scan, mean.mean))
    (fit,) = yield from solve_all([scan], alpha)
    return replace(mean, fit=fit)


def default_model(mean: Average, symmetric: bool) -> Array:
    """Return the `mean` of the estimates as a positive definite density (n, d, d)."""
    problem, weights = mean.problem, mean.mean
    centre, width = moments(problem.omega, np.abs(weights[:, : problem.basis.d]).sum(1))
    exact = _is_exact(mean)
    A = problem.spectrum(weights)
    if symmetric and not exact:
        A = (A + np.apply_along_axis(lambda x: np.interp(-problem.omega, problem.omega, x, 0, 0), 0, A)) / 2
    A = matrix_function(lambda x: np.maximum(x, 1e-13 * x[..., -1:].clip(0)), A)
    return A + (1e-12 if exact else _BACKGROUND) * gaussian(problem, centre, width)


def _is_exact(mean: Average) -> bool:
    """Whether all estimates have posteriors of their own: the entropy then has nothing to add."""
    return all(estimate.draws is not None for estimate in mean.estimates)


def _shares(estimates: Sequence[Estimate]) -> Array:
    problem = estimates[0].problem
    evidence = np.array([estimate.log_evidence for estimate in estimates]) / np.sqrt(len(problem.counts))
    names, kinds = np.unique([estimate.name for estimate in estimates], return_inverse=True)
    members = [np.flatnonzero(kinds == kind) for kind in range(len(names))]
    least, odds = np.transpose([(estimates[own[0]].least_share, estimates[own[0]].odds) for own in members])
    best = np.array([evidence[own].max() for own in members])
    excess = np.maximum([estimate.excess for estimate in estimates], problem.counts.sum())
    misfits = np.log([excess[own].min() for own in members])
    least = least * np.interp(misfits - misfits.min(), np.log(_FAILED), (1, 0))
    between = least + max(1 - least.sum(), 0) * softmax(best / _BETWEEN + np.log(odds))
    shares = np.empty(len(estimates))
    for own, share in zip(members, between, strict=True):
        shares[own] = share * softmax(evidence[own] / _WITHIN)
    return shares / shares.sum()
