"""A lattice with correlated shells: how it is made, and the sums over k that it offers."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, MaxEntWarning
from ..io.archive import Archive
from ..io.dmft_archive import find_lattice_state
from ..io.output import PathLike
from ..numerics.arrays import Array
from ..parallel.workers import single_threaded_blas
from . import bands, dos, fermi, local, optics
from .block_structure import BlockStructure, as_block_structure
from .dft_groups import DESCRIPTIVE, Groups, read_members
from .double_counting import global_double_counting, static_double_counting
from .filling import COLD_BETA, chemical_potential_for, count_electrons
from .k_sets import WannierBands
from .local import BROADENING
from .model import Model
from .old_pickles import restored_model
from .one_body import FILLING, OPTIONAL, REQUIRED, SYMMETRY, DFTInput, parse_dft_input
from .sigma_forms import inverse_temperature
from .sums import Sums
from .tight_binding import TightBinding, terms_of
from .wannier import Wannier, in_place_of, read_wannier90, wannier_input

__all__ = ["BROADENING", "Lattice"]

KMesh = tuple[int, int, int] | None
Seed = PathLike | tuple[PathLike, PathLike]


class Lattice:
    """G(k, z) = [z + μ ± h - H_k - P_k† (Σ(z) - Σ_dc) P_k]⁻¹, with DFTTools' conventions.

    Parameters
    ----------
    dft_input
        The members of DFTTools' `dft_input` by name. Needed are `hopping` (k-points, spins, bands, bands),
        `proj_mat` (k-points, spins, shells, orbitals, bands), `bz_weights` and `corr_shells`, a list of
        dicts with each shell's `dim`. `SP`, `SO`, `n_orbitals`, `corr_to_inequiv`, `use_rotations` with
        `rot_mat`, `symm_op`, and `density_required` with `charge_below` are used where present.
    symmetry
        The members of `dft_symmcorr_input`; needed if `symm_op` is set.
    chemical_potential
        μ.
    dc_imp
        The double counting: a number, or a list with one entry for each correlated or each inequivalent
        shell. An entry is a number, a matrix, or a dict of those by spin block.
    block_structure
        A `BlockStructure`, DFTTools' own, or the dict that `load` gives for it. Without one, the names
        of Σ's blocks must settle it; see `BlockStructure.from_names`.
    h_field
        A magnetic field that lowers "up" and raises "down" by this energy; ignored with spin-orbit coupling.

    Examples
    --------
    >>> level = {"hopping": np.zeros((1, 1, 1, 1)), "proj_mat": np.ones((1, 1, 1, 1, 1))}
    >>> mm.Lattice(level | {"bz_weights": [1.0], "corr_shells": [{"dim": 1}]})
    <Lattice of 1 band(s) at 1 k-point(s), with shells of [1] orbitals>
    """

    local_gf = local.local_gf
    local_gf_at = local.local_gf_at
    density_of_states = dos.density_of_states
    bands = bands.bands
    fermi_surface = fermi.fermi_surface
    conductivity = optics.conductivity

    def __init__(
        self,
        dft_input: Mapping[str, Any],
        *,
        symmetry: Mapping[str, Any] | None = None,
        chemical_potential: float = 0.0,
        dc_imp: Any = 0.0,
        block_structure: Any = None,
        h_field: float = 0.0,
    ) -> None:
        with single_threaded_blas():
            dft = parse_dft_input(dft_input, symmetry)
        groups = Groups(
            None, {name: dft_input[name] for name in DESCRIPTIVE if dft_input.get(name) is not None}
        )
        self._model = replace(
            _model(dft, chemical_potential, dc_imp, block_structure, h_field), groups=groups
        )

    def __repr__(self) -> str:
        bands, sizes = self._model.bands, self._model.sizes
        return (
            f"<Lattice of {bands.size} band(s) at {len(bands):,} k-point(s), with shells of {sizes} orbitals>"
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._model = state.get("_model") or restored_model(state)

    @classmethod
    def from_archive(
        cls,
        path: PathLike,
        *,
        chemical_potential: float | None = None,
        dc_imp: Any = None,
        block_structure: Any = None,
        h_field: float | None = None,
        rot_mat: Any = None,
        group: str | None = None,
        symmetry_group: str = "dft_symmcorr_input",
    ) -> "Lattice":
        """Read the lattice from `group` of a DFTTools or solid_dmft archive.

        `chemical_potential`, `dc_imp`, `block_structure`, `h_field` and `group` default to those of the
        archive's last iteration. Where it has none, μ is zero, with a warning; the double counting and the
        field are zero. `rot_mat` replaces the rotations of `group`: by default with those that solid_dmft
        used, if the run is its own; `[]` keeps them. The groups for paths, slices, partial projectors and
        velocities are read when a call needs them.

        Examples
        --------
        >>> level = {"hopping": np.zeros((1, 1, 1, 1)), "proj_mat": np.ones((1, 1, 1, 1, 1))}
        >>> level |= {"bz_weights": [1.0], "corr_shells": [{"dim": 1, "sort": 0, "l": 0}]}
        >>> mm.save("run.h5", "dft_input", level)
        >>> mm.Lattice.from_archive("run.h5", chemical_potential=0.2).spin_blocks
        [{'up': 1, 'down': 1}]
        """
        given = (chemical_potential, dc_imp, block_structure, h_field, rot_mat)
        if not group or any(value is None for value in given):
            state = find_lattice_state(path)
            chemical_potential = _first(chemical_potential, state.chemical_potential)
            dc_imp = _first(dc_imp, state.dc_imp, 0.0)
            block_structure = _first(block_structure, state.block_structure)
            h_field = _first(h_field, state.h_field)
            rot_mat = _first(rot_mat, state.rot_mat, [])
            group = group or state.lattice_group
        with Archive(path) as archive:
            if f"{group}/hopping" not in archive:
                raise InputError(f"{archive.path} has no lattice in {group!r}; it holds {archive.names()}")
            members = read_members(archive, group, list({*REQUIRED, *OPTIONAL, *FILLING, *DESCRIPTIVE}))
            symmetry = read_members(archive, symmetry_group, SYMMETRY) if members.get("symm_op") else None
        if len(rot_mat):
            members |= {"rot_mat": rot_mat, "use_rotations": True}
        if chemical_potential is None:
            message = f"{path} holds no chemical potential, so it is taken as 0; give chemical_potential="
            warnings.warn(message, MaxEntWarning, stacklevel=2)
        return cls(
            members,
            symmetry=symmetry,
            chemical_potential=_first(chemical_potential, 0.0),
            dc_imp=dc_imp,
            block_structure=block_structure,
            h_field=_first(h_field, 0.0),
        )._with_groups(path)

    @classmethod
    def from_sumk(cls, SK: Any) -> "Lattice":
        """Copy the lattice, μ, double counting, block structure and field of a `SumkDFT` as they are now.

        Examples
        --------
        >>> lattice = mm.Lattice.from_sumk(SumkDFT("SrVO3.h5"))  # doctest: +SKIP
        """
        names = [*REQUIRED, *OPTIONAL, *(name for name in FILLING + DESCRIPTIVE if hasattr(SK, name))]
        return cls(
            {name: getattr(SK, name) for name in names},
            symmetry={name: getattr(SK.symmcorr, name) for name in SYMMETRY} if SK.symm_op else None,
            chemical_potential=SK.chemical_potential,
            dc_imp=static_double_counting(SK),
            block_structure=SK.block_structure,
            h_field=SK.h_field,
        )._with_groups(getattr(SK, "hdf_file", None))

    @classmethod
    def from_wannier90(
        cls,
        seed: Seed,
        shells: Sequence[int],
        chemical_potential: float = 0.0,
        k_mesh: KMesh = None,
        *,
        k_shift: ArrayLike = 0.0,
        dc_imp: Any = 0.0,
        block_structure: Any = None,
        h_field: float = 0.0,
        equivalent: Sequence[int] | None = None,
        filling: float | None = None,
        spin_orbit: bool | None = None,
        cell: ArrayLike | None = None,
        centres: ArrayLike | None = None,
    ) -> "Lattice":
        """Take H_mn(k) = Σ_R H_mn(R) exp(2πi k·R) / (degeneracy of R) from Wannier90's files.

        Parameters
        ----------
        seed
            "dir/seed" for `seed_hr.dat`, with `seed_wsvec.dat` if it is there. The cell, the k path and the
            centres come from `seed.win`, `seed.wout` or `seed_centres.xyz`. Two spins are a pair of seeds, or
            are found as `seed_up` and `seed_down`.
        shells
            The number of orbitals of each correlated shell. They are the first Wannier functions.
        chemical_potential, dc_imp, block_structure, h_field
            As in `Lattice`; μ includes the Fermi energy.
        k_mesh, k_shift
            The divisions of the mesh, by default 40³ for a cubic cell with three bands and as many states
            for any other; and its distance from Γ in steps, one number or three.
        equivalent
            For each shell, the number of the Σ that it has; by default each has its own.
        filling
            The number of electrons, for `with_filling` and the Fermi level of the bare bands.
        spin_orbit
            Whether there is one spin block, "ud". By default what `spinors` in `seed.win` says.
        cell, centres
            In Å, as rows, in place of those of the files. The centres enter only the velocities.

        Examples
        --------
        >>> from pathlib import Path
        >>> hr = "a chain\\n1\\n2\\n1 1\\n-1 0 0 1 1 -0.5 0.0\\n1 0 0 1 1 -0.5 0.0\\n"
        >>> _ = Path("chain_hr.dat").write_text(hr)
        >>> mm.Lattice.from_wannier90("chain", [1], k_mesh=(100, 1, 1), cell=4 * np.eye(3))
        <Lattice of 1 band(s) at 100 k-point(s), with shells of [1] orbitals>
        """
        wannier = read_wannier90(seed, cell, centres)
        wannier = replace(wannier, spinors=_first(spin_orbit, wannier.spinors))
        dft = wannier_input(wannier, shells, equivalent, (k_mesh, k_shift), _filling(filling))
        model = _model(dft, chemical_potential, dc_imp, block_structure, h_field)
        return cls.__new__(cls)._with(replace(model, path=wannier.path))

    @classmethod
    def from_hoppings(
        cls,
        hoppings: Mapping[tuple[int, int, int], ArrayLike],
        cell: ArrayLike,
        shells: Sequence[int],
        chemical_potential: float = 0.0,
        k_mesh: KMesh = None,
        *,
        equivalent: Sequence[int] | None = None,
        filling: float | None = None,
        spin_orbit: bool = False,
        centres: ArrayLike | None = None,
    ) -> "Lattice":
        """Take H(k) = Σ_R H(R) exp(2πi k·R) from the matrices `hoppings`; a missing H(-R) is H(R)†.

        The other arguments are those of `from_wannier90`, and `with_state` sets the rest.

        Examples
        --------
        >>> mm.Lattice.from_hoppings({(1, 0, 0): -0.25, (0, 1, 0): -0.25}, 4 * np.eye(3), [1]).k_mesh
        (252, 252, 1)
        """
        wannier = Wannier((TightBinding.from_terms(terms_of(hoppings), cell, centres),), (), spin_orbit)
        dft = wannier_input(wannier, shells, equivalent, (k_mesh, 0.0), _filling(filling))
        return cls.__new__(cls)._with(_model(dft, chemical_potential, 0.0, None, 0.0))

    def with_wannier90(
        self,
        seed: Seed,
        k_mesh: KMesh = None,
        *,
        k_shift: ArrayLike = 0.0,
        filling: float | None = None,
        cell: ArrayLike | None = None,
        centres: ArrayLike | None = None,
    ) -> "Lattice":
        """Return this run on the bands H(k) - E of Wannier90's files, with its frames, μ, Σ_dc and field.

        E, the `energy_shift`, makes H(R = 0) of the correlated shells equal to the run's Σ_k w_k P H P†: it
        is the Fermi energy that a converter took away. If they still differ by more than 0.05, there is a
        `ConsistencyWarning`. Spinless Wannier functions get the local spin-orbit term of a run that has one.
        The arguments are those of `from_wannier90`; the run's filling is kept if the number of bands is.

        Examples
        --------
        >>> from pathlib import Path
        >>> _ = Path("level_hr.dat").write_text("a level\\n1\\n1\\n1\\n0 0 0 1 1 7.25 0.0\\n")
        >>> level = {"hopping": np.full((1, 1, 1, 1), 0.25), "proj_mat": np.ones((1, 1, 1, 1, 1))}
        >>> run = mm.Lattice(level | {"bz_weights": [1.0], "corr_shells": [{"dim": 1}]})
        >>> run.with_wannier90("level", cell=4 * np.eye(3)).energy_shift
        7.0
        """
        wannier = read_wannier90(seed, cell, centres)
        return self._with(in_place_of(self._model, wannier, (k_mesh, k_shift), _filling(filling)))

    def with_state(
        self,
        *,
        chemical_potential: float | None = None,
        dc_imp: Any = None,
        block_structure: Any = None,
        h_field: float | None = None,
    ) -> "Lattice":
        """Return a lattice with the same bands, in which what is given replaces this one's.

        Examples
        --------
        >>> chain = mm.Lattice.from_hoppings({(1, 0, 0): -0.5}, cell=4 * np.eye(3), shells=[1])
        >>> chain.with_state(chemical_potential=0.5).chemical_potential
        0.5
        """
        changes: dict[str, Any] = {}
        if chemical_potential is not None:
            changes["chemical_potential"] = _number(chemical_potential, "chemical_potential")
        if h_field is not None:
            changes["h_field"] = _number(h_field, "h_field")
        if dc_imp is not None:
            changes["double_counting"] = global_double_counting(dc_imp, self._model.dft)
        if block_structure is not None:
            changes["structure"] = as_block_structure(block_structure)
        return self._with(replace(self._model, **changes))

    def with_filling(
        self,
        sigmas: Any,
        filling: float | None = None,
        beta: float | None = None,
        *,
        comm: Any = None,
        threads: int | None = None,
    ) -> "Lattice":
        """Return this lattice with the μ at which `electrons` is `filling`, by default the run's.

        Σ(ω) stays as it is. In a gap μ stays too, if the filling is within 0.02. `beta` is by default that
        of a continued Σ, or else 30 K.

        Examples
        --------
        >>> chain = mm.Lattice.from_hoppings({(1, 0, 0): -0.5}, cell=4 * np.eye(3), shells=[1])
        >>> print(f"{chain.with_filling(None, 0.5).chemical_potential:.3f}")
        -0.707
        """
        if (wanted := _first(_filling(filling), self.filling)) is None:
            raise InputError(
                "the run does not say how many electrons these bands hold; give filling= (--filling)"
            )
        sums, beta = Sums(self._model, comm, threads), inverse_temperature(sigmas, beta) or COLD_BETA
        return self.with_state(chemical_potential=chemical_potential_for(sums, sigmas, beta, wanted))

    def electrons(self, sigmas: Any, beta: float, *, comm: Any = None, threads: int | None = None) -> float:
        """Return the electrons in all bands and spins, Σ_k w_k ∫ dω f(ω) Tr A(k, ω).

        `sigmas` is as in `local_gf`. The integral needs no mesh and no broadening: it is taken at the poles
        of the Fermi function, or for a real-frequency Gf just above the real axis.

        Examples
        --------
        >>> chain = mm.Lattice.from_hoppings({(1, 0, 0): -0.5}, cell=4 * np.eye(3), shells=[1])
        >>> round(chain.electrons({"up": lambda z: 1 / z, "down": lambda z: 1 / z}, beta=10), 6)
        1.0
        """
        return count_electrons(Sums(self._model, comm, threads), sigmas, beta)

    @property
    def chemical_potential(self) -> float:
        """μ."""
        return self._model.chemical_potential

    @property
    def h_field(self) -> float:
        """The magnetic field."""
        return self._model.h_field

    @property
    def filling(self) -> float | None:
        """The electrons that the run asks for in these bands; None if that is not known."""
        return self._model.dft.filling

    @property
    def energy_shift(self) -> float:
        """What `with_wannier90` subtracted from the Hamiltonian."""
        return self._model.energy_shift

    @property
    def k_mesh(self) -> tuple[int, ...] | None:
        """The divisions of a Wannier Hamiltonian's mesh: 1 along an axis without any hopping."""
        bands = self._model.bands
        return bands.shape if isinstance(bands, WannierBands) else None

    @property
    def centres(self) -> Array | None:
        """The positions of the Wannier functions in Å; without any, the velocities take them at one place."""
        bands = self._model.bands
        return bands.hamiltonians[0].centres if isinstance(bands, WannierBands) else None

    @property
    def representatives(self) -> tuple[int, ...]:
        """For each inequivalent shell, the correlated shell that stands for it."""
        return self._model.dft.representatives

    @property
    def block_structure(self) -> BlockStructure | None:
        """The block structure, or None if it is left to the names of Σ's blocks."""
        return self._model.structure

    @property
    def spin_blocks(self) -> list[dict[str, int]]:
        """The size of each spin block, for each inequivalent shell."""
        return self._model.spin_blocks

    def _with(self, model: Model) -> "Lattice":
        other = object.__new__(type(self))
        other._model = model
        return other

    def _with_groups(self, path: PathLike | None) -> "Lattice":
        archive = None if path is None else Path(path).expanduser().absolute()
        return self._with(replace(self._model, groups=replace(self._model.groups, archive=archive)))


def _model(dft: DFTInput, mu: float, dc_imp: Any, block_structure: Any, h_field: float) -> Model:
    structure = None if block_structure is None else as_block_structure(block_structure)
    energies = _number(mu, "chemical_potential"), _number(h_field, "h_field")
    return Model(dft, global_double_counting(dc_imp, dft), *energies, structure)


def _first(*candidates: Any) -> Any:
    return next((value for value in candidates if value is not None), None)


def _number(value: Any, what: str) -> float:
    if not (isinstance(value, Real) and np.isfinite(float(value))):
        raise InputError(f"{what} must be a finite real number, not {value!r}")
    return float(value)


def _filling(filling: float | None) -> float | None:
    return None if filling is None else _number(filling, "filling")
