"""A positive matrix function as f(M(ω)), with M a Hermitian Gaussian process of several length scales."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..maxent.default_models import moments
from ..numerics.arrays import Array, trapezoid_weights
from ..numerics.eigensystems import Eigensystem, Response
from ..numerics.hermitian import Basis

_KNEE = 0.003  # the density, for unit weight and width, above which f is a power: a hundredth of a broad peak
_WIDEST = 1 / 6  # of the window, which has margins; a pilot that is wider has only followed its flat model
_FLANK = 4  # the mean of M is a Gaussian's logarithm that turns linear at two widths, to allow for tails
_FLANK_FREEDOM = 1 / 3  # the standard deviation of each flank's slope
_LENGTHS = (0.64, 0.3, 0.145)  # in asinh(ω / core): the whole spectrum, a band, and the finest that shows
_REFINEMENT = 2.5  # the ratio of further, ever shorter lengths; only near ω = 0 can the data tell those
_SHORTEST = 0.5  # of the temperature
_ORBITAL = 0.4  # the amplitude of what differs between orbitals, over that of what they share


@dataclass(frozen=True)
class Link:
    """f(M) = knee [log(1 + exp(M / power))]^power, or exp(M) if the `power` is infinite.

    A power gives flat tops and steep edges, as bands have, with the same amplitude that opens a gap.
    """

    power: float
    knee: float = 1.0

    def __call__(self, M: Array) -> tuple[Array, Array]:
        """Return f and its derivative."""
        if np.isinf(self.power):
            return (value := np.exp(np.clip(M, -80, 60)) * self.knee), value
        x = np.maximum(M, -80) / self.power
        soft = np.logaddexp(0, x)
        return (value := self.knee * soft**self.power), value * expit(x) / soft

    def inverse(self, density: Array) -> Array:
        if np.isinf(self.power):
            return np.log(density / self.knee)
        root = (density / self.knee) ** (1 / self.power)
        return self.power * (root + np.log(-np.expm1(-root)))

    @property
    def unit(self) -> float:
        """The change of M that changes a broad peak by the factor e."""
        value, slope = self(self.inverse(np.array([100 * self.knee])))
        return float(value[0] / slope[0])


@dataclass(frozen=True)
class Extent:
    """The weight of an orbital, and the centre and half width of the range that holds most of it.

    `sharpness` is ∫ A² dω times the standard deviation, for unit weight: 0.28 for a Gaussian, 0.6 for two
    Hubbard bands, and over 1 if much of the weight is in a narrow peak.
    """

    weight: float
    centre: float
    width: float
    sharpness: float = 0.0

    @classmethod
    def of(cls, omega: Array, weights: Array) -> "Extent":
        """Quantiles ignore the far weight that noise leaves; the variance sees a far second band."""
        lo, hi = np.interp([0.16, 0.84], (np.cumsum(weights) - weights / 2) / weights.sum(), omega)
        deviation, total = moments(omega, weights)[1], float(weights.sum())
        sharpness = float(np.sum(weights**2 / trapezoid_weights(omega))) * deviation / total**2
        width = min(max((hi - lo) / 2, deviation / 2), _WIDEST * np.ptp(omega))
        return cls(total, (lo + hi) / 2, width, sharpness)

    def link(self, power: float) -> Link:
        return Link(power, _KNEE * self.weight / self.width)

    def log_bump(self, omega: Array, widening: float = 1.0) -> Array:
        """Return the logarithm of a broad bump of unit height."""
        return _FLANK - np.sqrt(_FLANK**2 + _FLANK * ((omega - self.centre) / (widening * self.width)) ** 2)


@dataclass(frozen=True, eq=False)
class Modes:
    """M - mean = Σ_k a_k θ_k φ_k(ω), with standard normal θ and one amplitude a for each group of modes.

    `common` (n, k) are the φ of the unit matrix and `orbital` those of each traceless matrix; `groups` gives
    the group of every column of the two.
    """

    common: Array
    orbital: Array
    groups: tuple[Array, Array]

    @classmethod
    def of(cls, common: list[Array], orbital: list[Array]) -> "Modes":
        labels = np.repeat(np.arange(len(common + orbital)), [x.shape[1] for x in common + orbital])
        first, second = np.split(labels, [sum(x.shape[1] for x in common)])
        return cls(np.hstack(common), np.hstack(orbital), (first, second))

    @property
    def count(self) -> int:
        """The number of groups."""
        return int(self.groups[1][-1]) + 1

    def labels(self, m: int) -> Array:
        """Return the group of each θ of a field with `m` coordinates."""
        return np.concatenate([self.groups[0], *[self.groups[1]] * (m - 1)])

    def scaled(self, amplitudes: Array) -> "Modes":
        first, second = self.groups
        return Modes(self.common * amplitudes[first], self.orbital * amplitudes[second], self.groups)

    def field(self, theta: Array) -> Array:
        """Return the coordinates (n, m, ...) of M - mean for `theta` (parameters, ...)."""
        (n, shared), count = self.common.shape, self.orbital.shape[1]
        rest = theta[shared:].reshape(-1, count, *theta.shape[1:])
        field = np.empty((n, 1 + len(rest), *theta.shape[1:]))
        field[:, 0] = self.common @ theta[:shared]
        field[:, 1:] = self.orbital @ rest.T if theta.ndim == 1 else (self.orbital @ rest).swapaxes(0, 1)
        return field

    def nearest(self, field: Array, precision: float) -> Array:
        """Return the likeliest θ for a `field` (n, m) that is known with this `precision`."""

        def fitted(modes: Array, values: Array) -> Array:
            weighted = modes.T * precision
            return np.linalg.solve(weighted @ modes + np.eye(len(weighted)), weighted @ values).T

        return np.append(fitted(self.common, field[:, 0]), fitted(self.orbital, field[:, 1:]))

    def pull_back(self, derivative: Array) -> Array:
        """Return the derivative (rows, parameters) by θ, in Fortran's order, from that (m, rows, n) by M."""
        (m, rows, _), shared, count = derivative.shape, self.common.shape[1], self.orbital.shape[1]
        found = np.empty((shared + (m - 1) * count, rows))
        np.matmul(self.common.T, derivative[0].T, out=found[:shared])
        np.matmul(self.orbital.T, derivative[1:].swapaxes(1, 2), out=found[shared:].reshape(-1, count, rows))
        return found.T


