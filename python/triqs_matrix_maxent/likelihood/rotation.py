"""One fixed rotation of the orbitals that makes a block block diagonal within its noise.

The data is reduced to a few matrices B_k with unit noise. A Hermitian X that commutes with all of them has
the blocks as its eigenspaces, and such X are the lowest modes of Σ_k |[X, B_k]|² (Maehara and Murota, SIAM
J. Matrix Anal. Appl. 32, 605 (2011)).
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from ..numerics.arrays import Array, dagger, hermitian_part
from ..numerics.graphs import components
from ..numerics.hermitian import Basis
from ..numerics.orientation import Orientation
from ..options import Options
from .measured import measured
from .observation import Observation
from .singular_space import whiten_alike

# A complex 5×5 block. Smaller ones gain no time, and lose what the orbitals tell of each other's peaks.
FEWEST_COORDINATES = 25
_SIGNAL = 4  # the mean square of a mode of the data, over its noise, from which it is one of the B_k
_COMMUTING = 4  # times what noise adds to Σ_k |[X, B_k]|²
_CHANCE = 1e-5  # that noise passes for a coupling
_MISJUDGED = 1.2  # the factor by which the estimate of the noise's variance may be too small
_MOST_SIGNAL = 1e8  # over the noise: beyond it the commutators are lost in rounding
_TRIALS = 4  # combinations of the commuting matrices; in any one, two blocks may have nearly one eigenvalue


def splitting_rotation(observation: Observation, options: Options) -> tuple[Array, Array] | None:
    """Return a unitary U with which U† G U has more blocks than the `observation` G, and each row's block."""
    rows = measured(observation, options)
    basis, free = rows.basis, observation.free(len(rows.values))
    matrix, data = whiten_alike(rows.noise, rows.kernel.columns, rows.values, free)
    data = np.linalg.svd(matrix @ rows.kernel.at_points(rows.wide_mesh), full_matrices=False)[0].T @ data
    power = np.mean(data**2, axis=1)
    signal = basis.matrices(data[power >= min(_SIGNAL, power.max())])
    if np.abs(signal).max() > _MOST_SIGNAL:
        return None
    unitary, labels = np.eye(basis.d, dtype=signal.dtype), _blocks(signal)
    for label, size in enumerate(np.bincount(labels).tolist()):
        if len(Basis(size, basis.is_complex)) >= FEWEST_COORDINATES:
            own = np.ix_(labels == label, labels == label)
            unitary[own] = block_diagonaliser(signal[:, own[0], own[1]])
    finer = _blocks(dagger(unitary) @ signal @ unitary)
    return (unitary, finer) if finer.max() > labels.max() else None


def block_diagonaliser(signal: Array) -> Array:
    """Return the unitary that splits the Hermitian `signal` (k, d, d) most, or the unit matrix.

    Each coordinate of the `signal` has unit noise.
    """
    count, d, _ = signal.shape
    basis = Basis(d, np.iscomplexobj(signal))
    signal = signal - np.einsum("kaa->k", signal)[:, None, None] * np.eye(d) / d
    units = basis.matrices(np.eye(len(basis)))
    # Σ_k [B_k, [B_k, X]] = S X + X S - 2 Σ_k B_k X B_k, with S = Σ_k B_k².
    images = np.sum(signal @ signal, axis=0) @ units - sum(B @ units @ B for B in signal)
    costs, modes = np.linalg.eigh(hermitian_part(2 * basis.coordinates(images)))
    commuting = modes[:, costs < _COMMUTING * 2 * count * d]
    best, most = np.eye(d), 1
    if commuting.shape[1] < 2:  # the unit matrix always commutes
        return best
    for mixture in np.random.default_rng(0).normal(size=(_TRIALS, len(basis))):
        vectors = np.linalg.eigh(basis.matrices(commuting @ (mixture @ commuting)))[1]
        labels = _blocks(dagger(vectors) @ signal @ vectors)
        if labels.max() + 1 > most:
            best, most = _aligned(vectors, labels), labels.max() + 1
    return best


def _blocks(signal: Array) -> Array:
    """Return the block of each orbital, such that all between two blocks is noise, by element and in sum."""
    power = 2 * np.sum(np.abs(signal) ** 2, axis=0) / _MISJUDGED
    freedom = len(signal) * (1 + np.iscomplexobj(signal))
    labels = components(power > chdtri(freedom, _CHANCE))
    members = np.equal.outer(np.unique(labels), labels).astype(float)
    sizes = members.sum(1)
    coupled = members @ power @ members.T > chdtri(freedom * np.outer(sizes, sizes), _CHANCE)
    return components(coupled)[labels]


def _aligned(vectors: Array, labels: Array) -> Array:
    """Order the `vectors` by block, and fix the basis of each, which noise chose, near the given orbitals."""
    blocks, index = [], np.arange(len(vectors))
    for label in np.unique(labels):
        own = vectors[:, labels == label]
        own = own @ np.linalg.eigh(dagger(own) * index @ own)[1]
        largest = own[np.abs(own).argmax(0), np.arange(own.shape[1])]
        blocks.append(own * np.abs(largest) / largest)
    return np.hstack(sorted(blocks, key=lambda own: float(np.mean(index @ np.abs(own) ** 2))))


def rotated(observation: Observation, unitary: Array) -> Observation:
    """Return U† G U of the `observation` G; errors of single elements are taken as independent."""
    turn, error, overlap = Orientation(unitary).undo, observation.error, np.abs(unitary) ** 2
    return replace(
        observation,
        data=turn(observation.data),
        error=np.sqrt(overlap.T @ error**2 @ overlap) if error is not None and error.ndim == 3 else error,
        bins=None if observation.bins is None else turn(observation.bins),
        gain=None if observation.gain is None else turn(observation.gain),
    )
