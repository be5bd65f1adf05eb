"""Builds the problem of one block: noise, window, mesh, sum rule and singular value decomposition."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import qr
from scipy.sparse.csgraph import connected_components

from . import limits
from .arrays import Array, finite, hermitian_part, matrix_function, trapezoid_weights
from .coordinates import Basis
from .errors import InputError
from .frequencies import hyperbolic_mesh
from .kernels import Measurement
from .low_rank import LowRankKernel, survey_frequencies
from .noise import Noise
from .observation import Observation
from .options import MATRIX_METHODS, Options
from .problem import Problem
from .rows import Rows
from .survey import find_window, least_misfit

_MESH_SIZE = 241
_WEAKEST_ROW = 1e-2  # the singular value, for unit weight, below which a row cannot matter at any useful α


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


@dataclass(frozen=True, eq=False)
class _Whitened:
    """One coordinate's whitened data: χ² = |matrix @ coefficients @ x - data|² + offset, from `points` rows."""

    matrix: Array
    data: Array
    offset: float
    points: int


def prepare(observation: Observation, options: Options) -> Prepared:
    """Reduce the data of one block to its problem."""
    measurement, sign = observation.measurement()
    beta, d = measurement.mesh.beta, measurement.values.shape[1]
    size = np.abs(measurement.values).max()
    if size == 0:
        raise InputError("the data is zero everywhere")
    basis = Basis(d, bool(np.abs(measurement.values.imag).max() > 1e-13 * size))
    values = basis.coordinates(measurement.values)

    omega = None if options.omega is None else _given_mesh(options.omega, beta, options.particle_hole)
    kernel = LowRankKernel(
        measurement, max(2 * measurement.reach, 0 if omega is None else np.abs(omega).max())
    )
    survey = survey_frequencies(beta, measurement.reach, 0.08)
    wide = kernel.at_points(survey)
    noise = observation.noise(measurement, basis, kernel.columns, wide[:, ::3])
    rows = [_compress(noise, kernel.columns, values, np.array([c])) for c in range(len(basis))]
    trace = rows[0] if d == 1 else _compress(noise, kernel.columns, values, np.arange(d))
    if omega is None:
        lo, hi = find_window(survey, trace.matrix @ wide, trace.data, beta)
        omega = _given_mesh((max(lo, 2 * survey[0]), min(hi, 2 * survey[-1])), beta, options.particle_hole)

    hats = kernel.at_hats(omega)
    scale = least_misfit(trace.matrix @ hats, trace.data)[2]
    if not scale > 0:
        raise InputError(f"no positive spectrum between {omega[0]:g} and {omega[-1]:g} resembles the data")
    inflation = 1.0 if observation.errors_given else _inflation(rows[:d], hats)
    builder = _Builder(omega, hats, inflation, scale, options.particle_hole)
    estimate, is_unit = builder.estimate_weight(rows, basis)
    weight, normalised = _weight(options, measurement, estimate, is_unit)

    def scalar_problem(orbitals: Array) -> Problem:
        mean = trace if len(orbitals) == d else _compress(noise, kernel.columns, values, orbitals)
        total = np.diag(weight).real[orbitals].mean()
        return builder.problem([mean], Basis(1, False), np.full((1, 1), total), normalised)

    problem = builder.problem(rows, basis, weight if basis.is_complex else weight.real, normalised)
    whole = problem if d == 1 else scalar_problem(np.arange(d))
    groups = [
        (orbitals, is_complex, whole if len(orbitals) == d else scalar_problem(orbitals))
        for orbitals, is_complex in _groups(problem, values, statistical=not observation.errors_given)
    ]
    per_element = observation.error is not None or observation.covariance is not None
    deviations = inflation * noise.deviations()
    kept = Rows(
        measurement.axis,
        measurement.label,
        values,
        deviations,
        kernel.columns,
        hats,
        sign,
        inflation,
        estimate,
        is_unit,
    )
    return Prepared(problem, groups, whole, kept, per_element)


def _given_mesh(given: Any, beta: float, symmetric: bool) -> Array:
    omega = finite(given, "omega")
    if omega.ndim != 1 or len(omega) < 2 or np.iscomplexobj(omega):
        raise InputError(f"omega must be real frequencies or a window (lo, hi); its shape is {omega.shape}")
    limits.require_at_most(len(omega), limits.FREQUENCIES, "the number of real frequencies")
    if np.any(np.diff(omega) <= 0):
        i = int(np.argmax(np.diff(omega) <= 0))
        raise InputError(
            f"omega must increase, but {omega[i]:g} at index {i} is followed by {omega[i + 1]:g}"
        )
    reach = np.abs(omega).max()
    if len(omega) == 2:
        return hyperbolic_mesh(*((-reach, reach) if symmetric else omega), _MESH_SIZE, core=1 / beta)
    if symmetric and np.abs(omega + omega[::-1]).max() > 1e-8 * reach:
        raise InputError(
            f"particle_hole needs a symmetric omega; this runs from {omega[0]:g} to {omega[-1]:g}"
        )
    return omega.copy()


