"""From a Green's function and the user's errors to real rows with a noise model."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..gf.containers import Gf
from ..gf.from_arrays import standard_errors
from ..gf.meshes import DLR, ImaginaryMesh, ImFreq, ImTime
from ..gf.tail import measured_count
from ..numerics.arrays import Array, finite
from ..numerics.hermitian import Basis
from ..options import Options
from .binning import binning_of
from .checks import has_opposite_sign, imaginary_data
from .kernels import Measurement, fold, measure
from .noise import (
    CorrelatedNoise,
    IndependentNoise,
    Noise,
    checked_covariance,
    variances_from_errors,
)

logger = logging.getLogger(__name__)

FEWEST_BINS = 3  # two differ by one number in each mode, which says next to nothing of its variance


@dataclass(frozen=True, eq=False)
class Observation:
    """Checked data (n, d, d) and whatever is known of its errors.

    Very many times are gathered into fewer.
    Matsubara data is folded onto the frequencies n >= 0 and ends where a fitted tail starts. `gain`
    (n, d, d) says that the errors are those of a quantity X with δ(data) = gain δX gain. With
    `free_constant`, the data is known only up to a Hermitian constant. `is_self_energy` says that
    the data is Σ - C itself, whose noise grows with frequency.
    """

    mesh: ImaginaryMesh
    data: Array
    error: Array | None = None
    covariance: Array | None = None
    bins: Array | None = None
    gain: Array | None = None
    free_constant: bool = False
    is_self_energy: bool = False

    @property
    def errors_given(self) -> bool:
        return any(x is not None for x in (self.error, self.covariance, self.bins))

    def truncated(self, count: int) -> "Observation":
        """Return the first `count` Matsubara frequencies."""
        assert isinstance(self.mesh, ImFreq)
        return Observation(
            ImFreq(self.mesh.beta, self.mesh.statistic, self.mesh.n[:count]),
            self.data[:count],
            None if self.error is None else self.error[:count],
            None if self.covariance is None else self.covariance[:count, :count],
            None if self.bins is None else self.bins[:, :count],
        )

    def measurement(self) -> tuple[Measurement, int]:
        """Return the rows with the sign of a positive spectrum, and the factor that this took."""
        measurement = measure(self.mesh, self.data)
        if has_opposite_sign(measurement):
            return replace(measurement, values=-measurement.values), -1
        return measurement, 1

    def free(self, rows: int) -> Array:
        """Return what a free constant, if there is one, adds to each of the `rows`."""
        return (np.arange(rows) % 2 == 0) * float(self.free_constant)

    def binned_rows(self, basis: Basis) -> Array | None:
        """Return the rows (n_bins, rows, m) of the bins, if there are any."""
        if self.bins is None:
            return None
        return np.array([basis.coordinates(measure(self.mesh, sample).values) for sample in self.bins])

    def given_noise(self, measurement: Measurement, basis: Basis) -> Noise | None:
        """Return the noise of the rows, if errors or a covariance were given."""
        if self.covariance is not None:
            return self.correlated_noise(basis)
        if self.error is None:
            return None
        error = self.error
        if self.gain is not None:
            square, power = (
                np.abs(self.gain) ** 2,
                error.reshape(len(error), *(error.shape[1:] or (1, 1))) ** 2,
            )
            error = np.sqrt(square @ np.broadcast_to(power, square.shape) @ square)
        variance = variances_from_errors(error, basis, np.abs(self.data).max())
        return IndependentNoise(variance[measurement.points])

    def correlated_noise(self, basis: Basis) -> CorrelatedNoise:
        """Return the noise of the rows that the `covariance` implies."""
        return CorrelatedNoise(
            lambda c: self._covariance_of(*(int(x[c]) for x in basis.elements)), len(basis)
        )

    def _covariance_of(self, a: int, b: int) -> Array:
        assert self.covariance is not None
        if not isinstance(self.mesh, ImFreq):
            return self.covariance
        covariance = self.covariance.astype(complex)
        if self.gain is not None:
            left, right = self.gain[:, a], self.gain[:, :, b]
            mirrored = (self.gain[:, b] @ self.gain[:, b].conj().T) * (
                self.gain[:, :, a] @ self.gain[:, :, a].conj().T
            )
            covariance *= ((left @ left.conj().T) * (right @ right.conj().T) + mirrored) / 2
        return np.kron(covariance.real, np.eye(2)) + np.kron(covariance.imag, [[0, -1], [1, 0]])


def observe(gf: Gf, options: Options) -> Observation:
    """Check `gf` and the errors in `options`, which are those of this one block."""
    mesh, data = imaginary_data(gf)
    error: Any = options.error
    covariance = bins = None
    if options.covariance is not None:
        covariance = checked_covariance(options.covariance, len(mesh))
    elif options.bins is not None:
        bins = _checked_bins(options.bins, gf.data.shape).reshape(-1, *data.shape)
    elif error is None:
        error = gf.error
    if error is not None:
        error = standard_errors(error, data.shape if np.ndim(error) == 3 else gf.data.shape)
        error = error.reshape(len(mesh)) if error.size == len(mesh) else error
        if isinstance(mesh, DLR) and np.ptp(error, axis=0).any():
            raise InputError("errors of single DLR coefficients have no meaning: give one number, or bins")
    if covariance is not None and isinstance(mesh, DLR):
        raise InputError("a covariance of DLR coefficients is not supported: give one error, or bins")
    if not isinstance(mesh, ImFreq):
        if options.n_max is not None:
            raise InputError(f"n_max counts Matsubara frequencies, but the mesh is {type(mesh).__name__}")
        return _with_fewer_times(Observation(mesh, data, error, covariance, bins))

    n, folded, points = fold(mesh, data)
    count = options.n_max or measured_count(n, folded)
    if options.n_max is None and count < len(n):
        logger.info("a noiseless tail starts at Matsubara index %d of %d and is not fitted", n[count], len(n))
    return Observation(
        ImFreq(mesh.beta, mesh.statistic, n),
        folded,
        None if error is None else error[points],
        None if covariance is None else covariance[np.ix_(points, points)],
        None if bins is None else np.array([fold(mesh, sample)[1] for sample in bins]),
    ).truncated(count)


def _with_fewer_times(observed: Observation) -> Observation:
    """Return the `observed` data with its times gathered, if they are many and nothing is lost by it."""
    mesh, error, bins = observed.mesh, observed.error, observed.bins
    if not isinstance(mesh, ImTime) or observed.covariance is not None:
        return observed
    if (binning := binning_of(mesh.tau, observed.data, error)) is None:
        return observed
    logger.info("%d times are gathered into %d", len(mesh), len(binning.tau))
    return Observation(
        ImTime(mesh.beta, mesh.statistic, binning.tau),
        binning.values(observed.data),
        error=None if error is None else binning.errors(error),
        bins=None if bins is None else np.array([binning.values(sample) for sample in bins]),
    )


def _checked_bins(bins: Any, shape: tuple[int, ...]) -> Array:
    samples = finite(bins, "bins")
    if samples.shape[1:] != shape or len(samples) < FEWEST_BINS:
        raise InputError(
            f"bins has shape {samples.shape}; it must be (n_bins, *{shape}) with at least {FEWEST_BINS} bins"
        )
    if not np.any(samples != samples[0]):
        raise InputError(f"all {len(samples)} bins are equal, so they say nothing of the noise")
    return samples
