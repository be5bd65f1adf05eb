"""Results as nested dictionaries of arrays, numbers and strings, which is how archives hold them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, fields
from typing import Any

import numpy as np

from ..errors import InputError
from ..estimators.averaging import Average
from ..estimators.base import Estimate
from ..likelihood.residuals import FittedData
from ..maxent.alpha_rules import Choice
from ..maxent.alpha_scan import Scan
from ..maxent.fits import Fit
from ..maxent.minimisers import Solution
from ..maxent.preblur import Blur
from ..maxent.problem import Problem
from ..numerics.arrays import Array
from ..numerics.orientation import Orientation
from . import kernel_format, version_1
from .record import Record

VERSION = 2
_MANY = 20_000  # data points, from which on their last digits are not worth their room
_DIGIT = 1e-7  # of the noise: the last digit of so many points, and of their noise, that is kept


def _same(names: str) -> dict[str, str]:
    return {name: name for name in names.split()}


# The field that each released key fills. A key never changes, so a field that is renamed is renamed here.
# Any further field is stored under its own name, and takes its default in a file that lacks it.
KEYS: dict[type, dict[str, str]] = {
    Problem: _same("omega is_complex kernel data counts offsets points weight normalised"),
    FittedData: _same("axis label values deviations columns coefficients free sign errors_given inflation")
    | _same("weight weight_is_unit"),
    Orientation: _same("unitary transposed"),
    Blur: _same("width growth"),
    Choice: _same("alphas shares at_end"),
    Solution: _same("alpha chi2 entropy log_evidence good tolerance converged u"),
    Estimate: _same("name weights log_evidence least_share odds is_parametric hyperparameters draws"),
}
_SCALARS = (bool, int, float, str)


@contextmanager
def reading(name: str, members: dict[str, Any]) -> Iterator[None]:
    """Refuse a result of a later format, and name the entry if it is damaged."""
    version = members.get("format_version")
    if not isinstance(version, int | np.integer) or not 1 <= version <= VERSION:
        raise InputError(
            f"the result {name!r} has the format version {version}; this release reads up to {VERSION}"
        )
    try:
        yield
    except (KeyError, TypeError, IndexError, AttributeError) as error:
        raise InputError(f"the result {name!r} is damaged: {type(error).__name__} {error}") from error


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.array(value, dtype=int if value.dtype == bool else None, order="C")
    return value.item() if isinstance(value, np.generic) else value


def _keys(kind: Any) -> dict[str, str]:
    """Return the key of each field."""
    return {f.name: f.name for f in fields(kind)} | {name: key for key, name in KEYS.get(kind, {}).items()}


def pack(record: Any, *without: str) -> dict[str, Any]:
    """Return the fields of a dataclass by their keys, but for those that are None or named in `without`."""
    values = {key: getattr(record, name) for name, key in _keys(type(record)).items() if name not in without}
    return {key: _plain(value) for key, value in values.items() if value is not None}


def unpack(kind: Any, members: Mapping[str, Any], **known: Any) -> Any:
    """Return the dataclass `kind` with the `known` fields, and the others from what `pack` returned."""
    keys = _keys(kind)
    for field in fields(kind):
        optional = field.default is not MISSING or field.default_factory is not MISSING
        if field.name not in known and (keys[field.name] in members or not optional):
            value = members[keys[field.name]]
            known[field.name] = field.type(value) if field.type in _SCALARS else _plain(value)
    return kind(**known)


def _pack_problem(problem: Problem) -> dict[str, Any]:
    factors = kernel_format.whitened_factors(problem)
    return pack(problem, "kernel") | {key: _plain(value) for key, value in factors.items()}


def _unpack_problem(members: Mapping[str, Any]) -> Problem:
    return unpack(Problem, members, kernel=kernel_format.whitened_kernel(members))


def _pack_part(part: Problem, whole: Problem, coordinates: Array) -> dict[str, Any]:
    """Of a sub-block's problem that is just some `coordinates` of the `whole`, keep what restricts it."""
    restricted = whole.restricted(coordinates, part.weight, part.is_complex)
    if all(np.array_equal(getattr(part, f.name), getattr(restricted, f.name)) for f in fields(Problem)):
        return {"weight": _plain(part.weight), "is_complex": bool(part.is_complex)}
    return _pack_problem(part)


def _unpack_part(members: Mapping[str, Any], whole: Problem, coordinates: Array) -> Problem:
    if "data" in members:
        return _unpack_problem(members)
    return whole.restricted(coordinates, members["weight"], bool(members["is_complex"]))


