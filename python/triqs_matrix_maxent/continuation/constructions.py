"""Which construction carries a self-energy: the one in which the spectrum is smooth.

In a metal or a band insulator G_aux has peaks whose shape the data cannot tell, while Σ is smooth; so Σ is
continued directly, and the G_aux that it implies is the default model of the inversion method. In a Mott
insulator it is Σ that has a pole, and G_aux is continued by itself.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..maxent.pilot import Pilot
from ..numerics.arrays import Array, spectral_function
from ..parallel.stages import Job
from ..results.self_energy import SelfEnergy
from .one_block import Block, by_estimators, by_poles, continue_block, started
from .steps import Likelihood

_POLE = 1.5  # |Σ(iω₀) - Σ(∞)| over the root of the weight of Σ: metals have up to 1, Mott insulators over 2
_BROADENING = 0.003  # of the temperature: it makes a δ peak of G_aux one that a mesh can hold
_TOLERANCE = 0.01  # of the linear interpolation of G_aux's spectrum, relative to it
_MOST_POINTS = 700
_FAITHFUL = 0.01  # the mean relative change of Σ, a temperature above the axis, that inverting may cause


def continue_self_energy(block: Block) -> Job[SelfEnergy]:
    """Continue the G_aux of `block`, with the help of the direct construction if it has one."""
    assert block.constant is not None
    direct = None if block.direct is None else (yield from _direct(block.direct, block.may_stay_direct))
    if direct is None:
        # Poles of G_aux are poles of Σ, and the direct construction has just ruled those out.
        tried = block.direct is not None and block.may_stay_direct and block.options.estimator != "poles"
        spectrum = yield from continue_block(block, with_poles=not tried)
        return SelfEnergy(spectrum, block.aux, block.constant)
    if "poles" in direct.auxiliary.shares:
        return direct
    beta, options = direct.auxiliary.beta, block.options
    model = _ImpliedSpectrum(direct, block.constant, block.is_rotated)
    omega = _resolving(model, direct, options.particle_hole) if options.omega is None else options.omega
    guided = replace(options, estimator="single_model", default_model=model, preblur=0, omega=omega)
    if direct.auxiliary.problem.is_large and options.parametrisation == "free":  # see `methods.sub_blocks`
        guided = replace(guided, method="quantum")
    auxiliary = yield from continue_block(replace(block, options=guided))
    inverted = SelfEnergy(replace(auxiliary, settings=options.settings()), block.aux, block.constant, direct)
    z = direct.omega + 1j / beta
    change, size = (np.linalg.norm(x, axis=(1, 2)) for x in (inverted(z) - direct(z), direct.auxiliary(z)))
    return direct if block.may_stay_direct and change.mean() > _FAITHFUL * size.mean() else inverted


def _direct(block: Block, with_poles: bool) -> Job[SelfEnergy | None]:
    """Return the direct continuation, unless Σ has a pole near zero."""
    assert block.constant is not None
    likelihood = yield from Likelihood.in_stages(block.observation, block.options)
    parts = yield from started(likelihood)
    pilot = Pilot(likelihood.prepared.trace, likelihood.prepared.pilot)
    yield from Pilot.solve_all([pilot])
    has_pole = np.linalg.norm(block.observation.data[0], 2) > _POLE * np.sqrt(pilot.weights.sum())
    estimator, spectrum = block.options.chosen_estimator, None
    if estimator == "fermi_liquid" or not (has_pole or estimator == "poles"):
        spectrum = yield from by_estimators(likelihood, parts, with_poles)
    elif with_poles:
        spectrum = yield from by_poles(likelihood, parts)
    return None if spectrum is None else SelfEnergy(spectrum, "direct", block.constant)


class _ImpliedSpectrum:
    """The spectrum of (z + `constant` - Σ)⁻¹, broadened just enough for the mesh that it is called with.

    If Σ `is_split`, the noise that the constants have between its blocks is left out.
    """

    def __init__(self, sigma: SelfEnergy, constant: Array, is_split: bool) -> None:
        self._sigma, self._constant, self._unit = sigma, constant, np.eye(len(constant))
        self._kept = sigma.auxiliary.A.any(0) | (not is_split)
        self._known: dict[complex, Array] = {}  # Σ is dear, and a refined mesh has few new points

    def __call__(self, omega: Array) -> Array:
        z = omega + 1j * _BROADENING / self._sigma.auxiliary.beta
        if new := [point for point in z.tolist() if point not in self._known]:
            self._known.update(zip(new, self._sigma(new), strict=True))
        values = np.array([self._known[point] for point in z.tolist()])
        inverse = (z[:, None, None] * self._unit + self._constant - values) * self._kept
        steps = np.gradient(omega) if len(omega) > 1 else np.zeros(1)
        unresolved = np.where(np.linalg.norm(np.linalg.inv(inverse), axis=(1, 2)) * steps > 1, steps / 2, 0)
        return spectral_function(np.linalg.inv(inverse + 1j * unresolved[:, None, None] * self._unit))


def _resolving(spectrum: Callable[[Array], Array], sigma: SelfEnergy, symmetric: bool) -> Array:
    """Return the mesh of `sigma`, with every interval halved until the `spectrum` is linear in it."""
    omega = sigma.omega[::2]
    for _ in range(20):
        middle = (omega[1:] + omega[:-1]) / 2
        both = np.insert(omega, np.arange(1, len(omega)), middle)
        A = spectrum(both)
        missed = np.linalg.norm(A[1::2] - (A[:-1:2] + A[2::2]) / 2, axis=(1, 2))
        size = np.linalg.norm(A[1::2], axis=(1, 2)) + 1e-3 / np.ptp(omega)
        excess = missed / size / _TOLERANCE
        excess = np.maximum(excess, excess[::-1]) if symmetric else excess
        room = _MOST_POINTS - len(omega)
        split = excess > max(1, np.sort(excess)[-min(max(room // 3, 1), len(excess))])
        if room <= 0 or not split.any():
            break
        omega = np.sort(np.append(omega, middle[split]))
    return omega
