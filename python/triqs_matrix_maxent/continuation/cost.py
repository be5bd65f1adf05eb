"""The memory and the time that one block takes, from its sizes alone.

Memory is counted in real numbers: the size of each large array, times how many of it are held at once. Those
counts and the times are fitted to measured runs, memory from above; benchmark/limits.py checks them.
"""

from dataclasses import dataclass

import numpy as np

from ..gf.meshes import ImFreq, ImTime
from ..likelihood.observation import Observation
from ..maxent.problem import MOST_COORDINATES
from ..numerics.arrays import Array
from ..numerics.graphs import components
from ..options import MATRIX_METHODS
from .one_block import Block

_DOUBLE = 8  # bytes
_ZERO = 1e-13  # of the largest value: an element below this couples no orbitals
_FREQUENCIES = 300  # of a mesh that is chosen from the data, with its refinements
_GUIDED, _POLES = 700, 1200  # the most frequencies of a G_aux that the direct Σ guides, and of poles
_PRECISE = 2e-6  # noise over the norm of the data, below which it may show enough poles to fill that mesh
_FEWEST = 100  # points, whose sixth differences are their noise
_GAIN = 20  # the median sixth difference of white noise, over its size
_RANK = 100  # columns of the low-rank kernel
_ROWS = 35  # singular values that good data fixes in one coordinate
_MODES = 60  # of the smooth prior, in one coordinate
_SAMPLES = 256  # behind the error bars


