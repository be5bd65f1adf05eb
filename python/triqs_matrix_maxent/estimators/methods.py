"""How each method divides a block into sub-blocks, and which estimators the options ask for."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from ..likelihood.observation import Observation
from ..likelihood.preparation import Prepared
from ..likelihood.symmetry import is_symmetric
from ..maxent import default_models
from ..maxent.pilot import Pilot
from ..maxent.problem import Problem
from ..numerics.arrays import Array, trapezoid_weights
from ..options import MATRIX_METHODS, Options
from ..parallel.stages import Job, together
from .averaging import Average, average_in_stages
from .base import Estimate, Estimator, SubBlock
from .blurred import Blurred
from .dyson import Dyson
from .peaks import Peaks
from .single_model import SingleModel
from .smooth import FermiLiquid, Smooth
from .warm_start import went_astray

_AVERAGED = (Peaks(), Smooth(), FermiLiquid(), Dyson(), Blurred())
_EPSILON = 1e-6  # of the poor man's default model, in units of the flat one: it must not vanish
_ROUNDING = 1e-13  # of the largest element of a default model


def estimators_of(options: Options) -> list[Estimator]:
    """Return the estimators that the `options` ask for; an average skips those that are not worth trying."""
    gaussian = isinstance(options.default_model, str) and options.default_model == "gaussian"
    if options.chosen_estimator == "average":
        return list(_AVERAGED)
    known = [*_AVERAGED, SingleModel(options.alpha, options.preblur, gaussian)]
    return [estimator for estimator in known if estimator.name == options.chosen_estimator]


def first_estimates(parts: list[SubBlock], estimators: Sequence[Estimator]) -> Job[list[list[Estimate]]]:
    """Return for each of the `parts` the estimates of those `estimators` that wait for no others."""
    if any(estimator.needs_pilot for estimator in estimators):
        yield from Pilot.solve_all(part.pilot for part in parts)
    return (yield from together([_estimates(part, estimators, False, []) for part in parts]))


def solve_block(
    parts: list[SubBlock], first: list[list[Estimate]], prepared: Prepared, options: Options
) -> Job[list[Average]]:
    """Return the average of each of the `parts`, and of the elements between them if they are left.

    `first` holds their `first_estimates`.
    """
    averages = yield from _finish(parts, first, estimators_of(options), options)
    if options.method not in MATRIX_METHODS:
        elements = _off_diagonal(prepared, options, averages)
        single = [SingleModel(options.alpha, options.preblur)]
        estimates = yield from first_estimates(elements, single)
        averages += yield from _finish(elements, estimates, single, options)
    return averages


def _estimates(
    part: SubBlock, estimators: Sequence[Estimator], second: bool, earlier: list[Estimate]
) -> Job[list[Estimate]]:
    """Add to the `earlier` estimates those of a lone estimator, or of those that are worth trying."""
    tried = [
        estimator.in_stages(part)
        for estimator in estimators
        if estimator.is_second == second
        and (len(estimators) == 1 or estimator.is_worth_trying(part, earlier))
    ]
    return [*earlier, *chain(*(yield from together(tried)))]


def _finish(
    parts: list[SubBlock], first: list[list[Estimate]], estimators: Sequence[Estimator], options: Options
) -> Job[list[Average]]:
    def finish(part: SubBlock, estimates: list[Estimate]) -> Job[Average]:
        estimates = yield from _estimates(part, estimators, True, estimates)
        if part.earlier and went_astray(estimates, part.earlier):
            part = replace(part, earlier=())
            return (yield from finish(part, (yield from _estimates(part, estimators, False, []))))
        return (yield from average_in_stages(part, estimates, options.alpha, options.blur_width))

    return together([finish(*pair) for pair in zip(parts, first, strict=True)])


def sub_blocks(observation: Observation, prepared: Prepared, options: Options) -> list[SubBlock]:
    """Return the groups of coupled orbitals; for an element-wise method, the diagonal elements."""
    problem, basis, model = prepared.problem, prepared.problem.basis, _given_model(prepared, options)
    entropy = "singular" if options.parametrisation == "singular" else options.method
    groups: Sequence[tuple[Array, bool, Problem | None]] = prepared.groups
    if options.method not in MATRIX_METHODS:
        entropy, groups = "quantum", [(np.array([a]), False, None) for a in range(basis.d)]
    elif model is not None and _couples(model, prepared):
        groups = [(np.arange(basis.d), basis.is_complex, prepared.trace)]
    is_green = problem.normalised and observation.mesh.statistic == "Fermion"
    kind = "sigma" if observation.is_self_energy else "green" if is_green else "other"
    kind = "auxiliary" if observation.gain is not None and basis.d > 1 else kind
    symmetric = options.fits_model and not basis.is_complex and is_symmetric(observation.mesh, prepared.rows)
    found = []
    for orbitals, is_complex, trace in groups:
        coordinates = basis.within(orbitals)
        coordinates = coordinates if is_complex else coordinates[np.imag(basis.phases[coordinates]) == 0]
        own = problem.restricted(coordinates, problem.weight[np.ix_(orbitals, orbitals)], is_complex)
        own_model = None if model is None else model[:, orbitals][:, :, orbitals]
        pilot = Pilot(trace or own, prepared.pilot if len(orbitals) == basis.d else None)
        # Only the quantum entropy costs d³ a frequency; in the small last step the two hardly differ.
        last = "quantum" if own.is_large and options.fits_model and entropy == "full_matrix" else entropy
        found.append(SubBlock(own, prepared.beta, pilot, last, coordinates, 1.0, own_model, kind, symmetric))
    return found


def _couples(model: Array, prepared: Prepared) -> bool:
    """Whether the default `model` has elements that the groups of orbitals leave out."""
    rest = np.abs(model.real) + 1j * np.abs(model.imag)
    for orbitals, is_complex, _ in prepared.groups:
        own = rest[:, orbitals[:, None], orbitals]
        rest[:, orbitals[:, None], orbitals] = 0 if is_complex else own - own.real
    return bool(np.abs(rest).max() > _ROUNDING * np.abs(model).max())


def _off_diagonal(prepared: Prepared, options: Options, diagonal: list[Average]) -> list[SubBlock]:
    """Return the real and the imaginary part of each coupled pair, with the signed entropy."""
    problem, basis = prepared.problem, prepared.problem.basis
    steps, weights = trapezoid_weights(problem.omega), np.diag(problem.weight).real
    model = _given_model(prepared, options)
    model = default_models.flat(problem) if model is None else model
    pilot, found = Pilot(prepared.trace, prepared.pilot), []
    for c in (c for orbitals, *_ in prepared.groups for c in basis.within(orbitals) if c >= basis.d):
        a, b = basis.elements[0][c], basis.elements[1][c]
        scale = np.sqrt(weights[a] * weights[b])
        if options.offdiagonal_model is not None:
            signed = default_models.given_pair(options.offdiagonal_model, len(steps))
        elif options.method == "poor_man":
            mean = np.sqrt(diagonal[a].weights * diagonal[b].weights) / steps[:, None]
            signed = np.tile(mean + _EPSILON * scale / steps.sum(), 2)
        else:
            difference = basis.coordinates(model)[:, c] / np.sqrt(2)
            signed = default_models.signed_pair((model[:, a, a] * model[:, b, b]).real, difference)
        # The coordinate is √2 times the element. Given errors are the element's; estimated ones, its own.
        element = problem.restricted(np.array([c]), np.full((1, 1), scale), False)
        if prepared.errors_per_element:
            element = replace(element, data=element.data / np.sqrt(2), offsets=element.offsets / 2)
        else:
            element = replace(element, kernel=element.kernel * np.sqrt(2))
        found.append(SubBlock(element, prepared.beta, pilot, "signed", np.array([c]), np.sqrt(2), signed))
    return found


def _given_model(prepared: Prepared, options: Options) -> Array | None:
    if isinstance(options.default_model, str):
        return None
    problem, mesh_given = prepared.problem, options.omega is not None and len(options.omega) > 2
    return default_models.given(options.default_model, problem.omega, problem.basis.d, mesh_given)
