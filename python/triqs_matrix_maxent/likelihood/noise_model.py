"""Which noise model the data gets: the user's errors, or its scatter, its smooth errors and its bins."""

from dataclasses import replace

import numpy as np

from ..gf.meshes import ImFreq, ImTime
from ..numerics.arrays import Array
from ..numerics.cosines import cosine_modes
from ..numerics.hermitian import Basis
from ..numerics.least_squares import outside_span
from .dyson_noise import DysonNoise, dyson_noise
from .kernels import Measurement
from .low_rank import LowRankKernel
from .noise import BinnedNoise, ColouredNoise, IndependentNoise, Noise, SlowModeNoise
from .noise_estimate import FEWEST_ROWS, TimeLocalNoise, has_rows_to_spare, noise_in_frequency, noise_in_time
from .normalisation import NormalisationNoise
from .observation import Observation
from .positive_fit import least_misfit, with_sum_rule
from .singular_space import whiten
from .smooth_errors import FLOOR, FrequencyRows, smooth_errors

_MANY_BINS = 16  # from here on the bins tell the noise of each point better than its neighbours do
_FACTORS = (0.3, 0, 1.5)  # Γ over the expected one; see dyson_noise
_ROUNDING = 1e-5  # of the largest value: scatter below this may be that of a text file's digits
_FILTERED = 2.4  # the misfit understates a filter's error so much, since a spectrum can follow most of it
_GROSS = 0.015  # but not an error above this share of the energy scale, which no spectrum follows
_SMOOTH = 0.01  # a tail with less than this share of the scatter before it is not measured
_NOTABLE = 0.7  # a smaller change of the noise at the first frequency is not worth a second search
_LEADING = 20  # directions of the kernel that give the shape of G to a percent
_MISFIT = (2.5, 5.0)  # χ² per degree of freedom up to which a misfit is chance, and from which it is not
_MISFIT_OF_GIVEN = (25.0, 50.0)  # the same for given errors, which stand until they are five times too small


def noise_model(
    observation: Observation,
    measurement: Measurement,
    basis: Basis,
    kernel: LowRankKernel,
    omega: Array,
    may_raise: bool,
) -> tuple[Noise, bool]:
    """Return the noise of the rows of `measurement`, and whether it was given and not estimated.

    The real frequencies `omega` cover any spectrum; given errors get smooth ones added only if `may_raise`.
    """
    values, coefficients = basis.coordinates(measurement.values), kernel.at_points(omega[::2])
    total = None if observation.gain is None else 1.0  # G_aux of the inversion method has the weight 1
    rows = FrequencyRows(
        values[:, : basis.d], kernel.columns, kernel.at_points, omega, observation.free(len(values)), total
    )
    bins, mesh = observation.binned_rows(basis), observation.mesh
    dyson = dyson_noise(observation) if isinstance(mesh, ImFreq) else None
    if (given := observation.given_noise(measurement, basis)) is not None:
        if may_raise and dyson is not None and isinstance(given, IndependentNoise):
            given = given.raised(_excess(rows, given, dyson, _MISFIT_OF_GIVEN))
        return given, True
    if dyson is not None:
        filtered = _is_smooth_in_frequency(observation.data, dyson)
    else:
        filtered = isinstance(mesh, ImTime) and _is_smooth_in_time(rows)
    if bins is not None and len(bins) >= _MANY_BINS and not filtered:
        binned = BinnedNoise(bins, kernel.columns @ coefficients)
        if dyson is None or _misfit(binned, rows) < _MISFIT[1]:
            return binned, True

    noise: Noise | None = None
    if isinstance(mesh, ImFreq) and dyson is not None:
        if filtered or not has_rows_to_spare(kernel.columns):
            noise = _hidden_in_frequency(rows, dyson, basis, filtered) or _noiseless(values)
        else:
            scatter = noise_in_frequency(mesh, values, kernel.columns, coefficients, dyson, basis)
            noise = scatter.raised(_excess(rows, scatter, dyson, _MISFIT))
    elif filtered:
        noise = _hidden_in_time(rows, basis) or _noiseless(values)
    else:
        noise = noise_in_time(measurement, values, kernel.columns, coefficients)
        if isinstance(mesh, ImTime) and _is_rounding(noise, rows):
            noise = _hidden_in_time(rows, basis) or noise
    of_solver = isinstance(noise, TimeLocalNoise) and dyson is not None and dyson.is_self_energy
    if of_solver or isinstance(noise, ColouredNoise):
        leading = np.linalg.svd(coefficients, full_matrices=False)[0][:, :_LEADING]
        noise = NormalisationNoise.of(noise, observation, rows.values, kernel.columns @ leading)
    if bins is not None:
        noise = SlowModeNoise(noise, bins, kernel.columns, coefficients)
    return noise, False


def leaves_offset_open(noise: Noise) -> bool:
    """Whether `noise` leaves a constant in the Hermitian part of the solver's G open."""
    while isinstance(noise, SlowModeNoise | NormalisationNoise):
        noise = noise.noise
    return isinstance(noise, TimeLocalNoise)


