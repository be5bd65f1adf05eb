"""The estimator for precise data and discrete spectra: few poles, and whether they may carry the result."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..likelihood.observation import Observation
from ..numerics.arrays import Array, dagger, matrix_function, positive_part, trapezoid_weights
from .complex_poles import ComplexPoles, fit_complex_poles
from .pole_data import PoleData, reduce_data
from .pole_mesh import along_continuum, around_poles, deposit
from .real_poles import RealPoles, RealPoleSearch

# Widths are in units of a pole's room. The Gauss nodes of one band have 0.3 or more.
_EXACT = 0.003  # no least squares can improve on poles as sharp as this
_CERTAIN = 0.03  # sharp whatever the noise model
_FEW = 0.06  # what one or two poles must reach in noisy data
_SHARP = 0.15  # narrower than the bands of a solid
_RESOLVED = 0.25  # no node of a band
_LOOSE = 0.7  # beyond this, the data does not even hint at a pole
_MOST = 0.9  # of the weight
_MANY = 0.4  # of the weight
_HINT = 0.3  # of the weight: with less in loose poles of the Gauss rule, no fit is tried
_FITTED = 3  # the factor of noise that a fit may leave unexplained
PRECISE = 1e-6  # noise over signal, below which complex poles are tried
_SCATTER = 0.03  # of the weight: maximum entropy does as well as complex poles that scatter by more
_NOISELESS = 1e-11  # noise over signal, below which maximum entropy cannot use all that the data holds
_SCATTER_IF_NOISELESS = 0.2  # such poles are still the better near the Fermi level
_RATIONAL = 3e-4  # scatter so small that the function must be rational, whatever its peaks
_RIPPLE = 2e-3  # of the weight, in peaks that may be false
_MISFIT = 1e-4  # of the largest value: if making the poles causal costs more, the data was not
_SAMPLES = 12


@dataclass(frozen=True, eq=False)
class PoleFit:
    """A causal spectrum that is linear between the points of its own mesh.

    Attributes
    ----------
    kind
        "real poles" or "complex poles".
    omega, A : (n,), (n, d, d)
        A is positive semidefinite. A real pole is a narrow hat with the pole's weight and position.
    constant : (d, d)
        What is to be added to the Cauchy integral of A; zero unless the constant was free.
    noise : (rows, m)
        The deviations of the rows of the measurement that the fit found.
    misfit
        The largest difference between those rows and the spectrum's, over the largest row.
    poles, weights : (k,), (k, d, d)
        The terms weight / (z - pole). Complex ones are those of the most typical of several fits, before
        it was made causal, and their weights are not Hermitian.
    samples
        Returns other spectra (count, n, d, d) on `omega` that the data allows. Error bars are their root
        mean square distance from A.
    constant_of
        Returns the constant that goes with such a spectrum.
    """

    kind: str
    omega: Array
    A: Array
    constant: Array
    noise: Array
    misfit: float
    poles: Array
    weights: Array
    samples: Callable[[], Array]
    constant_of: Callable[[Array], Array]


def fit_poles(
    observation: Observation,
    *,
    noise: Array | None = None,
    norm: Array | None = None,
    particle_hole: bool = False,
    force: bool = False,
) -> PoleFit | None:
    """Fit G(z) = Σ_k W_k / (z - p_k), or return None if poles should not carry the result.

    Real poles carry it if the data bounds their widths well below their distances, which no continuum
    allows. Complex poles carry it if the data is so precise that fits with more noise give the same spectrum.

    Parameters
    ----------
    observation
        G, or Σ - C. For bosons the poles are those of ∫ A / (z - ω).
    noise : (rows, m)
        Deviations of the rows of its measurement. They weigh the rows, and are a lower limit if the
        observation has errors. The level, and for precise data the shape too, is found from the data.
    norm : (d, d)
        The total weight to impose.
    particle_hole
        Whether to impose A(-ω) = A(ω)ᵀ.
    force
        Whether to return the best poles whatever the data says.

    Examples
    --------
    >>> from triqs_matrix_maxent.gf.meshes import ImFreq
    >>> from triqs_matrix_maxent.likelihood.observation import Observation
    >>> mesh = ImFreq(20.0, "Fermion", np.arange(100))
    >>> G = 0.3 / (1j * mesh.omega + 1) + 0.7 / (1j * mesh.omega - 2)
    >>> fit = fit_poles(Observation(mesh, G[:, None, None]))
    >>> fit.kind, fit.poles.round(8).tolist(), fit.weights.round(8).ravel().tolist()
    ('real poles', [-1.0, 2.0], [0.3, 0.7])
    """
    data = reduce_data(observation, noise)
    search = RealPoleSearch(data)
    found = sorted(search.gauss_rules(), key=lambda real: real.cost)
    precise = max(data.precision, search.acausal) < PRECISE
    if not (precise or force or any(real.sharp(_LOOSE)[0] > _HINT for real in found)):
        return None
    exact = bool(found) and found[0].sharp(_EXACT)[0] > 0.99 and found[0].excess < _FITTED
    if not exact and (fitted := search.least_squares()) is not None:
        found = sorted([*found, fitted], key=lambda real: real.cost)
    for real in found:
        if _is_discrete(real):
            return _discrete(real, norm, particle_hole)
    if not (precise or force):
        return None

    # Several poles that are certainly sharp make it likely that the unresolved rest is discrete too.
    partly = [real for real in found if (sharp := real.sharp(_CERTAIN))[0] > 0.5 and sharp[1] > 2]
    continuum = fit_complex_poles(data, np.random.default_rng(0))
    allowed = _SCATTER if partly or data.precision > _NOISELESS else _SCATTER_IF_NOISELESS
    if continuum.scatter < _RATIONAL or (continuum.scatter < allowed and continuum.ripple < _RIPPLE):
        fit = _continuous(continuum, norm, particle_hole)
        if fit.misfit < max(_MISFIT, 10 * fit.noise.max() / np.abs(data.measurement.values).max()):
            return fit
    if partly:
        return _discrete(partly[0], norm, particle_hole)
    if not force:
        return None
    if found and found[0].sharp(_LOOSE)[0] > _MOST and found[0].sharp(_RESOLVED)[0] > _MANY:
        return _discrete(found[0], norm, particle_hole)
    return _continuous(continuum, norm, particle_hole)


def _is_discrete(real: RealPoles) -> bool:
    """Whether nearly all the weight is in resolved poles, or much of it in several and the rest may be.

    One sharp pole says nothing of the rest: a Mott insulator's Σ has one between two continua.
    """
    share, count = real.sharp(_SHARP)
    if real.excess > _FITTED:  # systematic errors, or poles too weak to be found
        several = count > 2 and real.data.precision < PRECISE
        return real.sharp(_SHARP if several else _CERTAIN)[0] > _MOST
    if real.sharp(np.inf)[1] <= 2 and real.data.precision > PRECISE:  # far more often two Hubbard bands
        return real.sharp(_FEW)[0] > _MOST
    if share < _MANY:
        return False
    return real.sharp(_RESOLVED)[0] > _MOST or (count > 1 and real.sharp(_LOOSE)[0] > _MOST)


def _discrete(real: RealPoles, norm: Array | None, particle_hole: bool) -> PoleFit:
    data, order = real.data, real.poles.argsort()
    x, weights, widths = real.poles[order], real.weights[order], np.minimum(real.widths, real.room)[order]
    if particle_hole:
        x, weights, widths = _mirrored(x, weights, widths)
    omega = around_poles(x, widths, data.scale, particle_hole)

    def samples() -> Array:
        rng = np.random.default_rng(1)
        return np.array([deposit(omega, *real.draw(rng)) for _ in range(_SAMPLES)])

    A = deposit(omega, x, weights)
    weights = _normalised(weights, weights.sum(0), norm)
    weights = weights if data.basis.is_complex else weights.real
    return _result("real poles", data, omega, A, x, weights, samples, norm, particle_hole)


def _continuous(continuum: ComplexPoles, norm: Array | None, particle_hole: bool) -> PoleFit:
    data, fit = continuum.data, continuum.fits[0]
    omega = along_continuum(fit.poles, fit.residues, data.scale, continuum.reach, particle_hole)

    def samples() -> Array:
        spectra = [other.on_mesh(omega) for other in continuum.fits + continuum.coarser]
        return positive_part(data.basis.matrices(np.array(spectra)))

    weights = data.basis.matrices(fit.residues.real) + 1j * data.basis.matrices(fit.residues.imag)
    A = continuum.solution(omega)
    return _result("complex poles", data, omega, A, fit.poles, weights, samples, norm, particle_hole)


def _result(
    kind: str,
    data: PoleData,
    omega: Array,
    A: Array,
    poles: Array,
    weights: Array,
    samples: Callable[[], Array],
    norm: Array | None,
    particle_hole: bool,
) -> PoleFit:
    area, measurement = trapezoid_weights(omega), data.measurement

    def constrained(A: Array) -> Array:
        A = (A + A[::-1].swapaxes(1, 2)) / 2 if particle_hole else A
        A = _normalised(A, np.tensordot(area, A, 1), norm)
        return A if data.basis.is_complex else A.real

    hats = data.kernel.at_hats(omega) * area

    def residual(A: Array) -> Array:
        return measurement.values - np.tensordot(data.kernel.columns, np.tensordot(hats, A, 1), 1)

    def constant_of(A: Array) -> Array:
        return np.tensordot(data.free, residual(A), 1)

    A = constrained(A)
    constant = constant_of(A)
    missed = residual(A) - (data.free > 0)[:, None, None] * constant
    misfit = float(np.abs(missed).max() / np.abs(measurement.values).max())
    return PoleFit(
        kind, omega, A, constant, data.deviations, misfit, poles, weights,
        lambda: np.array([constrained(sample) for sample in samples()]), constant_of,
    )  # fmt: skip


def _normalised(A: Array, total: Array, norm: Array | None) -> Array:
    """Return T A T†, with the T near 1 that turns the `total` weight into `norm`."""
    if norm is None:
        return A
    inverse = matrix_function(lambda x: np.maximum(x, 1e-14 * x.max()) ** -0.5, total)
    turn = matrix_function(np.sqrt, norm) @ inverse
    return turn @ A @ dagger(turn)


def _mirrored(x: Array, weights: Array, widths: Array) -> tuple[Array, Array, Array]:
    """Return the mean of sorted poles and their mirror images; those that pair up are merged."""
    if np.all(np.abs(x + x[::-1]) <= widths + widths[::-1]):
        return (x - x[::-1]) / 2, (weights + weights[::-1].swapaxes(1, 2)) / 2, (widths + widths[::-1]) / 2
    order = np.append(x, -x).argsort()
    weights = np.concatenate([weights, weights.swapaxes(1, 2)]) / 2
    return np.append(x, -x)[order], weights[order], np.tile(widths, 2)[order]
