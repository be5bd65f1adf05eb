"""How the solver's blocks lie in the lattice, and the double countings that are given in one of the two."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..gf.containers import BlockGf, Blocks, Gf
from ..gf.meshes import ImFreq
from ..lattice.block_structure import BlockStructure, SolverBlock, as_block_structure
from ..lattice.lattice import Lattice
from ..numerics.arrays import hermitian_part
from .dyson import at_matsubara
from .snapshot import Snapshot, by_block, sizes

# ModEST's default: orbitals that the local Hamiltonian couples by more than this share a block.
_COUPLING = 1e-5
# A frequency so far out that the hybridisation adds less than that to the levels.
_FAR = 1e5j


def block_structure(snapshot: Snapshot, lattice: Lattice) -> tuple[BlockStructure, str]:
    """Return the structure, having checked it against Σ before any long work, and where it is from."""
    state, blocks = snapshot.state, [sizes(shell) for shell in snapshot.stored]
    try:
        if state.block_structure is not None:
            structure = as_block_structure(state.block_structure)
            structure.check_blocks([{n: gf.matrices for n, gf in shell.items()} for shell in snapshot.stored])
            return structure, f"from {state.sources['block_structure']}"
        if (
            snapshot.iteration.blocks_from_levels
            and (found := _from_levels(lattice)).gf_struct_solver == blocks
        ):
            return found, "from the orbitals that the local Hamiltonian couples"
        structure = BlockStructure.from_names(blocks, lattice.spin_blocks)
    except InputError as error:
        raise InputError(f"{error}; name the block structure with --block-structure KEY") from error
    return structure, "from the names of the blocks, in the order of their numbers"


def _from_levels(lattice: Lattice) -> BlockStructure:
    from scipy.sparse.csgraph import connected_components  # slow to load, and only ModEST's runs need it

    bare = lattice.with_state(dc_imp=0.0, block_structure=BlockStructure.trivial(lattice.spin_blocks))
    zero = [
        {spin: lambda z, d=d: np.zeros((len(z), d, d)) for spin, d in shell.items()}
        for shell in lattice.spin_blocks
    ]
    shells = []
    for shell in bare.local_gf_at(zero, [_FAR]):
        blocks: dict[str, SolverBlock] = {}
        for spin, G in shell.items():
            count, labels = connected_components(np.abs(hermitian_part(_FAR**2 * G[0])) > _COUPLING)
            unit = np.eye(len(labels))
            blocks |= {f"{spin}_{i}": SolverBlock(str(spin), unit[labels == i]) for i in range(count)}
        shells.append(Blocks(blocks))
    return BlockStructure(tuple(shells), tuple([] for _ in shells))


def dc_from_blocks(snapshot: Snapshot, structure: BlockStructure) -> list[dict[str, Any]]:
    """Return the double counting by inequivalent shell and spin, from one in the solver's blocks."""
    state = snapshot.state
    shells: list[dict[str, Any]] = []
    given = by_block(state.dc_of_blocks, snapshot.stored, state.sources["dc_of_blocks"])
    for matrices, blocks in zip(given, structure.shells, strict=True):
        shells.append({})
        for name, block in blocks.items():
            shells[-1][block.spin] = shells[-1].get(block.spin, 0) + block.embed(matrices[name])
    return shells


def minus_dynamic_dc(sigmas: list[BlockGf], snapshot: Snapshot, lattice: Lattice) -> list[BlockGf]:
    """Return Σ(iω) - Σ_dc(iω), which is what the lattice feels beside the static double counting."""
    dynamic, structure = snapshot.state.dc_dynamic, lattice.block_structure
    if dynamic is None:
        return sigmas
    assert structure is not None
    key = snapshot.state.sources["dc_dynamic"]
    places = lattice.representatives if len(dynamic) > len(sigmas) else range(len(sigmas))
    shells = []
    for shell, blocks, place in zip(sigmas, structure.shells, places, strict=True):
        own = dynamic[place] if isinstance(dynamic, list) and place < len(dynamic) else None
        if not isinstance(own, Mapping):
            raise InputError(f"{key!r} must hold a BlockGf for each correlated shell")
        shells.append(
            BlockGf({n: _minus(gf, own.get(blocks[n].spin), blocks[n], key) for n, gf in shell.items()})
        )
    return shells


def _minus(sigma: Gf, dc: Any, block: SolverBlock, key: str) -> Gf:
    """A shell without a dynamic double counting has None in place of each block."""
    if not isinstance(dc, Gf):
        return sigma
    mesh = sigma.mesh
    fits = isinstance(mesh, ImFreq) and np.isclose(getattr(dc.mesh, "beta", 0), mesh.beta)
    values = at_matsubara(dc, mesh.n) if fits and isinstance(mesh, ImFreq) else None
    if values is None or values.shape[1] != block.rows.shape[1]:
        raise InputError(f"the double counting at {key!r} does not have the frequencies and orbitals of Σ")
    return replace(sigma, data=sigma.data - block.of(values).reshape(sigma.data.shape))
