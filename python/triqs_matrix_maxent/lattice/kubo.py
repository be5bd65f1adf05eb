"""Kubo's formula without vertex corrections.

    σ_ab(Ω) = (π e²/ħ V) Σ_k w_k ∫ dω [f(ω) - f(ω + Ω)]/Ω Re Tr[v_a A(k, ω + Ω) v_b A(k, ω)]

With f(ω) - f(ω + Ω) = f(ω) [1 - f(ω + Ω)] (1 - e^(-βΩ)), the integral correlates the occupied spectrum with
the empty one. That is a product in real time, so one Fourier transform gives every Ω.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import constants, fft
from scipy.special import exprel

from .. import _lattice
from ..numerics.arrays import Array
from .dft_groups import read_velocities
from .filling import FermiSum
from .k_sets import Batch, KSet, StoredBands, WannierBands, spin_index
from .kubo_mesh import KuboMesh
from .model import Model
from .orbitals import block_entries
from .sums import Green, Sums

# e²/ħ per Å, in 1/(Ω cm).
_CONDUCTIVITY = constants.e**2 / constants.hbar / (constants.angstrom / constants.centi)
# The spectra of so many numbers are transformed at once: they stay in the processor's cache.
_CACHED = 40_000
# Between multiples of the step, σ(Ω) is a spline of this degree, with as many nodes to spare.
_DEGREE = 5


@dataclass(frozen=True, eq=False)
class Currents:
    """ħv in eV Å of a batch, (n_k, 3, bands, bands); the cell's `volume` in Å³; the mesh's `rotations`."""

    velocities: Callable[[KSet, str, Batch], Array]
    volume: float
    rotations: Array

    @classmethod
    def of(cls, model: Model) -> "Currents":
        """Those of the Wannier Hamiltonian, or else of the archive."""
        if isinstance(model.bands, StoredBands):
            v, volume, rotations = read_velocities(model.groups, model.bands)

            def stored(_: KSet, spin: str, batch: Batch) -> Array:
                return v[batch.indices, spin_index(spin, v.shape[1]), :, : batch.size, : batch.size]

            return cls(stored, volume, rotations)

        def interpolated(bands: Any, spin: str, batch: Batch) -> Array:
            return bands.hamiltonian(spin).velocities(bands.k(batch.indices))

        return cls(interpolated, abs(float(np.linalg.det(model.bands.cell))), np.eye(3)[None])


@dataclass(frozen=True, eq=False)
class Response:
    """Sums in 1/(Ω cm).

    Attributes
    ----------
    meshes, sigmas
        For each mesh, σ at the multiples of its step from 0 on, (n, 3, 3).
    moments : (3, 3, 3)
        L_n for n = 0, 1, 2: the integral of σ(0) with a factor (βω)ⁿ.
    """

    meshes: list[KuboMesh]
    sigmas: list[Array]
    moments: Array

    def __add__(self, other: "Response") -> "Response":
        return Response(
            self.meshes, list(map(np.add, self.sigmas, other.sigmas)), self.moments + other.moments
        )

    def __truediv__(self, share: float) -> "Response":
        return Response(self.meshes, [sigma / share for sigma in self.sigmas], self.moments / share)

    def at(self, Omega: Array) -> Array:
        """Return σ(Ω), (len(Omega), 3, 3)."""
        values = np.empty((len(Omega), 3, 3))
        for mesh, spline in self._splines():
            values[Omega >= mesh.photons[0]] = spline(Omega[Omega >= mesh.photons[0]])
        return values

    @property
    def weight(self) -> Array:
        """∫ σ_aa dΩ over the photons of all meshes."""
        return np.sum([np.diag(spline.integrate(*mesh.photons)) for mesh, spline in self._splines()], axis=0)

    def _splines(self) -> Iterator[tuple[KuboMesh, Any]]:
        from scipy.interpolate import make_interp_spline  # slow to load, and not needed to continue a run

        for mesh, sigma in zip(self.meshes, self.sigmas, strict=True):
            # σ is even in Ω. A mesh for large Ω does not resolve the Drude peak, so it leaves that out.
            first = int(mesh.photons[0] / mesh.step) if mesh.photons[0] else 1 - len(sigma)
            lags = np.arange(first, len(sigma))
            yield mesh, make_interp_spline(lags * mesh.step, sigma[np.abs(lags)], k=_DEGREE)


def response(
    sums: Sums, bands: KSet, currents: Currents, meshes: Sequence[tuple[KuboMesh, dict[str, Array]]]
) -> Response:
    """Sum over `bands` and all spins, on one mesh or two, each with what `Sums.embed` gives for it."""
    sigmas, moments = zip(*(_on_mesh(sums, bands, currents, *pair) for pair in meshes), strict=True)
    return Response([mesh for mesh, _ in meshes], list(sigmas), moments[0])


def _on_mesh(
    sums: Sums, bands: KSet, currents: Currents, mesh: KuboMesh, sigma: dict[str, Array]
) -> tuple[Array, Array]:
    occupied, empty, most = mesh.occupied, mesh.empty, mesh.photons[1]
    lags = np.arange(int(np.ceil(most / mesh.step)) + _DEGREE + 1)
    length = fft.next_fast_len(len(mesh.omega) + _DEGREE + 2, real=True)
    first, last = np.flatnonzero(occupied * empty)[[0, -1]]
    thermal = slice(first, last + 1)

    def work(green: Green, batch: Batch) -> Array:
        velocities = np.ascontiguousarray(currents.velocities(bands, green.spin, batch))
        count, times = max(_CACHED // (batch.size**2 * length), 1), length // 2 + 1 if most else 0
        total = np.zeros((times + last + 1 - first, 3, 3), complex)
        sides = np.zeros((2, count, batch.size, batch.size, length))
        for start in range(0, len(velocities), count):
            part, v = batch[start : start + count], velocities[start : start + count]
            C = green.spectral_matrices(part)
            near = C[..., thermal].astype(complex)
            total[times:] += _lattice.current_bubble(part.weights, v, near, near)
            if times:
                for side, share in zip(sides, (empty, occupied), strict=True):
                    np.multiply(C, share, out=side[: len(v), ..., : len(share)])
                particles, holes = fft.rfft(sides[:, : len(v)])
                total[:times] += _lattice.current_bubble(part.weights, v, particles, holes)
        return total

    by_spin = sums.each_spin(
        bands, mesh.z, sigma, lambda green: sums.total(bands, green, partial(work, green))
    )
    R, total = currents.rotations, np.sum(list(by_spin.values()), axis=0)
    total = np.einsum("rab,tbc,rdc->tad", R, total + total.swapaxes(1, 2), R, optimize=True) / (2 * len(R))
    total *= np.pi * _CONDUCTIVITY * mesh.beta * mesh.step / currents.volume
    in_time, at_rest = np.split(total, [len(total) - (last + 1 - first)])
    powers = (mesh.beta * mesh.omega[thermal]) ** np.arange(3)[:, None]
    moments = np.tensordot(powers * (occupied * empty)[thermal], at_rest.real, 1)
    if not most:
        return np.repeat(moments[:1], len(lags), axis=0), moments
    correlation = fft.irfft(in_time, length, axis=0)[lags]
    # The transform's rounding is that of the largest σ, far above the σ(0) of an insulator.
    correlation[0] = moments[0]
    return correlation * exprel(-mesh.beta * mesh.step * lags)[:, None, None], moments


def sum_rule(sums: Sums, bands: WannierBands, currents: Currents, sigmas: Any, mesh: KuboMesh) -> Array:
    """Return ∫ σ_aa dΩ from 0 to ∞ by the f-sum rule, (π e²/2ħV) Σ_k w_k Tr[∂²H/∂k_a² n(k)], in eV/(Ω cm)."""
    integral, entries = FermiSum.of(sums, sigmas, mesh.beta, mesh.broadening), block_entries([bands.size])

    def work(green: Green, batch: Batch) -> Array:
        G = integral.weights @ green.elements(batch, None, entries, summed=False)[..., :-1]
        density = G.reshape(batch.hopping.shape) + integral.constant * np.eye(batch.size)
        curvatures = bands.hamiltonian(green.spin).curvatures(bands.k(batch.indices))
        return np.einsum("k,kamn,knm->a", batch.weights, curvatures, density, optimize=True).real

    by_spin = sums.each_spin(
        bands, integral.z, integral.sigma, lambda green: sums.total(bands, green, partial(work, green))
    )
    return np.pi * _CONDUCTIVITY / (2 * currents.volume) * np.sum(list(by_spin.values()), axis=0)