def _pack_fitted(record: Record) -> dict[str, Any]:
    fitted = record.fitted
    follows = kernel_format.follows_from_axis(fitted, record.beta, record.statistic, record.omega)
    rows = pack(fitted, *("columns", "coefficients") * follows)
    # Data and noise only give the residuals, unless they also fix the constant of a self-energy.
    if fitted.values.size > _MANY and not fitted.free.any() and np.all(fitted.deviations > 0):
        rows |= {
            key: _plain(kernel_format.rounded(rows[key], _DIGIT * fitted.deviations))
            for key in ("values", "deviations")
        }
    return rows


def _unpack_fitted(rows: Mapping[str, Any], beta: float, statistic: str, omega: Array) -> FittedData:
    if "columns" in rows:
        return unpack(FittedData, rows)
    kernel = kernel_format.data_kernel(rows["axis"], rows["label"], beta, statistic, omega)
    return unpack(FittedData, rows, **kernel)


def _pack_fit(fit: Fit) -> dict[str, Any]:
    scan, solutions = fit.scan, [pack(solution) for solution in fit.scan.solutions]
    return {
        "entropy": scan.entropy,
        "model": _plain(scan.model),
        "blur": pack(scan.blur),
        "fitted": bool(scan.fitted),
        "solutions": {key: _plain(np.array([one[key] for one in solutions])) for key in solutions[0]},
        "choice": pack(fit.choice),
    }


def _unpack_fit(problem: Problem, members: dict[str, Any]) -> Fit:
    table = members["solutions"]
    solutions = [unpack(Solution, {key: table[key][i] for key in table}) for i in range(len(table["alpha"]))]
    blur, fitted = unpack(Blur, members["blur"]), bool(members.get("fitted", False))
    scan = Scan(problem, members["entropy"], members["model"], blur, solutions, fitted)
    return Fit(scan, unpack(Choice, members["choice"]), members["weights"])


def _pack_average(average: Average, whole: Problem) -> dict[str, Any]:
    return {
        "coordinates": _plain(average.coordinates),
        "factor": float(average.factor),
        "problem": _pack_part(average.problem, whole, average.coordinates),
        "fits": [
            pack(one, "problem", "fit") | {"share": float(share)} | (_pack_fit(one.fit) if one.fit else {})
            for one, share in zip(average.estimates, average.shares, strict=True)
        ],
    } | ({"step": _pack_fit(average.fit) | {"weights": _plain(average.fit.weights)}} if average.fit else {})


def _unpack_average(members: dict[str, Any], whole: Problem, version: int) -> Average:
    problem, entries = _unpack_part(members["problem"], whole, members["coordinates"]), members["fits"]
    fits = [_unpack_fit(problem, entry) if "solutions" in entry else None for entry in entries]
    if version == 1:
        estimates = version_1.estimates([fit for fit in fits if fit])
    else:
        pairs = zip(entries, fits, strict=True)
        estimates = [unpack(Estimate, entry, problem=problem, fit=fit) for entry, fit in pairs]
    shares = np.array([float(entry["share"]) for entry in entries])
    step = _unpack_fit(problem, members["step"]) if "step" in members else None
    return Average(estimates, shares, members["coordinates"], float(members["factor"]), step)


def pack_own(record: Record) -> dict[str, Any]:
    """Return the members in which the spectra of equal or degenerate blocks may differ."""
    return {
        "A": _plain(record.A),
        "scalar": bool(record.scalar),
        "settings": {key: _plain(value) for key, value in record.settings.items()},
        "warnings": list(record.warnings),
        "orientation": pack(record.orientation),
    }


def unpack_own(members: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields of a `Record` that `pack_own` stored."""
    return {
        "A": members["A"],
        "scalar": bool(members["scalar"]),
        "settings": {key: _plain(value) for key, value in members["settings"].items()},
        "warnings": tuple(members["warnings"]),
        "orientation": unpack(Orientation, members["orientation"]),
    }


def pack_record(record: Record) -> dict[str, Any]:
    """Return the members of a Spectrum's group."""
    return pack_own(record) | {
        "format_version": VERSION,
        "omega": _plain(record.omega),
        "beta": float(record.beta),
        "statistic": record.statistic,
        "problem": _pack_problem(record.problem),
        "rows": _pack_fitted(record),
        "parts": [_pack_average(average, record.problem) for average in record.averages],
    }


def unpack_record(name: str, members: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of a `Record`, from a group of any format version."""
    with reading(name, members):
        version, own = members["format_version"], unpack_own(members)
        if version == 1:
            own["settings"] = version_1.named_estimator(own["settings"], len(members["parts"][0]["fits"]))
        beta, statistic = float(members["beta"]), members["statistic"]
        problem = _unpack_problem(members["problem"])
        return own | {
            "beta": beta,
            "statistic": statistic,
            "problem": problem,
            "fitted": _unpack_fitted(members["rows"], beta, statistic, problem.omega),
            "averages": [_unpack_average(average, problem, version) for average in members["parts"]],
        }