@dataclass(frozen=True)
class Sizes:
    """What the cost of a block depends on.

    Attributes
    ----------
    orbitals, is_complex
    coupled
        The orbitals in each group that the data couples; ones for an element-wise method.
    rows
        Real numbers in each element of the data.
    frequencies, own_frequencies
        Points of the real mesh, and of a finer one that the result may choose for itself.
    bins, covariance
        The number of bins, and whether a covariance was given.
    passes
        Continuations of the block: two for a Σ whose direct result guides the inversion method.
    is_self_energy, is_precise, blurs
        Whether it is a Σ, whether its data may be exact, and whether a narrow blur may be tried.
    solver
        "average" for fitted priors, else the entropy of the single model.
    """

    orbitals: int
    is_complex: bool
    coupled: tuple[int, ...]
    rows: int
    frequencies: int
    own_frequencies: int
    bins: int
    covariance: bool
    passes: int
    is_self_energy: bool
    is_precise: bool
    blurs: bool
    solver: str

    @classmethod
    def of(cls, block: Block) -> "Sizes":
        observation, options = block.observation, block.options
        data, in_frequency = observation.data, isinstance(observation.mesh, ImFreq)
        size, parts = np.abs(data).max(0), data if in_frequency else data.imag
        given = options.omega is not None and np.size(options.omega) > 2
        coupled = _coupled(size) if isinstance(options.default_model, str) else (len(size),)
        is_matrix, guided = options.method in MATRIX_METHODS, block.direct is not None
        precise = options.chosen_estimator == "poles" or _is_precise(observation)
        own = _POLES if precise and options.fits_model and is_matrix else _GUIDED * guided
        entropy = options.method if options.parametrisation == "free" else "singular"
        return cls(
            orbitals=len(size),
            is_complex=bool(np.abs(parts - parts.swapaxes(1, 2)).max() > _ZERO * size.max()),
            coupled=coupled if is_matrix else (1,) * len(size),
            rows=len(data) * (1 + in_frequency),
            frequencies=np.size(options.omega) if given else _FREQUENCIES,
            own_frequencies=own * (options.omega is None),
            bins=0 if observation.bins is None else len(observation.bins),
            covariance=observation.covariance is not None,
            passes=1 + guided,
            is_self_energy=block.constant is not None,
            is_precise=precise,
            blurs=options.blur_width > 0 or (not options.fits_model and options.preblur != 0),
            solver="average" if options.fits_model and entropy != "singular" else entropy,
        )

    def coordinates(self, orbitals: int) -> int:
        """Return the real numbers in a Hermitian matrix of so many `orbitals`."""
        return orbitals**2 if self.is_complex else orbitals * (orbitals + 1) // 2

    @property
    def kept(self) -> float:
        """The bytes of the result with its error bars, which stay while other blocks are solved."""
        m, n = self.coordinates(self.orbitals), max(self.frequencies, self.own_frequencies)
        result = self.rows * (_RANK + 6 * m + 2 * self.bins * m) + 3 * m * _ROWS * n
        # A large group may yet fall into the largest ones whose posterior couples all coordinates.
        pieces = sum(
            min(self.coordinates(d), MOST_COORDINATES) ** 2
            * max(self.coordinates(d) / MOST_COORDINATES, 1) ** 0.5
            for d in self.coupled
        )
        errors = m * n * _SAMPLES + pieces * (self.frequencies + _ROWS * _MODES)
        return _DOUBLE * (self.passes * result + errors)

    @property
    def working(self) -> float:
        """The bytes that one thread needs besides, at its peak."""
        m, n = self.coordinates(self.orbitals), max(self.frequencies, self.own_frequencies)
        largest = self.coordinates(max(self.coupled))
        small = min(largest, MOST_COORDINATES)
        noise = self.rows * (9 * _RANK + 12 * m + 3 * self.bins * m) + 7 * self.covariance * self.rows**2
        rotation = 12 * largest**2
        priors = small**2 * (80 * self.frequencies + 4 * _ROWS * _MODES) + 4 * largest * _ROWS * n
        newton = (
            self._factorised(largest) ** 2 * (4 * _ROWS**2 + 3 * n) * (1 + 7 * (self.solver == "singular"))
        )
        errors = _SAMPLES * (3 * small * n + largest * n / 2 + 300 * self.orbitals**2)
        direct = n if self.is_precise else self.frequencies  # the mesh of Σ itself, for the error of Σ(∞)
        constant = self.is_self_energy * direct * (direct + 9 * self.rows)
        mesh = 10_000 * n + 5 * self.blurs * n**2
        return _DOUBLE * (max(noise + m * _RANK**2, rotation, priors, newton, errors, constant) + mesh)

    def _factorised(self, m: int) -> int:
        """Return the most coordinates whose Newton system is held whole, in a group that has `m`."""
        return m if self.solver in ("full_matrix", "singular") else min(m, MOST_COORDINATES)

    @property
    def seconds(self) -> float:
        """The time on one core, to a factor of a few."""
        m = self.coordinates(self.orbitals)
        noise = self.rows * (1e-4 + 2e-7 * m * (40 + self.bins)) + 5e-11 * self.covariance * self.rows**3
        solver = sum(map(self._solver_seconds, map(self.coordinates, self.coupled)))
        return self.passes * (noise + 0.003 * m + solver * (self.frequencies / _FREQUENCIES) ** 0.5)

    def _solver_seconds(self, m: int) -> float:
        if self.solver == "average":
            seconds = 0.004 * m**2 if m <= MOST_COORDINATES else 0.008 * m
            return 0.1 + seconds + 0.5 * m * self.is_precise
        dense = self._factorised(m)
        return (
            0.1 + 0.02 * m + 1e-3 * dense**2 * (1 + dense / 200) * (200 if self.solver == "singular" else 1)
        )


def _coupled(size: Array) -> tuple[int, ...]:
    labels = components(size > _ZERO * size.max())
    return tuple(np.bincount(labels).tolist())


def _is_precise(observation: Observation) -> bool:
    """Whether the data may be all but exact."""
    diagonal = np.einsum("naa->na", observation.data)
    if not isinstance(observation.mesh, ImTime | ImFreq) or len(diagonal) < _FEWEST:
        return True
    noise = np.median(np.abs(np.diff(diagonal, 6, axis=0))) / _GAIN
    return bool(noise < _PRECISE * np.linalg.norm(diagonal))
