"""A spectrum made of a few peaks, each with a centre, a width, a shape and an orbital character.

The peaks are fitted to all matrix elements at once, so each element sharpens the others. The fit allows for
deviations from the peaks, which the maximum entropy step then finds.
"""

from dataclasses import dataclass
from functools import partial
from itertools import chain, compress

import numpy as np
from scipy.special import softmax

from ..numerics.arrays import Array
from ..parallel.stages import Job, Task, in_batches
from .base import Estimate, Estimator, SubBlock
from .peak_fit import MOST_IF_LARGE, PeakFit, PeakFitter

MOST_PEAKS = 6  # Monte Carlo data seldom fixes the parameters of more
# The variance per unit weight that the peaks may miss, from loose to close, and how evenly it is spread: 0
# puts it where the weight is, and 1 all over the window, for tails that end otherwise than the profiles'.
_DEVIATIONS = ((1e-3, 0.0), (1e-5, 1.0), (1e-7, 0.0))
_TEMPERING = 0.25  # of the log evidence, when fits are averaged: Laplace's estimate of it is rough
_LARGE_TEMPERING = 0.2  # over the coordinates, for a large block: no smooth prior hedges its best fit
_KEPT = 0.03  # the share of a fit, from which it is made again on similar data
_HOPELESS = 10  # χ² per row of a loose fit, at which no closer one is tried
_NEEDLESS = 9  # nor if fewer peaks are ahead of it by this much tempered log evidence
_SAME = 0.15  # the log evidence within which two fits of as many peaks have found one minimum
_SIGNAL, _FEWEST_ROWS = 0.3, 4  # a row that cannot show this signal over noise is left out of the fit
# Broad peaks show a continuum if they leave less χ² per row than this, and less weight in sharp ones.
_FITTED, _DISCRETE = 3, 0.2
_SHARP = 0.15  # of the distance from the Matsubara frequencies: no real pole is accepted that may be wider


