"""The number of electrons in all bands, and the chemical potential that gives a certain number."""

import logging
import warnings
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import eigh_tridiagonal

from ..errors import InputError, WindowWarning
from ..numerics.arrays import Array
from .k_sets import Batch
from .sigma_forms import known_window, table_meshes
from .sums import Green, Sums

logger = logging.getLogger(__name__)

# β in 1/eV where the temperature is not known: 30 K.
COLD_BETA = 400.0
# The search for μ starts with a step of this many eV, grows by this factor, and ends within that many.
_FIRST_STEP, _GROWTH, _MU_TOLERANCE = 0.05, 4, 1e-6
# With fewer states per eV than this, μ is in a gap. It stays there if the filling is off by less than the
# second number: that is the error of Σ, which would push μ to the edge of the gap.
_GAPPED, _GAP_FILLING = 0.05, 0.02
# Beside the real axis, the path of the integral rises by this angle, and its steps are as long as it is high.
# It passes the Fermi level at this height, and ends this far above it, both in T.
_ANGLE, _HEIGHT, _END = 0.04, 0.5, 20.0
# Σ must reach this many eV below the Fermi level to hold a lower Hubbard band.
_OCCUPIED_RANGE = 3.0
# The Fermi function is good to 1e-8 within this many eV of μ, beyond any band or Hubbard band.
_ENERGY_RANGE = 60.0


def fermi_poles(beta: float) -> tuple[Array, Array]:
    """Return z_p and r_p of f(ω) = 1/2 + Σ_p r_p Re 1/(z_p - ω), after Ozaki, Phys. Rev. B 75, 035123.

    N poles of the continued fraction of tanh hold up to |βω| ≈ 0.4 N², where N Matsubara frequencies hold
    nowhere.
    """
    if not 0 < beta < np.inf:
        raise InputError(f"beta must be a positive number, not {beta!r}")
    count = int(np.sqrt(beta * _ENERGY_RANGE / 0.4) / 2) * 2 + 8
    odd = 2 * np.arange(1, 2 * count) - 1
    values, vectors = eigh_tridiagonal(np.zeros(2 * count), 0.5 / np.sqrt(odd * (odd + 2.0)))
    return 1j / (beta * values[count:]), (vectors[0, count:] / values[count:]) ** 2 / (2 * beta)


@dataclass(frozen=True, eq=False)
class FermiSum:
    """∫ dω f(ω) A(ω) = `constant` + the Hermitian part of Σ_p `weights`_p G(`z`_p); `sigma` is Σ there."""

    z: Array
    weights: Array
    constant: float
    sigma: dict[str, Array]

    @classmethod
    def of(cls, sums: Sums, sigmas: Any, beta: float, broadening: float = 0.0) -> "FermiSum":
        """Take the poles of f if Σ is known there, and otherwise a path just above the real axis."""
        poles, residues = sums.workers.everywhere(lambda: fermi_poles(beta))
        if not sums.workers.everywhere(lambda: table_meshes(sigmas)):
            z = poles + 1j * broadening
            return cls(z, residues, 0.5, sums.embed(sigmas, z, real_axis=False))
        # Σ(z) is taken as Σ(Re z), whose error grows with the height: two heights cancel it.
        scale = _HEIGHT / beta / _ANGLE
        u = np.arange(np.arcsinh(_END / beta / scale), -np.arcsinh(_ENERGY_RANGE / scale), -_ANGLE)
        u, factors = np.concatenate([u + 1j * _ANGLE, u + 2j * _ANGLE]), np.repeat([2, -1], len(u))
        path = scale * np.sinh(u)
        weights = 1j / np.pi * factors * scale * np.cosh(u) * _ANGLE / (1 + np.exp(beta * path))
        return cls(path + 1j * broadening, weights, 0.0, sums.embed(sigmas, path + 1j * broadening))

    def electrons(self, sums: Sums, shift: float = 0.0) -> float:
        """Return those of all bands and spins, with μ raised by `shift`."""

        def of_spin(green: Green) -> float:
            def work(batch: Batch) -> Array:
                trace = green.elements(batch, None, [], summed=True)[:, 0]
                return batch.weights.sum() * batch.size * self.constant + (self.weights @ trace).real

            return float(sums.total(sums.model.bands, green, work))

        return sum(sums.each_spin(sums.model.bands, self.z + shift, self.sigma, of_spin).values())


def count_electrons(sums: Sums, sigmas: Any, beta: float) -> float:
    """Return Σ_k w_k ∫ dω f(ω) Tr A(k, ω) of all spins."""
    return FermiSum.of(sums, sigmas, beta).electrons(sums)


def why_filling_is_unsure(sigmas: Any) -> str:
    """Return why the filling with this Σ may be too small; "" if nothing speaks for that."""
    lowest = known_window(sigmas)[0]
    return f"Σ ends at {lowest:.3g}, so the electrons below that may be missing" * bool(
        lowest > -_OCCUPIED_RANGE
    )


def chemical_potential_for(sums: Sums, sigmas: Any, beta: float, filling: float) -> float:
    """Return the μ at which the bands hold `filling` electrons, while Σ(ω) stays as it is."""
    from scipy.optimize import brentq  # slow to load, and not needed to continue a run

    model, integral = sums.model, FermiSum.of(sums, sigmas, beta)

    if caution := why_filling_is_unsure(sigmas):
        warnings.warn(f"the window is too narrow to adjust μ: {caution}", WindowWarning, stacklevel=3)

    @cache
    def excess(shift: float) -> float:
        return integral.electrons(sums, shift) - filling

    step = -np.copysign(_FIRST_STEP, excess(0.0))
    if abs(excess(step) - excess(0.0)) < _GAPPED * _FIRST_STEP and abs(excess(0.0)) < _GAP_FILLING:
        logger.info("μ lies in a gap and stays; the filling is off by %.2g", excess(0.0))
        return model.chemical_potential
    last = 0.0
    while excess(step) * excess(0.0) > 0:
        last, step = step, _GROWTH * step
        if abs(last) > _ENERGY_RANGE:
            raise InputError(f"no chemical potential puts {filling:g} electrons into these bands")
    return model.chemical_potential + float(brentq(excess, *sorted([last, step]), xtol=_MU_TOLERANCE))