def multiscale(
    omega: Array, beta: float, extent: Extent, core: float, amplitudes: tuple[float, ...], unit: float, d: int
) -> tuple[list[Array], list[Array]]:
    """Return the groups of common and of orbital modes.

    Lengths grow with |ω| beyond `core`, in units of the spectrum's width, as the data's resolution does.
    `amplitudes` are those of log A expected on the three `_LENGTHS` and on the shorter ones.
    """
    x, u = np.arcsinh(omega / (core * extent.width)), (omega - extent.centre) / extent.width
    groups = [a * _bumps(x, length, x[0], x[-1]) for a, length in zip(amplitudes, _LENGTHS, strict=False)]
    flanks = _FLANK_FREEDOM * np.logaddexp(0, 3 * np.outer(u, [1, -1]) - 2)
    groups[0] = np.column_stack([groups[0], np.full(len(omega), amplitudes[0] / 2), flanks])
    length, short = _LENGTHS[-1] * core * extent.width, []
    while (length := length / _REFINEMENT) > _SHORTEST / beta:
        short.append(amplitudes[-1] * _bumps(omega, length, -3 * length, 3 * length))
    orbital = groups + [np.hstack(short)] if short else groups
    return [unit * np.sqrt(d) * modes for modes in groups + short], [unit * _ORBITAL * x for x in orbital]


def _bumps(x: Array, width: float, lo: float, hi: float) -> Array:
    """Return Gaussians, one width apart, whose squares add up to one from `lo` to `hi`."""
    centres = np.arange(np.floor(lo / width + 1e-9), np.ceil(hi / width - 1e-9) + 1)
    return np.exp(-np.minimum((x[:, None] / width - centres) ** 2 / 2, 60)) / np.pi**0.25


def interpolated(omega: Array, known: Array, values: Array) -> Array:
    """Return the `values` (n, m) at the frequencies `known`, linearly interpolated to `omega`."""
    place = np.interp(omega, known, np.arange(len(known)))
    left = np.minimum(place.astype(int), len(known) - 2)
    return values[left] + (place - left)[:, None] * (values[left + 1] - values[left])


class LinkState(NamedTuple):
    """The eigensystem of M, and f and its derivative at the levels."""

    system: Eigensystem
    values: Array
    slopes: Array


class MatrixLink:
    """A = f(M) on matrices. The coordinates of M are those of `basis`, rotated so that the trace is first."""

    def __init__(self, basis: Basis, link: Link) -> None:
        self.basis, self.link, d = basis, link, basis.d
        self.rotation = np.eye(len(basis))
        self.rotation[:d, :d] = -np.linalg.qr(np.column_stack([np.ones(d), np.eye(d)]))[0]
        self.rotation[:d, 0] = d**-0.5

    def __call__(self, M: Array) -> tuple[Array, LinkState]:
        """Return the coordinates (n, m) of A, and what `response` needs."""
        system = Eigensystem(self.basis, self.rotation @ M.T)
        values, slopes = self.link(system.levels)
        return system.compose(values).T, LinkState(system, values, slopes)

    def response(self, state: LinkState) -> Array:
        """Return ∂A / ∂M as (m, m, n), with the coordinate of M first."""
        if self.basis.d == 1:
            return state.slopes[None]
        units = np.repeat(self.rotation.T[:, :, None], state.values.shape[1], axis=2)
        return Response(*state)(units)

    def isotropic(self, levels: Array) -> Array:
        """Return the coordinates (n, m) of `levels` (n,) times the unit matrix."""
        return np.outer(levels * np.sqrt(self.basis.d), np.eye(len(self.basis))[0])