def _compress(noise: Noise, columns: Array, values: Array, coordinates: Array) -> _Whitened:
    whitened = noise.whiten(coordinates, np.column_stack([columns, values[:, coordinates].mean(1)]))
    points, rank = len(whitened), columns.shape[1]
    r = qr(whitened, mode="raw", overwrite_a=True, check_finite=False)[1]
    return _Whitened(r[:rank, :rank], r[:rank, rank], float(np.sum(r[rank:, rank] ** 2)), points)


def _inflation(diagonal: list[_Whitened], hats: Array) -> float:
    """Return by how much the noise must grow for a positive spectrum on this mesh to fit.

    The scatter between neighbours misses smooth errors: noise that went through a Legendre filter, or, in
    noiseless data, the mesh's own. Up to twice the expected χ² is left alone.
    """
    chi2, freedom, _ = np.sum([least_misfit(row.matrix @ hats, row.data) for row in diagonal], axis=0)
    ratio = chi2 / freedom
    return float(np.sqrt(np.clip(1.5 * ratio - 2, 1, max(ratio, 1))))


@dataclass(frozen=True, eq=False)
class _Builder:
    omega: Array
    hats: Array
    inflation: float
    scale: float
    particle_hole: bool

    def estimate_weight(self, rows: list[_Whitened], basis: Basis) -> tuple[Array, bool]:
        """Return the total weight by a ridge fit, and whether the unit matrix is within its errors."""
        flat = trapezoid_weights(self.omega) / np.ptp(self.omega)
        spread = 2 * self.scale * np.sqrt(flat)
        totals, variances = np.zeros((2, len(basis)))
        for c, row in enumerate(rows):
            kernel, mean = row.matrix @ self.hats / self.inflation, self.scale * (c < basis.d)
            # With [K spread, 1] = Rᵀ Qᵀ, the rows of Q give the posterior without squaring K.
            q, r = qr(
                np.vstack([(kernel * spread).T, np.eye(len(kernel))]), mode="economic", check_finite=False
            )
            seen = spread @ q[: len(flat)]
            totals[c] = mean + seen @ np.linalg.solve(r.T, row.data / self.inflation - mean * kernel @ flat)
            variances[c] = spread @ spread - seen @ seen + (1e-7 * self.scale) ** 2
        excess = totals - basis.coordinates(np.eye(basis.d))
        return basis.matrices(totals), bool(np.sum(excess**2 / variances) < 25 * basis.d)

    def problem(self, rows: list[_Whitened], basis: Basis, weight: Array, normalised: bool) -> Problem:
        reduced = [
            self._reduce(row, -1 if phase.imag else 1, total if normalised else None)
            for row, phase, total in zip(rows, basis.phases, basis.coordinates(weight), strict=True)
        ]
        counts = np.array([len(y) for _, y, _ in reduced])
        kernel, data = (
            np.zeros((len(rows), counts.max(), len(self.omega))),
            np.zeros((len(rows), counts.max())),
        )
        for c, (K, y, _) in enumerate(reduced):
            kernel[c, : len(y)], data[c, : len(y)] = K, y
        offsets, points = np.array([x for *_, x in reduced]), np.array([row.points for row in rows])
        return Problem(
            self.omega, basis.is_complex, kernel, data, counts, offsets, points, weight, normalised
        )

    def _reduce(self, row: _Whitened, parity: int, total: float | None) -> tuple[Array, Array, float]:
        kernel, data = row.matrix @ self.hats / self.inflation, row.data / self.inflation
        if total is not None:  # the sum rule is one more row, far more precise than the data
            precision = max(30 * np.linalg.norm(kernel, axis=0).max(), 1e5 / self.scale)
            kernel, data = (
                np.vstack([kernel, np.full(len(self.omega), precision)]),
                np.append(data, precision * total),
            )
        if self.particle_hole:
            kernel = (kernel + parity * kernel[:, ::-1]) / 2
        v, s, u = np.linalg.svd(kernel.T, full_matrices=False)
        kept = max(np.count_nonzero(s * self.scale > _WEAKEST_ROW), 1)
        y = u[:kept] @ data
        lost = np.sum((data - y @ u[:kept]) ** 2)
        return (v[:, :kept] * s[:kept]).T, y, row.offset / self.inflation**2 + lost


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
    coupled = np.zeros((basis.d, basis.d), bool)
    coupled[basis.elements[0][present], basis.elements[1][present]] = True
    count, labels = connected_components(coupled, directed=False)
    members = [np.flatnonzero(labels == label) for label in range(count)]
    imaginary = present & (np.imag(basis.phases) != 0)
    return [(orbitals, bool(imaginary[basis.within(orbitals)].any())) for orbitals in members]
