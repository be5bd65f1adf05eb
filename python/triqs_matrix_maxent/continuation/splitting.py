"""Continuing a block in the orbital basis in which it falls into smaller ones."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..likelihood.rotation import FEWEST_COORDINATES, rotated, splitting_rotation
from ..numerics.arrays import Array, hermitian_part
from ..numerics.orientation import Orientation
from ..options import MATRIX_METHODS
from ..parallel.stages import Job, Task, unless
from ..results.self_energy import SelfEnergy
from ..results.spectrum import Spectrum
from .constructions import continue_self_energy
from .one_block import Block, continue_block


def continue_split(block: Block) -> Job[Any]:
    """Return the `Spectrum` or the `SelfEnergy` of `block`, in its own basis."""
    if not _may_rotate(block):
        return (yield from _continue(block))
    found, result = yield from unless(_rotation(block), _continue(block))
    if found is None:
        return result
    unitary, labels = found
    block = _rotated(block, unitary)
    if block.may_stay_direct:  # the constant is ours to choose
        block = _decoupled(block, labels[:, None] != labels)
    return turned((yield from _continue(block)), Orientation(unitary))


def turned(result: Any, orientation: Orientation, **changes: Any) -> Any:
    """Return the `result` in another orbital basis, with the `changes` to its spectra."""
    if isinstance(result, Spectrum):
        inner = result.orientation.unitary  # that of a rotation, which never transposes
        both = replace(
            orientation, unitary=orientation.unitary @ (inner.conj() if orientation.transposed else inner)
        )
        return replace(result, A=orientation.apply(result.A), orientation=both, **changes)
    auxiliary, direct = (x and turned(x, orientation, **changes) for x in (result.auxiliary, result.direct))
    return SelfEnergy(auxiliary, result.aux, orientation.apply(result.constant), direct)


def _continue(block: Block) -> Job[Any]:
    return continue_block(block) if block.constant is None else continue_self_energy(block)


def _rotation(block: Block) -> Job[tuple[Array, Array] | None]:
    judged = block.direct or block
    task = partial(splitting_rotation, judged.observation, judged.options)
    (found,) = yield [Task(task, block.observation.data.size)]
    return None if found is None or (block.options.particle_hole and np.iscomplexobj(found[0])) else found


def _may_rotate(block: Block) -> bool:
    """Only the average does, and only if no option is a matrix in the given basis."""
    options = block.options
    return (
        block.observation.data.shape[1] ** 2 >= FEWEST_COORDINATES
        and options.chosen_estimator == "average"
        and options.method in MATRIX_METHODS
        and options.moments is None
        and np.ndim(options.norm) == 0  # type: ignore[arg-type]
    )


def _rotated(block: Block, unitary: Array) -> Block:
    return replace(
        block,
        observation=rotated(block.observation, unitary),
        constant=None if block.constant is None else Orientation(unitary).undo(block.constant),
        direct=block.direct and _rotated(block.direct, unitary),
        is_rotated=True,
    )


def _decoupled(block: Block, between: Array) -> Block:
    """Change C so that (iω + C - Σ)⁻¹ splits as Σ does: `between` the blocks Σ is constant, and C is that."""
    assert block.constant is not None
    observation = block.observation
    inverse, precision = np.linalg.inv(observation.data), np.linalg.norm(observation.data, axis=(1, 2)) ** 4
    change = -np.average(hermitian_part(inverse), axis=0, weights=precision) * between
    change = change if np.iscomplexobj(block.constant) else change.real
    G = np.linalg.inv(inverse + change)
    bins = None if observation.bins is None else np.linalg.inv(np.linalg.inv(observation.bins) + change)
    observation = replace(observation, data=G, gain=G, bins=bins)
    return replace(block, observation=observation, constant=block.constant + change)
