"""The bands without Σ: their energies, their Fermi level and their density of states."""

from functools import cached_property, partial

import numpy as np

from ..numerics.arrays import Array
from .k_sets import Batch, KSet, WannierBands
from .sums import Sums

# Energies are counted in bins of this width in eV, far below any smoothing, and within this distance of 0.
_BIN, _REACH = 2e-3, 100.0
_CENTRES = np.arange(-_REACH, _REACH + _BIN / 2, _BIN)
# A Gaussian of this share of (a band's width / the mesh's divisions) hides the mesh.
_SMOOTHING = 0.7
# It is cut off at so many standard deviations.
_GAUSSIAN_REACH = 4.0
# A filling is known to this many electrons; in a gap, the Fermi level lies midway between the two limits.
_FILLING_TOLERANCE = 2e-3
# The converters for these codes put the Fermi level at zero, which their own finer meshes have fixed.
_ZERO_AT_FERMI_LEVEL = ("wien2k", "vasp", "elk")
# So many k-points tell the width of a band.
_WIDTH_POINTS = 512


def bare_energies(sums: Sums, bands: KSet, spin: str) -> Array:
    """Return the eigenvalues of H(k) ∓ h, (n_k, bands); NaN where a k-point has fewer bands."""

    def eigenvalues(batch: Batch) -> Array:
        return padded(np.linalg.eigvalsh(batch.hopping), bands.size)

    return sums.gather(bands, spin, 1, eigenvalues) - sums.model.zeeman(spin)


def padded(energies: Array, size: int) -> Array:
    """Fill up the last axis to `size` bands with NaN."""
    return np.pad(energies, ((0, 0), (0, size - energies.shape[1])), constant_values=np.nan)


class BareStates:
    """The states of the mesh by energy. They are counted when they are first needed, which is collective."""

    def __init__(self, sums: Sums) -> None:
        self._sums, self._bands = sums, sums.model.bands
        if isinstance(self._bands, WannierBands):
            # A mesh that is finer than the default adds nothing that could be seen.
            self._bands = min(self._bands, WannierBands.on_mesh(self._bands.hamiltonians, None), key=len)

    @cached_property
    def smoothing(self) -> float:
        """The standard deviation of the Gaussian that hides the mesh."""
        batches = self._bands.scattered(_WIDTH_POINTS).batches(self._sums.model.spins[0], slice(None))
        energies = np.concatenate([padded(np.linalg.eigvalsh(b.hopping), batches[-1].size) for b in batches])
        widths = np.nanmax(energies, axis=0) - np.nanmin(energies, axis=0)
        return max(_SMOOTHING * float(np.median(widths)) / self._bands.divisions, _BIN)

    @cached_property
    def fermi_level(self) -> float:
        """Where the bare bands hold the run's electrons; the lattice's μ if their number is not known."""
        model = self._sums.model
        if model.groups.members.get("dft_code") in _ZERO_AT_FERMI_LEVEL:
            return 0.0
        if model.dft.filling is not None:
            energies, weights = _smoothed(np.sum(list(self._counts.values()), axis=0), self.smoothing)
            limits = model.dft.filling + _FILLING_TOLERANCE * np.array([-1, 1])
            if limits[0] > 0 and limits[1] < weights.sum():
                return float(np.interp(limits, np.cumsum(weights), energies + _BIN / 2).mean())
        return model.chemical_potential

    @property
    def window(self) -> tuple[float, float]:
        """The lowest and the highest energy, from the Fermi level."""
        present = _CENTRES[np.any(list(self._counts.values()), axis=0)] - self.fermi_level
        return float(present[0]), float(present[-1])

    def density(self, spin: str, omega: Array, broadening: float) -> Array:
        """Return the states per eV at `omega` from the Fermi level, smoothed by `broadening` at least."""
        energies, weights = _smoothed(self._counts[spin], max(self.smoothing, broadening))
        return np.interp(omega + self.fermi_level, energies, weights / _BIN, left=0, right=0)

    @cached_property
    def _counts(self) -> dict[str, Array]:
        model, counts = self._sums.model, dict[str, Array]()
        for spin in model.spins:
            if spin == "down" and self._bands.spins == 1 and not model.h_field:
                counts[spin] = counts["up"]
            else:
                parts = self._sums.each_batch(self._bands, spin, 1, partial(_histogram, model.zeeman(spin)))
                counts[spin] = sum((part for _, part in parts), np.zeros(len(_CENTRES)))
        return counts


def _histogram(zeeman: float, batch: Batch) -> Array:
    energies = np.clip(np.linalg.eigvalsh(batch.hopping) - zeeman, -_REACH, _REACH)
    bins = np.rint((energies + _REACH) / _BIN).astype(int)
    return np.bincount(bins.ravel(), np.repeat(batch.weights, batch.size), len(_CENTRES))


def _smoothed(counts: Array, width: float) -> tuple[Array, Array]:
    """Return the bins that a Gaussian of this `width` spreads the `counts` over, and their weights."""
    from scipy.ndimage import gaussian_filter1d  # slow to load, and not needed to continue a run

    first, last = np.flatnonzero(counts)[[0, -1]]
    margin = int(_GAUSSIAN_REACH * width / _BIN) + 1
    near = slice(max(first - margin, 0), last + margin + 1)
    return _CENTRES[near], gaussian_filter1d(counts[near], width / _BIN, truncate=_GAUSSIAN_REACH)
