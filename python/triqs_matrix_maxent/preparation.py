"""Builds the problem of one block: noise, window, mesh, sum rule and singular value decomposition."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .arrays import Array, finite, hermitian_part, matrix_function
from .coordinates import Basis
from .errors import InputError
from .kernels import Measurement
from .low_rank import LowRankKernel, survey_frequencies
from .mesh_choice import adapt, checked_frequencies
from .observation import Observation
from .options import MATRIX_METHODS, Options
from .problem import Problem
from .reduction import Reducer, whiten
from .rows import Rows
from .survey import find_window

_TOLERATED = 5  # the factor by which given errors must be too small before the "auto" rule raises them


@dataclass(frozen=True, eq=False)
class Prepared:
    """A block that is ready to be solved.

    Attributes
    ----------
    problem
    groups
        The orbitals of each sub-block that the data does not couple to the others, whether it is complex,
        and the scalar problem of its mean diagonal.
    trace
        The scalar problem of the mean diagonal of the whole block.
    rows
        The data itself.
    errors_per_element
        Whether the noise was given for each element, so that A_ab and A_ba both count in χ².
    """

    problem: Problem
    groups: list[tuple[Array, bool, Problem]]
    trace: Problem
    rows: Rows
    errors_per_element: bool


def prepare(observation: Observation, options: Options) -> Prepared:
    """Reduce the data of one block to its problem."""
    measurement, sign = observation.measurement()
    beta, d, given = measurement.mesh.beta, measurement.values.shape[1], observation.errors_given
    size = np.abs(measurement.values).max()
    if size == 0:
        raise InputError("the data is zero everywhere")
    basis = Basis(d, bool(np.abs(measurement.values.imag).max() > 1e-13 * size))
    values = basis.coordinates(measurement.values)

    omega = None if options.omega is None else checked_frequencies(options.omega, options.particle_hole)
    kernel = LowRankKernel(
        measurement, max(3 * measurement.reach, 0 if omega is None else np.abs(omega).max())
    )
    survey = survey_frequencies(beta, measurement.reach, 0.16)
    wide = kernel.at_points(survey)
    noise = observation.noise(measurement, basis, kernel.columns, wide[:, ::2])
    free = (np.arange(len(values)) % 2 == 0) * float(observation.free_constant)  # the Hermitian rows
    whitened = partial(whiten, noise, kernel.columns, values, free)
    rows = [whitened(np.array([c])) for c in range(len(basis))]
    if not given:  # the estimate errs on the large side, on purpose
        rows = [replace(row, points=min(row.points, row.offset + len(row.data))) for row in rows]
    trace = rows[0] if d == 1 else whitened(np.arange(d))

    def reducer_on(mesh: Array) -> Reducer:
        tolerated = 1 if not given else _TOLERATED if options.alpha == "auto" else np.inf
        judged = [trace] if given else rows[:d]  # the trace does not depend on the orbital basis
        return Reducer(mesh, kernel.at_hats(mesh), trace, judged, tolerated, options.particle_hole)

    if omega is None:
        window = np.array(find_window(survey, trace.matrix @ wide, trace.data, beta))
        reducer = adapt(reducer_on, trace, window, measurement.reach, beta, d, options.particle_hole)
    elif len(omega) == 2:
        reducer = adapt(reducer_on, trace, omega, 0, beta, d, options.particle_hole)
    else:
        reducer = reducer_on(omega)
    estimate, is_unit = reducer.estimate_weight(rows, basis)
    weight, normalised = _weight(options, measurement, estimate, is_unit)

    def scalar_problem(orbitals: Array) -> Problem:
        mean = trace if len(orbitals) == d else whitened(orbitals)
        return reducer.scalar_problem(mean, np.diag(weight).real[orbitals].mean(), normalised)

    problem = reducer.problem(rows, basis, weight if basis.is_complex else weight.real, normalised)
    whole = problem if d == 1 else scalar_problem(np.arange(d))
    groups = [
        (orbitals, is_complex, whole if len(orbitals) == d else scalar_problem(orbitals))
        for orbitals, is_complex in _groups(problem, values, statistical=not given)
    ]
    kept = Rows(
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
        weight=estimate,
        weight_is_unit=is_unit,
    )
    return Prepared(problem, groups, whole, kept, given and observation.bins is None)


def _weight(options: Options, measurement: Measurement, estimate: Array, is_unit: bool) -> tuple[Array, bool]:
    """Return the total weight of the default model, and whether it is imposed."""
    unit, fermion = np.eye(len(estimate)), measurement.mesh.statistic == "Fermion"
    if options.norm is not None and not isinstance(options.norm, str):
        norm = finite(options.norm, "norm")
        if norm.shape not in ((), unit.shape):
            raise InputError(f"norm has shape {norm.shape}; it must be a number or {unit.shape}")
        weight = hermitian_part(norm * unit if norm.ndim == 0 else norm)
        if (lowest := np.linalg.eigvalsh(weight)[0]) <= 0:
            raise InputError(f"norm must be positive definite, but has the eigenvalue {lowest:g}")
        return weight, True
    if fermion and (is_unit or np.linalg.norm(estimate - unit, 2) < 0.05):
        return unit, is_unit and options.norm is not None and options.method in MATRIX_METHODS
    return matrix_function(lambda x: np.maximum(x, 1e-4 * np.abs(x).max()), estimate), False


def _groups(problem: Problem, values: Array, statistical: bool) -> list[tuple[Array, bool]]:
    """Return the orbitals of each independent sub-block, and whether it is complex.

    A coordinate is absent if its data is zero or, with `statistical`, no larger than its noise.
    """
    basis = problem.basis
    present = np.abs(values).max(0) > 1e-13 * np.abs(values).max()
    if statistical:
        leading = problem.data[:, :12]
        present &= np.sum(leading**2, axis=1) > leading.shape[1] + 7 * np.sqrt(2 * leading.shape[1])
    present |= np.abs(basis.coordinates(problem.weight)) * problem.normalised > 0
    coupled = np.eye(basis.d, dtype=bool)
    coupled[basis.elements[0][present], basis.elements[1][present]] = True
    labels = np.linalg.matrix_power(coupled | coupled.T, basis.d).argmax(1)  # the first orbital within reach
    members = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    imaginary = present & (np.imag(basis.phases) != 0)
    return [(orbitals, bool(imaginary[basis.within(orbitals)].any())) for orbitals in members]
