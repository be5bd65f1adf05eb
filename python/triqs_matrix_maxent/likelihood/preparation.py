"""Builds the problem of one block: noise, window, mesh, sum rule and singular value decomposition."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..gf.meshes import ImFreq
from ..maxent.problem import Problem
from ..numerics.arrays import Array, finite, hermitian_part, matrix_function
from ..numerics.graphs import components
from ..numerics.hermitian import Basis
from ..options import MATRIX_METHODS, Options
from ..parallel.stages import Job, Task, in_batches
from .dyson_noise import dyson_noise
from .measured import measured
from .mesh_choice import adapt
from .noise_model import leaves_offset_open
from .observation import Observation
from .residuals import FittedData
from .singular_space import Reduced, Reducer, Whitened, Whitening
from .window import find_window

_TOLERATED = 5  # the factor by which given errors must be too small before the "auto" rule raises them
_UNIT_CHI2 = 25  # for each orbital: a total weight within five standard errors of 1 is 1
_NEARLY_UNIT = 0.05  # a weight this close to 1 is not imposed, but the default model takes 1
_SIGMA_RANGE = 3  # times the root of its weight: the least range of the spectrum of Σ


@dataclass(frozen=True, eq=False)
class Prepared:
    """A block that is ready to be solved.

    Attributes
    ----------
    problem, beta
    groups
        The orbitals of each sub-block that the data does not couple to the others, whether it is complex,
        and the scalar problem of its mean diagonal.
    trace
        The scalar problem of the mean diagonal of the whole block.
    rows
        The data itself.
    errors_per_element
        Whether the noise was given for each element, so that A_ab and A_ba both count in χ².
    pilot
        The weights of a rough spectrum of `trace`, if one was solved to choose the mesh.
    """

    problem: Problem
    beta: float
    groups: list[tuple[Array, bool, Problem]]
    trace: Problem
    rows: FittedData
    errors_per_element: bool
    pilot: Array | None = None


@dataclass(frozen=True, eq=False)
class _Survey:
    """What all coordinates of a block must agree on, before each is reduced by itself.

    `directions` are those in which a coordinate must show signal to couple orbitals, or None if all do.
    `rows` still lacks the weight. `likely` is the weight that will probably be imposed, if any.
    """

    basis: Basis
    reducer: Reducer
    whitening: Whitening
    trace: Whitened
    directions: Array | None
    likely: Array | None
    rows: FittedData
    pilot: Array | None


class _Coordinate(NamedTuple):
    reduced: Reduced
    total: float
    variance: float
    shows_signal: bool


def prepare(observation: Observation, options: Options, is_rotated: bool = False) -> Job[Prepared]:
    """Reduce the data of one block to its problem.

    An element that is only noise couples no orbitals, unless errors were given for it in this very basis.
    """
    survey: _Survey
    (survey,) = yield [Task(partial(_survey, observation, options, is_rotated), observation.data.size)]
    basis, reducer, norm = survey.basis, survey.reducer, _given_norm(options, survey.basis.d)
    if observation.covariance is not None:
        survey.whitening.noise = observation.correlated_noise(basis)

    coordinates = yield from _reduce_all(survey, survey.likely)
    _, totals, variances, signal = zip(*coordinates, strict=True)
    excess = totals - basis.coordinates(np.eye(basis.d))
    estimate = basis.matrices(np.array(totals))
    is_unit = bool(np.sum(excess**2 / variances) < _UNIT_CHI2 * basis.d)
    if norm is None:
        weight, normalised = _weight(options, observation.mesh.statistic, estimate, is_unit)
    else:
        weight, normalised = norm, True
    weight = weight if basis.is_complex else weight.real
    if normalised != (survey.likely is not None):
        coordinates = yield from _reduce_all(survey, weight if normalised else None)
    problem = reducer.problem([one.reduced for one in coordinates], basis.is_complex, weight, normalised)

    size = np.abs(survey.rows.values).max(0)
    present = (size > 1e-13 * size.max()) & signal
    groups = _groups(basis, present if norm is None else present | (basis.coordinates(norm) != 0))
    sets = sorted({tuple(range(basis.d)), *(tuple(orbitals) for orbitals, _ in groups)}) * (basis.d > 1)
    tasks = [Task(partial(_mean_problem, survey, np.array(own), weight, normalised)) for own in sets]
    means = dict(zip(sets, (yield tasks) if tasks else [], strict=True))
    return Prepared(
        problem,
        observation.mesh.beta,
        [(orbitals, is_complex, means.get(tuple(orbitals), problem)) for orbitals, is_complex in groups],
        means.get(tuple(range(basis.d)), problem),
        replace(survey.rows, weight=estimate, weight_is_unit=is_unit),
        observation.errors_given and observation.bins is None,
        survey.pilot,
    )


def _reduce_all(survey: _Survey, imposed: Array | None) -> Job[list[_Coordinate]]:
    """Reduce every coordinate, with the sum rule if a weight is `imposed`."""
    basis, reducer = survey.basis, survey.reducer
    totals = [None] * len(basis) if imposed is None else basis.coordinates(imposed)

    def reduce(c: int) -> _Coordinate:
        row = _as_judged(survey.whitening(c), survey.rows.errors_given)
        on_mesh = reducer.on_mesh(row)
        return _Coordinate(
            reducer.reduce(on_mesh, -1 if basis.phases[c].imag else 1, totals[c]),
            *reducer.total(on_mesh, c < basis.d),
            survey.directions is None or reducer.shows_signal(row, survey.directions),
        )

    return (yield from in_batches(reduce, range(len(basis))))


def _mean_problem(survey: _Survey, orbitals: Array, weight: Array, normalised: bool) -> Problem:
    mean = survey.trace if len(orbitals) == survey.basis.d else survey.whitening.mean(orbitals)
    return survey.reducer.scalar_problem(mean, np.diag(weight).real[orbitals].mean(), normalised)


def _as_judged(row: Whitened, given: bool) -> Whitened:
    """An estimate of the noise errs on the large side, on purpose; pure noise then gives a smaller χ²."""
    return row if given else replace(row, points=min(row.points, row.offset + len(row.data)))


def _survey(observation: Observation, options: Options, is_rotated: bool) -> _Survey:
    measurement, sign, basis, values, omega, kernel, wide_mesh, noise, given = measured(observation, options)
    beta, d, free = measurement.mesh.beta, basis.d, observation.free(len(values))
    whitening = Whitening(noise, kernel.columns, values, free)
    whitening.keep(range(d))
    diagonal = [_as_judged(whitening(a), given) for a in range(d)]
    trace = diagonal[0] if d == 1 else whitening.mean(np.arange(d))

    def reducer_on(mesh: Array) -> Reducer:
        tolerated = 1 if not given else _TOLERATED if options.alpha == "auto" else np.inf
        judged = [trace] if given else diagonal  # the trace does not depend on the orbital basis
        return Reducer(mesh, kernel.at_hats(mesh), trace, judged, tolerated, options.particle_hole)

    if omega is None:
        # However little the data shows of it, the spectrum of Σ spreads over the interaction.
        is_sigma = observation.is_self_energy and isinstance(observation.mesh, ImFreq)
        least = _SIGMA_RANGE * dyson_noise(observation).energy if is_sigma else 0.0
        wide = trace.matrix @ kernel.at_points(wide_mesh)
        window = np.array(find_window(wide_mesh, wide, trace.data, beta, least))
        reducer, pilot = adapt(reducer_on, trace, window, measurement.reach, beta, d, options.particle_hole)
    elif len(omega) == 2:
        reducer, pilot = adapt(reducer_on, trace, omega, 0, beta, d, options.particle_hole)
    else:
        reducer, pilot = reducer_on(omega), None

    likely = _given_norm(options, d)
    if likely is None and abs(reducer.scale - 1) < _NEARLY_UNIT:
        unit, imposed = _weight(options, measurement.mesh.statistic, np.eye(d), True)
        likely = unit if imposed else None
    kept = FittedData(
        axis=measurement.axis,
        label=measurement.label,
        values=values,
        deviations=reducer.inflation * noise.deviations(),
        columns=kernel.columns,
        coefficients=reducer.hats,
        free=free,
        sign=sign,
        errors_given=given,
        inflation=reducer.inflation,
        weight=np.zeros((d, d)),
        weight_is_unit=False,
        free_offset=leaves_offset_open(noise),
    )
    if observation.covariance is not None:  # it is too large to send, and its factor may serve all elements
        whitening.keep(range(len(basis)))
        whitening.noise = None
    directions = reducer.best_fixed(trace) if (is_rotated or not given) and d > 1 else None
    return _Survey(basis, reducer, whitening, trace, directions, likely, kept, pilot)


def _given_norm(options: Options, d: int) -> Array | None:
    if options.norm is None or isinstance(options.norm, str):
        return None
    norm = finite(options.norm, "norm")
    if norm.shape not in ((), (d, d)):
        raise InputError(f"norm has shape {norm.shape}; it must be a number or {(d, d)}")
    weight = hermitian_part(norm * np.eye(d) if norm.ndim == 0 else norm)
    if (lowest := np.linalg.eigvalsh(weight)[0]) <= 0:
        raise InputError(f"norm must be positive definite, but has the eigenvalue {lowest:g}")
    return weight


def _weight(options: Options, statistic: str, estimate: Array, is_unit: bool) -> tuple[Array, bool]:
    """Return the total weight of the default model, and whether it is imposed."""
    unit = np.eye(len(estimate))
    if statistic == "Fermion" and (is_unit or np.linalg.norm(estimate - unit, 2) < _NEARLY_UNIT):
        return unit, is_unit and options.norm is not None and options.method in MATRIX_METHODS
    return matrix_function(lambda x: np.maximum(x, 1e-4 * np.abs(x).max()), estimate), False


def _groups(basis: Basis, present: Array) -> list[tuple[Array, bool]]:
    """Return the orbitals that the `present` coordinates couple, and whether each such group is complex."""
    coupled = np.zeros((basis.d, basis.d), bool)
    coupled[basis.elements[0][present], basis.elements[1][present]] = True
    labels = components(coupled)
    members = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    imaginary = present & (np.imag(basis.phases) != 0)
    return [(orbitals, bool(imaginary[basis.within(orbitals)].any())) for orbitals in members]