@dataclass(frozen=True)
class Peaks(Estimator):
    """Fits A(ω) = Σ_k M_k p_k(ω), with positive matrices M_k and profiles from Lorentzian to semicircle.

    Fits of one to six peaks, or to eight in a large block, are averaged by their evidence. Each of three
    closer and closer fits gives one estimate.

    Examples
    --------
    A semicircle of half-width 2, which has A(0) = 1/π:

    >>> w = (2 * np.arange(40) + 1) * np.pi / 10
    >>> G = mm.from_matsubara(w, 0.5j * (w - np.sqrt(w**2 + 4)), beta=10)
    >>> spectrum = mm.continue_gf(G, error=1e-4, estimator="peaks")
    >>> print(f"{np.interp(0, spectrum.omega, spectrum.A[:, 0, 0]):.1f}")
    0.3
    """

    name = "peaks"

    def is_worth_trying(self, sub_block: SubBlock, earlier: list[Estimate]) -> bool:
        """A peak is shared by all orbitals. In G_aux a trace of one in another's gap is a false pole of Σ."""
        return sub_block.kind != "auxiliary" or sub_block.problem.is_large

    def in_stages(self, sub_block: SubBlock) -> Job[list[Estimate]]:
        problem, pilot = sub_block.problem, sub_block.pilot.weights
        rows = problem.rows_with_signal(pilot * problem.scale / pilot.sum(), _SIGNAL, _FEWEST_ROWS)
        fitters = [PeakFitter(problem, sub_block.beta, pilot, *deviation, rows) for deviation in _DEVIATIONS]
        states, most = sub_block.states_of(self.name), MOST_IF_LARGE if problem.is_large else MOST_PEAKS
        tempering = _LARGE_TEMPERING / len(problem.counts) if problem.is_large else _TEMPERING
        if states and states[0].ndim == 2:
            found = yield from _again(fitters, np.hstack(states), problem.kernel.size)
        else:  # after similar data, only the numbers of peaks that mattered there
            counts = np.concatenate(states) // 2 if states else np.arange(most)
            starts = [start for start in range(2 * most) if start // 2 in counts]
            found = yield from _anew(fitters, starts, tempering, problem.kernel.size)
        found = [[fit for fit in fits if np.isfinite(fit.log_evidence)] for fits in found]
        best = max(chain(*found), key=lambda fit: fit.log_evidence, default=None)
        estimates = []
        for stage, (fitter, fits) in enumerate(zip(fitters, found, strict=True)):
            if not fits:
                continue
            evidence = np.array([fit.log_evidence for fit in fits])
            shares = softmax(tempering * evidence)
            weights = np.hstack([share * fit.profiles for share, fit in zip(shares, fits, strict=True)])
            weights = weights @ np.vstack([fit.coordinates for fit in fits])
            estimates.append(
                Estimate(
                    self.name,
                    problem,
                    weights + fitter.missed(weights),
                    evidence.max(),
                    is_parametric=True,
                    shows_continuum=best in fits and _is_broad(best, sub_block),
                    state=_stored(stage, list(compress(fits, shares > _KEPT)), problem.is_large),
                )
            )
        return estimates


def _anew(
    fitters: list[PeakFitter], starts: list[int], tempering: float, cost: float
) -> Job[list[list[PeakFit]]]:
    """Return the fits of each of the `fitters`, which starts from the hopeful ones of the one before."""

    def first(start: int) -> PeakFit:
        return fitters[0].fit(fitters[0].start(start))

    found = [(yield [Task(partial(first, start), cost * (1 + start // 2) / 100) for start in starts])]
    for fitter in fitters[1:]:
        hopeful = _hopeful(found[-1], tempering)
        distinct = list(dict.fromkeys(hopeful))
        fits = yield [Task(partial(fitter.fit, fit.parameters), cost * fit.count / 100) for fit in distinct]
        found.append([fits[distinct.index(fit)] for fit in hopeful])
    return found


def _hopeful(fits: list[PeakFit], tempering: float) -> list[PeakFit]:
    """Return the `fits` that neither miss the data nor have needless peaks, with one for all at a minimum."""
    fits = [fit for fit in fits if fit.misfit < _HOPELESS and np.isfinite(fit.log_evidence)]

    def is_needless(fit: PeakFit, other: PeakFit) -> bool:
        return other.count < fit.count and tempering * (other.log_evidence - fit.log_evidence) > _NEEDLESS

    def is_same(fit: PeakFit, other: PeakFit) -> bool:
        return other.count == fit.count and abs(other.log_evidence - fit.log_evidence) < _SAME

    return [
        next(other for other in fits if is_same(fit, other))
        for fit in fits
        if not any(is_needless(fit, other) for other in fits)
    ]


def _again(fitters: list[PeakFitter], peaks: Array, cost: float) -> Job[list[list[PeakFit]]]:
    """The same from the `peaks` that were `_stored` for similar data."""
    (stages, _), owners = np.unique(peaks[:2].astype(int), axis=1, return_inverse=True)

    def fit(index: int) -> PeakFit:
        return fitters[stages[index]].fit(peaks[2:, owners.ravel() == index])

    fits = yield from in_batches(fit, range(len(stages)), cost)
    return [list(compress(fits, stages == stage)) for stage in range(len(fitters))]


def _stored(stage: int, fits: list[PeakFit], is_large: bool) -> Array:
    """Return a column for each peak: the `stage`, the number of its fit, and its parameters.

    In a small block one minimum decides, and only the same search finds the same one: it keeps its starts.
    """
    if not is_large:
        return np.unique([2 * (fit.count - 1) for fit in fits])
    columns = [[stage, number, *peak] for number, fit in enumerate(fits) for peak in fit.parameters.T]
    return np.array(columns, np.float32).T


def _is_broad(fit: PeakFit, sub_block: SubBlock) -> bool:
    (centres, log_widths, _), weights = fit.parameters, fit.coordinates[:, : sub_block.problem.basis.d].sum(1)
    sharp = np.exp(log_widths) < _SHARP * np.hypot(centres, np.pi / sub_block.beta)
    return bool(fit.misfit < _FITTED and weights[sharp].sum() < _DISCRETE * weights.sum())
