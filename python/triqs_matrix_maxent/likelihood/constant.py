"""Σ(∞) from Matsubara data that may be noisy, or end before Σ has levelled off."""

import numpy as np

from ..gf.meshes import ImFreq
from ..numerics.arrays import Array, hermitian_part
from .dyson_noise import interaction_energy
from .positive_fit import best_fit
from .smooth_errors import FLOOR, Stretches

_CUTOFFS = 1.4 ** np.arange(-2, 14)  # how far the spectrum of Σ may reach, over the root of its weight
_POLES = 60  # on each cutoff; a constant needs no finer spectrum
_RELUCTANCE = 4  # the prior falls as this power of the cutoff, since a far pole passes for a constant
_NO_SHARE = 1e-14  # a cutoff with less changes nothing but the last digit
_AMPLITUDE = 0.1  # the share of the weight that is typically on one pole


def sigma_at_infinity(mesh: ImFreq, values: Array) -> Array:
    """Return the constant C (d, d) in Σ(iω) = C + ∫ A(x) / (iω - x) dx, from the `values` at ω > 0.

    The range of A is as narrow as a positive fit of the trace allows. Within it the fit is linear, so the
    result does not depend on the orbital basis.
    """
    d, omega = values.shape[1], mesh.omega
    energy = interaction_energy(mesh, values) + omega[0]
    stretches = Stretches(len(omega))
    noise = np.repeat(stretches.root_mean_square(omega[:, None] ** 2 + 4 * energy**2), 2, axis=0)
    weight = np.repeat(np.sqrt(stretches.lengths), 2)[:, None] / noise

    def weighted(hermitian: Array, anti_hermitian: Array) -> Array:
        return weight * stretches.mean(np.stack([hermitian, anti_hermitian], 1).reshape(2 * len(omega), -1))

    data = weighted(hermitian_part(values), hermitian_part(-1j * values))
    free = weighted(np.ones(len(omega)), np.zeros(len(omega)))
    mean = free.T / np.sum(free**2)
    trace = (data - free @ (mean @ data))[:, :: d + 1].mean(1).real
    least = FLOOR * np.abs(data).max() + 1e-300

    fits = []
    for cutoff in energy * _CUTOFFS:
        poles = omega[0] * np.sinh(np.linspace(-1, 1, _POLES) * np.arcsinh(cutoff / omega[0]))
        poles = np.union1d(poles, np.linspace(-cutoff, cutoff, _POLES // 2))
        lorentzian = -1 / (omega[:, None] ** 2 + poles**2)
        kernel = weighted(poles * lorentzian, omega[:, None] * lorentzian)
        projected = kernel - free @ (mean @ kernel)
        fits.append((kernel, projected, *best_fit(projected, trace)))
    chi2 = np.array([fit[-1] for fit in fits])
    variance = max(chi2.min() / max(len(trace) - 8, len(trace) / 2), least**2)
    log_weights = -(chi2 - chi2.min()) / (4 * variance) - _RELUCTANCE * np.log(_CUTOFFS)
    shares = np.exp(log_weights - log_weights.max())

    constant = np.zeros(d * d, complex)
    for share, (kernel, projected, spectrum, _) in zip(shares / shares.sum(), fits, strict=True):
        if share < _NO_SHARE:
            continue
        # Each orbital departs from the spectrum of the trace by a ridge fit.
        rest = data - np.outer(kernel @ spectrum, np.eye(d))
        rest_of_trace = np.outer(rest[:, :: d + 1].mean(1), np.eye(d))
        u, s, vt = np.linalg.svd(projected, full_matrices=False)
        prior = (_AMPLITUDE * spectrum.sum()) ** 2
        departure = vt.T @ ((prior * s / (prior * s**2 + variance))[:, None] * (u.T @ (rest - rest_of_trace)))
        constant += share * (mean @ (rest - kernel @ departure))[0]
    return hermitian_part(constant.reshape(d, d))
