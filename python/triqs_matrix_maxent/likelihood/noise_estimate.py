"""The noise of data that came without errors, from what no spectrum can explain."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import fft

from ..gf.meshes import ImFreq, ImTime
from ..numerics.arrays import Array, triangular_factor
from ..numerics.cosines import cosine_modes
from ..numerics.hermitian import Basis
from ..numerics.least_squares import column_span, metric_factor
from .dyson_noise import DysonNoise
from .kernels import Measurement
from .noise import ColouredNoise, IndependentNoise, Noise
from .smooth_errors import FLOOR, TEMPER, sample_of_orbitals

_SLOWEST = 8  # CTHYB's G(τ) has this many modes well above its scatter; they look like a spectrum
_SLOWEST_GAPPED = 30  # more behind the Σ of an insulator, whose rare spikes would else split a Hubbard band
_GAPPED = 1.0  # |G_aux(iω₀)| times the interaction, below which a pole of Σ dominates an orbital
_ODDS_OF_WHITE = 4  # log odds in favour of white noise, so that chance does not colour it
FEWEST_ROWS = 64  # a fit of fewer leaves too few residuals
_BINS = 200  # of a running average, far more than its width needs
_LEVEL = (
    30  # a variance that varies less than this along frequency, beyond its Dyson shape, is taken as level
)
_FACTORS = 2.0 ** np.arange(-3, 11)  # Γ over the expected one, up to where the noise of Σ is level
_LEAST_FACTOR = 0.5  # for a self-energy, whose solver had a hybridisation
_SURPRISE = 4.5  # Γ is expected within a factor e, but no value has log odds below minus this
_RULED_OUT = 20  # log odds against a Γ, beyond which no larger one is tried
_SPIKY = (4.5, 9.0)  # the kurtosis, 3 for a Gaussian, at which noise begins to be spikes, and at which it is
_MISSED = 1.5  # the variance of rare spikes is more often under- than overestimated
_QUIETEST = 1 / 400  # of the mean variance: quieter times are biased by the spikes that a run has missed
_QUIETEST_BEHIND_FREQUENCIES = 1 / 12  # larger, since an inexact profile mixes the times
_SLOW_MODES = np.append(0, 2.0 ** np.arange(2, 12, 0.5))  # how many modes may be stronger than white noise


@dataclass(frozen=True, eq=False)
class TimeLocalNoise:
    """Matsubara rows that, divided by `profile` (rows, m), are independent after a Fourier transform to τ.

    An error in the first or last time of a solver's G(τ) is a constant in the Hermitian part, left free.
    The `slowest` cosine modes in τ are stronger than the rest.
    """

    profile: Array
    in_time: IndependentNoise
    slowest: float = 0.0

    def whiten(self, coordinates: Array, rows: Array) -> Array:
        constant = (np.arange(len(rows)) + 1) % 2
        levels = self.in_time.variance[:, coordinates].mean(0)
        profile = np.sqrt(self.profile[:, coordinates] ** 2 @ levels / levels.sum())
        whitened = self.in_time.whiten(
            coordinates, to_time(np.column_stack([constant, rows / profile[:, None]]))
        )
        if self.slowest:
            whitened = cosine_modes(whitened)
            whitened /= np.hypot(1, self.slowest / np.arange(1, len(rows) + 1))[:, None]
        offset, rest = whitened[:, :1] / np.linalg.norm(whitened[:, 0]), whitened[:, 1:]
        return rest - offset @ (offset.T @ rest)

    def deviations(self) -> Array:
        return self.profile * np.sqrt(self.in_time.variance.mean(0))

    def raised(self, factor: Array) -> "TimeLocalNoise":
        """Return the noise whose variance is larger by `factor` (rows,)."""
        return replace(self, profile=self.profile * np.sqrt(factor)[:, None])


def to_time(rows: Array) -> Array:
    """The orthogonal map from the 2N real rows of the first N fermionic frequencies to 2N times."""
    size = len(rows)
    values = (rows[::2] + 1j * rows[1::2]) * np.exp(-1j * np.pi * np.arange(size // 2) / size)[:, None]
    phase = np.exp(-1j * np.pi * (np.arange(size) + 0.5) / size)[:, None]
    return (fft(values, size, axis=0) * phase).real * np.sqrt(2 / size)


def noise_in_time(measurement: Measurement, values: Array, columns: Array, coefficients: Array) -> Noise:
    """Estimate the noise of `values` (rows, m), whose signal lies in the span of columns @ coefficients.

    Data with too few rows to spare gets the floor; the misfit of a positive spectrum raises it later.
    """
    floor = (FLOOR * np.abs(values).max()) ** 2
    if not has_rows_to_spare(columns):
        return IndependentNoise(np.full(values.shape, floor))
    coefficients = _with_weight(values, columns, coefficients)
    variance, scaled, fitted = _local_variance(values, columns, coefficients, floor, _QUIETEST)
    modes = _slow_modes(scaled, fitted)
    if isinstance(measurement.mesh, ImTime) and np.any(variance != variance[0]):  # as only Monte Carlo has it
        variance[[0, -1]] *= 4  # it measures the two ends in half bins
        modes += (_SLOWEST / np.arange(1, len(modes) + 1)) ** 2
    local = IndependentNoise(variance)
    return ColouredNoise(local, modes) if modes[0] > 1.5 else local


def noise_in_frequency(
    mesh: ImFreq, values: Array, columns: Array, coefficients: Array, dyson: DysonNoise, basis: Basis
) -> IndependentNoise | TimeLocalNoise:
    """As `noise_in_time`, for Matsubara rows.

    The fit leaves no residual at the first frequencies, so their noise is that of the later ones, followed
    back along the shape that the Dyson equation gives it.
    """
    size, floor = len(values), (FLOOR * np.abs(values).max()) ** 2
    if not has_rows_to_spare(columns):
        return IndependentNoise(np.full(values.shape, floor))
    coefficients = _with_weight(values, columns, coefficients)
    orbitals = np.repeat(dyson.shape(_dyson_factor(values, columns, coefficients, dyson)), 2, axis=0)
    shapes = np.sqrt(orbitals[:, basis.elements[0]] * orbitals[:, basis.elements[1]])
    shape = orbitals.max(1, keepdims=True)
    smooth = _smoother(np.log(np.arange(size) + 30.0), 0.3)
    least = floor / shape.max() ** 2
    variance = _residuals(values / shape, columns / shape, coefficients, least, smooth)[1]
    trend = variance.mean(1, keepdims=True)
    if trend.max() < _LEVEL * trend.min():
        trend = np.full(trend.shape, trend.mean())
    if mesh.statistic != "Fermion" or size < 200 or mesh.n[-1] != len(mesh) - 1:
        return IndependentNoise(
            trend * shapes**2 * (variance / trend * (shape / shapes) ** 2).mean(0) + floor
        )
    profile = np.sqrt(shape**2 * trend + floor)
    values, columns = (to_time(rows / profile) for rows in (values, columns))
    variance, scaled, fitted = _local_variance(
        values, columns, coefficients, floor / profile.max() ** 2, _QUIETEST_BEHIND_FREQUENCIES
    )
    relative = shapes / shape / np.sqrt(np.mean((shapes / shape) ** 2, axis=0))
    # The Dyson shape raises the slow modes of a metal; the G_aux of an insulator is too small for that.
    is_gapped = dyson.is_self_energy and dyson.energy * dyson.green[0].max() < _GAPPED
    return TimeLocalNoise(profile * relative, IndependentNoise(variance), _SLOWEST_GAPPED * is_gapped)


def has_rows_to_spare(columns: Array) -> bool:
    """Whether a fit by these `columns` (rows, rank) leaves enough residuals to tell the noise."""
    return len(columns) >= max(1.6 * columns.shape[1], FEWEST_ROWS)


def _with_weight(values: Array, columns: Array, coefficients: Array) -> Array:
    """Return the `coefficients` times the total weight that the `values` suggest."""
    sample = slice(None, None, 1 + 2 * (len(values) // 200))
    largest = np.abs(columns[sample] @ coefficients).max(1)
    seen = largest > 1e-6 * largest.max()
    return coefficients * np.max(np.abs(values[sample]).max(1)[seen] / largest[seen])


def _dyson_factor(values: Array, columns: Array, coefficients: Array, dyson: DysonNoise) -> float:
    """Return Γ over the expected one, as the mean under the evidence of a Gaussian spectrum."""
    points = np.unique(np.geomspace(1, len(values) // 2, 160).astype(int) - 1)  # the first ones tell most
    rows, d = (2 * points[:, None] + [0, 1]).ravel(), dyson.green.shape[1]
    factors = _FACTORS[_FACTORS >= _LEAST_FACTOR] if dyson.is_self_energy else np.append(0, _FACTORS)
    log_weights = np.where(
        factors > 0, -np.minimum(np.log(factors + 1e-9) ** 2 / 2, _SURPRISE), _ODDS_OF_WHITE
    )
    orbitals = sample_of_orbitals(d)
    kernel = columns[rows] @ coefficients
    lengths = np.linalg.norm(kernel, axis=1, keepdims=True) + 1e-300
    kernel = kernel @ column_span((kernel / lengths).T, 1e-13)  # the same spectra in fewer numbers
    rank, steps = kernel.shape[1], np.geomspace(FLOOR, 1, 200)
    for i, factor in enumerate(factors):
        shape = np.repeat(dyson.shape(factor)[points], 2, axis=0)
        for a in orbitals:
            data = values[rows, a] / shape[:, a]
            r = triangular_factor(np.column_stack([kernel / shape[:, [a]], data]))
            u, strengths, _ = np.linalg.svd(r[:rank, :rank])
            levels = np.abs(data).max() * steps
            variances = strengths**2 + levels[:, None] ** 2
            log_evidence = (
                -np.sum((r[:rank, rank] @ u) ** 2 / variances + np.log(variances), axis=1) / 2
                - np.sum(r[rank:, rank] ** 2) / levels**2 / 2
                - (len(rows) - rank) * np.log(levels)
            )
            log_weights[i] += (
                (log_evidence.max() - np.log(shape[:, a]).sum()) / TEMPER / np.sqrt(len(orbitals))
            )
        if log_weights[i] < log_weights[: i + 1].max() - _RULED_OUT:
            log_weights[i + 1 :] = -np.inf
            break
    weights = np.exp(log_weights - log_weights.max())
    return float(np.expm1(weights @ np.log1p(factors) / weights.sum()))


def _smoother(position: Array, width: float) -> Callable[[Array], Array]:
    """Return a Gaussian average over rows at the increasing `position`, at a cost linear in their number."""
    place = (position - position[0]) / (position[-1] - position[0]) * (_BINS - 1)
    filled, starts, counts = np.unique(np.rint(place).astype(int), return_index=True, return_counts=True)
    left = np.minimum(place.astype(int), _BINS - 2)
    share, sigma = (place - left)[:, None], width / (position[-1] - position[0]) * (_BINS - 1)

    gaussian = np.exp(-np.minimum(((np.arange(_BINS)[:, None] - filled) / sigma) ** 2 / 2, 100))

    def average(sums: Array) -> Array:
        filtered = gaussian @ sums
        return filtered[left] * (1 - share) + filtered[left + 1] * share

    norm = average(counts[:, None])
    return lambda rows: average(np.add.reduceat(rows, starts)) / norm


def _is_level(variance: Array, width: float) -> bool:
    """Whether a variance that was averaged over `width` rows varies no more than that of white noise."""
    return bool(np.log(variance).var(0).mean() < 3 / (np.sqrt(np.pi) * width))


def _residuals(
    values: Array,
    columns: Array,
    coefficients: Array,
    floor: float,
    smooth: Callable[[Array], Array],
    is_level: Callable[[Array], bool] = lambda variance: False,
) -> tuple[Array, Array, Array]:
    """Return the residual of a linear fit, its local variance, and each row's share of a degree of freedom.

    The fit is repeated with the weights that it found, lest the noisy rows spill into the quiet ones.
    """
    weight = np.full((len(values), 1), floor**-0.5)
    for _ in range(3):
        weighted = columns * weight
        _, strengths, directions = np.linalg.svd(metric_factor(weighted) @ coefficients, full_matrices=False)
        kept = strengths > max(
            0.3, 1e-13 * strengths[0]
        )  # what a spectrum of this weight can raise above the noise
        q = weighted @ (coefficients @ directions[kept].T / strengths[kept])
        q = q @ np.linalg.inv(metric_factor(q)) if kept.any() else q
        residual = values - q @ (q.T @ (values * weight)) / weight
        freedom = np.maximum(1 - np.einsum("ij,ij->i", q, q), 1e-6)[:, None]
        variance = smooth(residual**2) / smooth(freedom) + floor
        if is_level(variance):
            break
        mean = variance.mean(1, keepdims=True)
        weight = (mean + 1e-12 * mean.max()) ** -0.5
    return residual, variance, freedom


def _local_variance(
    values: Array, columns: Array, coefficients: Array, floor: float, quietest: float
) -> tuple[Array, Array, int]:
    """Return the variance of each row, the residuals over its root, and the number of fitted modes."""
    size, position = len(values), np.arange(len(values), dtype=float)
    width = max(0.01 * size, 6)
    residual, variance, freedom = _residuals(
        values, columns, coefficients, floor, _smoother(position, width), lambda v: _is_level(v, width)
    )
    fitted = int(size - freedom.sum()) + 1
    if _is_level(variance, width):
        level = (residual**2).sum(0) / freedom.sum() + floor
        return np.tile(level, (size, 1)), residual / np.sqrt(level), fitted
    # Rare spikes belong to the mean, so a point must not count less for holding one, nor more for lacking
    # one. Where the noise comes as spikes, its variance is therefore averaged over a wider stretch.
    scaled, wide = residual / np.sqrt(variance), _smoother(position, 4 * width)
    spiky = np.interp(wide(scaled**4).mean(1, keepdims=True), _SPIKY, (0, 1))
    variance = (1 - spiky) * variance + spiky * _MISSED * wide(variance)
    return np.hypot(variance, quietest * variance.mean(0)), scaled, fitted


def _slow_modes(scaled: Array, fitted: int) -> Array:
    """Return the variance (rows,) of each cosine mode of the `scaled` residuals.

    A Monte Carlo run has slow modes beyond its scatter, with the variance 1 + k₀ / k in mode k. The fit has
    taken the slowest, so k₀ comes from the next ones.
    """
    live = scaled[:, scaled.var(0) > 0.1]
    k = np.arange(len(scaled)) + 1.0
    seen = slice(fitted + fitted // 2, 10 * fitted)
    if not live.size:
        return np.ones(len(k))
    power = np.mean(cosine_modes(live)[seen] ** 2, axis=1)
    models = 1 + _SLOW_MODES[:, None] / k
    log_weights = (
        -np.sum(power / models[:, seen] + np.log(models[:, seen]), axis=1) / 2 * np.sqrt(live.shape[1])
    )
    log_weights[0] += _ODDS_OF_WHITE
    weights = np.exp(log_weights - log_weights.max())
    return weights @ models / weights.sum()
