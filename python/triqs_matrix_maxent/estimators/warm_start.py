"""Which part of an earlier result is near enough to the data to start the fits from."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..maxent.problem import Problem
from ..numerics.arrays import Array, trapezoid_weights
from .averaging import Average
from .base import Estimate
from .random_field import interpolated

_DRIFT = 0.05  # the relative change of each weight, as white noise, that an earlier spectrum may need
_NOISE_RATIO = 3  # beyond it the data asks for other peaks and amplitudes
_MINOR = 0.05  # of the share of its estimator's best estimate: one with less is no start
_WORSE = 2  # the factor in χ² by which a fit may fall behind the one that it started from


def suitable(earlier: Iterable[Average], problem: Problem, pilot: Array) -> tuple[Estimate, ...]:
    """Return the estimates of the first of the `earlier` averages that is near the data of `problem`."""
    for average in earlier:
        if (
            average.problem.basis == problem.basis
            and average.problem.normalised == problem.normalised
            and any(estimate.state is not None for estimate in average.estimates)
            and abs(np.log(_precision(problem) / _precision(average.problem))) < np.log(_NOISE_RATIO)
            and _is_near(average, problem, pilot)
        ):
            return _relevant(average)
    return ()


def _relevant(average: Average) -> tuple[Estimate, ...]:
    """Return the best estimate of each estimator that has a share, and its others if they had a say."""
    pairs = list(zip(average.estimates, average.shares, strict=True))
    return tuple(
        one for one, share in pairs if share > _MINOR * max(x for other, x in pairs if other.name == one.name)
    )


def went_astray(estimates: Sequence[Estimate], earlier: Sequence[Estimate]) -> bool:
    """Whether an estimator that fitted its data among the `earlier` ones misses it among the `estimates`."""
    rows = earlier[0].problem.counts.sum()

    def misfit(some: Sequence[Estimate], names: set[str]) -> float:
        return max(min((one.excess for one in some if one.name in names), default=np.inf), rows)

    names = {one.name for one in estimates}
    judged = [names, *({name} for name in names if misfit(earlier, {name}) < _WORSE * rows)]
    return not all(misfit(estimates, own) < _WORSE * misfit(earlier, own) for own in judged)


def _precision(problem: Problem) -> float:
    return float(np.abs(problem.kernel[:, 0]).max(1).mean())


def _is_near(average: Average, problem: Problem, pilot: Array) -> bool:
    omega = average.problem.omega
    density = interpolated(problem.omega, omega, average.weights / trapezoid_weights(omega)[:, None])
    weights = density * trapezoid_weights(problem.omega)[:, None]
    missed = problem.predicted(weights) - problem.data
    variance = 1 + _DRIFT**2 * problem.kernel**2 @ pilot * pilot.sum()
    return bool(np.sum(missed**2 / variance) < 2 * problem.counts.sum())