def _noiseless(values: Array) -> Noise:
    return IndependentNoise(np.full(values.shape, (FLOOR * np.abs(values).max()) ** 2))


def _is_smooth_in_frequency(data: Array, dyson: DysonNoise) -> bool:
    """Whether the scatter dies out with frequency even in the units of Σ, as that of no measurement does."""
    if len(data) < FEWEST_ROWS // 2:
        return False
    roughness = np.linalg.norm(np.diff(data, 6, axis=0), axis=(1, 2))
    roughness = roughness / np.mean(dyson.share * dyson.green, axis=1)[3:-3]
    half = len(roughness) // 2
    return bool(np.median(roughness[half:]) < _SMOOTH * np.median(roughness[2 : min(half, 20)]))


def _is_smooth_in_time(rows: FrequencyRows) -> bool:
    """Whether what no spectrum of either sign explains is nothing, or smooth."""
    if not has_rows_to_spare(rows.columns):
        return False
    rest = outside_span(rows.columns, rows.values)
    rest = rest[len(rest) // 10 : -len(rest) // 10]  # at the ends the kernel itself is rough
    scatter = np.std(np.diff(rest, 4, axis=0)) / np.sqrt(70)  # for white noise, its size
    return bool(scatter < max(_SMOOTH * np.std(rest), FLOOR * np.abs(rows.values).max()))


def _is_rounding(scatter: Noise, rows: FrequencyRows) -> bool:
    """Whether the `scatter` is no more than the last digit of data whose errors are larger."""
    tiny = (
        has_rows_to_spare(rows.columns) and scatter.deviations().max() < _ROUNDING * np.abs(rows.values).max()
    )
    return bool(tiny and _misfit(scatter, rows) > _MISFIT[1])


def _hidden_in_frequency(
    rows: FrequencyRows, dyson: DysonNoise, basis: Basis, filtered: bool
) -> Noise | None:
    """Return the errors of data that hides its noise; None if a positive spectrum fits it to the floor."""
    shapes = [dyson.shape(x) for x in _FACTORS]
    least = FLOOR * np.abs(rows.values).max() / shapes[0].min()
    if (found := smooth_errors(rows, shapes, dyson.share, least)) is None:
        return None
    # The level was not known when the shapes were made, and it bounds their unseen part.
    bounded = replace(dyson, scatter=float(np.mean(found[0][-1] / dyson.response[-1])))
    if bounded.shape(1)[0].mean() < _NOTABLE * dyson.shape(1)[0].mean():
        found = smooth_errors(rows, [bounded.shape(x) for x in _FACTORS], dyson.share, least) or found
    relative = np.mean(found[0][0] / (dyson.share * dyson.green)[0]) / dyson.energy
    factor = 1 + filtered * (_FILTERED - 1) / (1 + relative / _GROSS)
    orbitals = np.repeat(factor * np.hypot(*found), 2, axis=0)
    return IndependentNoise(orbitals[:, basis.elements[0]] * orbitals[:, basis.elements[1]])


def _hidden_in_time(rows: FrequencyRows, basis: Basis) -> Noise | None:
    """As `_hidden_in_frequency`, with pairs of cosine modes for the frequencies."""
    size, least = len(rows.values), FLOOR * np.abs(rows.values).max()
    values, columns = cosine_modes(rows.values), cosine_modes(rows.columns)
    white = np.ones((size // 2, basis.d))
    share = white / (1 + np.arange(size // 2))[:, None]
    if (found := smooth_errors(replace(rows, values=values, columns=columns), [white], share, least)) is None:
        return None
    modes = (_FILTERED * np.hypot(*found)[np.minimum(np.arange(size) // 2, size // 2 - 1), 0]) ** 2
    return ColouredNoise(IndependentNoise(np.ones((size, len(basis)))), modes)


def _misfit(noise: Noise, rows: FrequencyRows) -> float:
    """Return χ² per degree of freedom of the best positive spectra of the diagonal."""
    coefficients, sums = rows.coefficients(rows.omega), np.zeros(2)
    for a in range(rows.values.shape[1]):
        whitened = whiten(noise, rows.columns, rows.values, rows.free, np.array([a]))
        sums += least_misfit(*with_sum_rule(whitened.matrix @ coefficients, whitened.data, rows.total))[:2]
    return float(sums[0] / sums[1])


def _excess(rows: FrequencyRows, scatter: Noise, dyson: DysonNoise, misfits: tuple[float, float]) -> Array:
    """Return the factor (rows,) by which smooth errors raise the variance of the `scatter`."""
    belief = float(np.interp(_misfit(scatter, rows), misfits, (0, 1)))
    shape = scatter.deviations()[::2, : rows.values.shape[1]]
    if not belief or (found := smooth_errors(rows, [shape], dyson.share, 1)) is None:
        return np.ones(len(rows.values))
    return np.repeat(np.mean(1 + (found[1] / found[0]) ** 2, axis=1) ** belief, 2)
