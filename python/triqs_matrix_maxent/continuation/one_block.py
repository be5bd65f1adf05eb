"""The continuation of one block, from its checked data to its spectrum."""

from dataclasses import dataclass, field, fields, replace
from functools import partial

import numpy as np

from ..errors import InputError
from ..estimators import methods
from ..estimators.averaging import Average, average_in_stages
from ..estimators.base import Estimate, SubBlock
from ..estimators.poles import PRECISE, fit_poles
from ..estimators.warm_start import suitable
from ..likelihood.observation import Observation
from ..maxent.pilot import Pilot
from ..numerics.arrays import Array, trapezoid_weights
from ..options import MATRIX_METHODS, Options
from ..parallel.stages import Job, Task, together
from ..results.spectrum import Spectrum
from .steps import Likelihood

_NOISY = 3 * PRECISE  # scatter over signal; the fit of poles has an estimate of its own, which may be lower


@dataclass(frozen=True, eq=False)
class Block:
    """What is continued for one block.

    Attributes
    ----------
    observation, options
    aux, constant
        The construction and its C, if the observation is the G_aux of a self-energy.
    direct
        The direct construction of the same self-energy, if its result may be the default model.
    may_stay_direct
        Whether that result may also be returned itself, where the inversion method would spoil it.
    warnings
        Warnings about the input.
    is_rotated
        Whether the observation was turned into a basis in which it splits.
    """

    observation: Observation
    options: Options
    aux: str = ""
    constant: Array | None = None
    direct: "Block | None" = None
    may_stay_direct: bool = False
    warnings: list[Warning] = field(default_factory=list)
    is_rotated: bool = False

    def repeats(self, other: "Block") -> bool:
        """Whether `other` has the very same data and options, as the two spins of a paramagnet often do."""
        own, theirs = self.observation, other.observation
        return (
            all(
                _same(getattr(self.options, f.name), getattr(other.options, f.name))
                for f in fields(Options)
                if f.name != "start"
            )
            and type(own.mesh) is type(theirs.mesh)
            and all(
                np.array_equal(value, vars(second)[name])
                for first, second in ((own, theirs), (own.mesh, theirs.mesh))
                for name, value in vars(first).items()
                if name not in ("mesh", "basis")
            )
        )


def _same(first: object, second: object) -> bool:
    return first is second or (isinstance(first, np.ndarray) and np.array_equal(first, second))  # type: ignore[arg-type]


def continue_block(block: Block, with_poles: bool = True) -> Job[Spectrum]:
    """Continue `block` as it is; a few poles are tried too if `with_poles`."""
    likelihood = yield from Likelihood.in_stages(block.observation, block.options, block.is_rotated)
    return (yield from by_estimators(likelihood, (yield from started(likelihood)), with_poles))


def started(likelihood: Likelihood) -> Job[list[SubBlock]]:
    """Return the sub-blocks, each with the estimates of `options.start` that suit it."""
    options = likelihood.options
    parts = methods.sub_blocks(likelihood.observation, likelihood.prepared, options)
    if options.start is None or not options.fits_model:
        return parts
    start = options.start
    results = [start] if isinstance(start, Spectrum) else [x.auxiliary for x in (start, start.direct) if x]
    earlier = [average for result in results for average in result.averages]
    yield from Pilot.solve_all(part.pilot for part in parts)
    return [replace(part, earlier=suitable(earlier, part.problem, part.pilot.weights)) for part in parts]


def by_estimators(likelihood: Likelihood, parts: list[SubBlock], with_poles: bool) -> Job[Spectrum]:
    """Return the spectrum of the `likelihood`, whose sub-blocks are the `parts`.

    Precise data is tried `with_poles` at once; noisy data only if the first estimates show no continuum.
    """
    options = likelihood.options
    at_once = with_poles and (options.chosen_estimator == "poles" or not _is_noisy(likelihood))
    if at_once and (spectrum := (yield from by_poles(likelihood, parts))):
        return spectrum
    first = yield from methods.first_estimates(parts, methods.estimators_of(options))
    is_continuum = all(any(estimate.shows_continuum for estimate in own) for own in first)
    is_open = with_poles and not (at_once or is_continuum)
    if is_open and (spectrum := (yield from by_poles(likelihood, parts))):
        return spectrum
    averages = yield from methods.solve_block(parts, first, likelihood.prepared, options)
    return likelihood.assemble(averages, options.settings())


def _is_noisy(likelihood: Likelihood) -> bool:
    """Whether the data scatters too much for complex poles, whatever its errors are said to be."""
    rows = likelihood.prepared.rows
    signal = np.divide(
        rows.values, rows.deviations, out=np.zeros(rows.values.shape), where=rows.deviations > 0
    )
    return bool(np.sqrt(likelihood.problem.offsets.sum() / signal.size) > _NOISY * np.linalg.norm(signal))


def by_poles(likelihood: Likelihood, parts: list[SubBlock]) -> Job[Spectrum | None]:
    """Return the spectrum of a few poles, on a mesh of their own, if they are asked for or the best."""
    observation, options, problem = likelihood.observation, likelihood.options, likelihood.problem
    forced = options.chosen_estimator == "poles"
    possible = options.method in MATRIX_METHODS and options.omega is None
    if forced and not possible:
        raise InputError(
            "the estimator 'poles' needs a matrix method, and chooses its own mesh: give no omega"
        )
    settled = all(part.earlier for part in parts)  # poles have lost on nearly the same data
    if not (forced or (possible and options.chosen_estimator == "average" and not settled)):
        return None
    # Poles take a weight by rescaling, which spoils their fit; so only one that was given is imposed.
    given = problem.normalised and not isinstance(options.norm, str)
    norm, noise = problem.weight if given else None, likelihood.prepared.rows.deviations
    task = partial(_pole_spectra, observation, noise, norm, options.particle_hole, forced)
    (found,) = yield [Task(task, observation.data.size)]
    if found is None:
        return None
    omega, spectra = found
    options = replace(options, omega=omega, norm=norm)
    fine = yield from Likelihood.in_stages(observation, options)
    weights = fine.problem.basis.coordinates(spectra) * trapezoid_weights(omega)[:, None]
    jobs: list[Job[Average]] = []
    for sub_block in fine.sub_blocks():
        own = weights[..., sub_block.coordinates]
        estimate = Estimate("poles", sub_block.problem, own[0], 0.0, draws=own[1:])
        jobs.append(average_in_stages(sub_block, [estimate], options.alpha, options.blur_width))
    return fine.assemble((yield from together(jobs)), likelihood.options.settings())


def _pole_spectra(
    observation: Observation, noise: Array, norm: Array | None, particle_hole: bool, force: bool
) -> tuple[Array, Array] | None:
    """Return a mesh, and on it the spectrum of the poles followed by its samples."""
    fit = fit_poles(observation, noise=noise, norm=norm, particle_hole=particle_hole, force=force)
    return None if fit is None else (fit.omega, np.concatenate([fit.A[None], fit.samples()]))
