"""What an estimator takes, what it gives, and how it is called."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

from ..maxent.fits import Fit, solve
from ..maxent.pilot import Pilot
from ..maxent.problem import Problem
from ..numerics.arrays import Array
from ..parallel import stages
from ..parallel.stages import Job, Task
from ..parallel.workers import Workers


@dataclass(frozen=True, eq=False, repr=False)
class SubBlock:
    """Orbitals that the data does not couple to the rest of their block, or one matrix element.

    Attributes
    ----------
    problem
        χ² as a function of their spectrum.
    beta
    pilot
        The scalar problem of their mean diagonal, `pilot.trace`, and its rough spectrum, `pilot.weights`.
    entropy
        The one that a maximum entropy step is to use; see `Scan`.
    coordinates, factor
        The spectrum of `problem`, times `factor`, gives these coordinates of the whole block.
    model
        The default model, if the user gave one or the method implies one.
    kind
        What the spectrum is that of: a "green" function of unit weight, a "sigma", the "auxiliary" matrix of
        the inversion method, or something "other".
    symmetric
        Whether the data show A(-ω) = A(ω) within their noise; the default model is then made symmetric.
    earlier
        The estimates of an earlier result that is near the data, from whose `state` a fit may start.
    """

    problem: Problem
    beta: float
    pilot: Pilot
    entropy: str
    coordinates: Array
    factor: float = 1.0
    model: Array | None = None
    kind: str = "other"
    symmetric: bool = False
    earlier: tuple["Estimate", ...] = ()

    def __repr__(self) -> str:
        d = self.problem.basis.d
        return f"<SubBlock {d}x{d}, entropy {self.entropy!r}>"

    def states_of(self, name: str) -> list[Array]:
        """Return the states of the `earlier` estimates with this `name`."""
        return [one.state for one in self.earlier if one.name == name and one.state is not None]


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """One spectrum of a sub-block.

    Attributes
    ----------
    name
        That of its estimator.
    problem
    weights : (n, m)
        The coordinates of A Δω.
    log_evidence
        log P(data | prior), given any sum rule, without the noise's normalisation, which all estimates share.
    least_share
        The share of an average that its estimator gets whatever the evidence, if it fits the data at all.
    odds
        How plausible its prior is before the data is seen, relative to the others.
    is_parametric
        Whether its prior has so few parameters that the data fixes them all. It then adds to the error bars
        only by its distance from the other estimates.
    hyperparameters
        What the evidence chose for a Gaussian process; the error bars use it.
    fit
        The scan along α and the choice in it, if a maximum entropy step made the spectrum.
    draws : (k, n, m)
        Samples of `weights`, if the estimator has a posterior of its own.
    state
        What its estimator needs to start from here, on similar data.
    shows_continuum
        Whether it fits the data with peaks so broad that they rule out a discrete spectrum.
    """

    name: str
    problem: Problem
    weights: Array
    log_evidence: float
    least_share: float = 0.0
    odds: float = 1.0
    is_parametric: bool = False
    hyperparameters: Array | None = None
    fit: Fit | None = None
    draws: Array | None = None
    state: Array | None = None
    shows_continuum: bool = False

    def __repr__(self) -> str:
        alpha = "" if self.fit is None else f", alpha {self.fit.choice.alpha:.3g}"
        return f"<Estimate {self.name}{alpha}, chi2 {self.chi2:.4g}, log evidence {self.log_evidence:.4g}>"

    @property
    def A(self) -> Array:
        """The spectrum (n, d, d) on `problem.omega`."""
        return self.problem.spectrum(self.weights)

    @property
    def chi2(self) -> float:
        """The misfit of the spectrum."""
        return self.problem.chi2(self.weights)

    @property
    def excess(self) -> float:
        """The part of `chi2` that some spectrum could remove; noise gives about the number of rows."""
        return self.chi2 - float(self.problem.offsets.sum())

    def with_alpha(self, alpha: str | float) -> "Estimate":
        """Return the estimate by another rule or at another α; one without a scan stays as it is."""
        if self.fit is None:
            return self
        fit = solve(self.fit.scan, alpha)
        return replace(self, weights=fit.weights, fit=fit)


class Estimator:
    """A prior on spectra, and the way to the spectra that it favours. Call it with a `SubBlock`.

    A new one sets `name` and defines `estimate`. One whose work is worth sharing among threads and ranks
    defines `in_stages` instead.
    """

    name: ClassVar[str]
    needs_pilot = True
    is_second: ClassVar[bool] = False  # whether it waits for the others, whose estimates may rule it out

    def is_worth_trying(self, sub_block: SubBlock, earlier: list[Estimate]) -> bool:
        """A cheap test of whether it can gain a share of an average, beside the `earlier` estimates."""
        return True

    def __call__(self, sub_block: SubBlock, *, threads: int | None = None) -> list[Estimate]:
        return stages.run(self.in_stages(sub_block), Workers(threads=threads))

    def estimate(self, sub_block: SubBlock) -> list[Estimate]:
        """Return one or more estimates. They may depend on nothing but the `sub_block` and `self`."""
        raise NotImplementedError(f"{type(self).__name__} must define estimate or in_stages")

    def in_stages(self, sub_block: SubBlock) -> Job[list[Estimate]]:
        """Do the same as a job of `parallel.stages`."""
        (estimates,) = yield [Task(partial(self.estimate, sub_block), sub_block.problem.kernel.size)]
        return estimates
