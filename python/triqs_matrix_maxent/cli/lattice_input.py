"""The lattice and the real-frequency Σ of the commands `dos`, `bands`, `fermi` and `optics`."""

import warnings
from argparse import ArgumentParser, Namespace
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..dmft import DMFTResult, continued_run
from ..dmft.result import is_dmft_result
from ..errors import ConsistencyWarning, InputError
from ..io.archive import Archive, is_archive
from ..io.dmft_archive import (
    LatticeState,
    count_shells,
    find_iterations,
    find_lattice_state,
    read_lattice_state,
)
from ..io.text import LAYOUTS
from ..lattice.lattice import Lattice
from ..lattice.sigma_forms import inverse_temperature
from . import arguments as flags
from .console import Console
from .real_sigma import is_on_real_axis, only_key, read_sigma, shell_size, split_source, with_spins

_SOLID_DMFT_BETA = "DMFT_input/general_params/beta"
# A stored G_loc is summed again at so many frequencies, and must agree to this share: far above rounding.
_CHECKED_FREQUENCIES, _SAME_G = 16, 1e-4


@dataclass(frozen=True)
class LatticeInput:
    """The `lattice`, its `sigmas`, `beta` if it is known, and in words where each comes from."""

    lattice: Lattice
    sigmas: Any
    beta: float | None
    sources: dict[str, str]


def add_input_flags(parser: ArgumentParser) -> None:
    """Add the file, and the flags that say what the lattice and Σ are."""
    parser.add_argument(
        "file",
        metavar="FILE",
        help="what dmft wrote; the archive of a run, which is continued first; or a real-frequency Sigma",
    )
    add = parser.add_argument_group("self-energy (default: what FILE has)").add_argument
    add(
        "--sigma",
        action="append",
        metavar="SOURCE",
        help="a KEY in FILE, another file, or OTHER.h5:KEY; once for each inequivalent shell; or none",
    )
    add("--columns", metavar="ROLES", help="of a text file, from x, re, im and skip; default: x,re,im")
    add("--layout", type=flags.word(LAYOUTS), help="its repeated columns: orbitals or a matrix")
    add("--iteration", type=int, metavar="N", help="an iteration that the archive keeps")
    add("--beta", type=flags.number, help="the inverse temperature, in 1/eV")
    add = parser.add_argument_group("lattice (default: that of the run)").add_argument
    add("--lattice", metavar="ARCHIVE", help="the archive with dft_input, if FILE does not lead to it")
    add("--wannier90", action="append", metavar="SEED", help="SEED_hr.dat and so on; twice for up and down")
    add("--k-mesh", type=int, nargs=3, metavar="N", help="for --wannier90; default: about 64,000 points")
    add("--cell", type=flags.number, nargs=9, metavar="X", help="three lattice vectors in Angstrom")
    add("--centres", type=flags.number, nargs="+", metavar="X", help="of the Wannier functions, likewise")
    add("--shells", type=int, nargs="+", metavar="D", help="without a run: the orbitals of each shell")
    add("--mu", type=flags.number, help="the chemical potential")
    add("--dc", type=flags.number, action="append", help="the double counting; or one for each shell")
    add("--h-field", type=flags.number, metavar="H", help="the magnetic field, as in DFTTools")
    add("--adjust-mu", action="store_true", help="move the chemical potential to the run's filling")
    add("--filling", type=flags.number, metavar="N", help="move it to this many electrons in all bands")
    add("--threads", type=int, metavar="N", help="default: OMP_NUM_THREADS, else every core")


def load(arguments: Namespace, console: Console) -> LatticeInput:
    """Read, and continue Σ if it is on the imaginary axis. Collective."""
    workers = console.workers
    parallel = {"comm": workers.comm, "threads": arguments.threads}
    found = workers.everywhere(lambda: _on_real_axis(arguments))
    if found is None:
        keywords = flags.given(arguments, "sigma", "iteration", "mu", "h_field", "lattice")
        result = continued_run(
            arguments.file, gf=[], dc=_dc(arguments), progress=console.progress, **keywords, **parallel
        )
        console.end_stage()
        lattice = workers.everywhere(lambda: _lattice_of(result, arguments))
        sources = {"Sigma": f"continued, {result.sources['Sigma']}"}
        found = LatticeInput(lattice, result.self_energies, result.beta, sources)
    return workers.everywhere(lambda: _with_flags(found, arguments))


def _dc(arguments: Namespace) -> Any:
    return arguments.dc[0] if arguments.dc and len(arguments.dc) == 1 else arguments.dc


def _lattice_of(result: DMFTResult, arguments: Namespace) -> Lattice:
    """Read the result's lattice again, and warn unless that gives its G_loc."""
    state = result.state
    if arguments.lattice is None and (state is None or not Path(state.lattice_archive).exists()):
        where = f"is no longer at {state.lattice_archive}" if state else "is not named in it"
        raise InputError(f"the archive that {arguments.file} was made from {where}; give it with --lattice")
    if state is None:
        given = {"chemical_potential": arguments.mu, "dc_imp": _dc(arguments), "h_field": arguments.h_field}
        lattice = Lattice.from_archive(arguments.lattice, **given)
    else:
        lattice = result.lattice(arguments.lattice)
    some = slice(None, None, 1 + len(result.omega) // _CHECKED_FREQUENCIES)
    found = lattice.local_gf(result.Sigma_w, result.omega[some], result.broadening, threads=1)
    pairs = [
        (a[name], b[name].matrices[some]) for a, b in zip(found, result.G_loc_w, strict=True) for name in b
    ]
    if max(np.abs(a - b).max() / np.abs(b).max() for a, b in pairs) > _SAME_G:
        used = "; ".join(
            f"{what} {result.sources[what]}" for what in ("mu", "double counting") if what in result.sources
        )
        message = (
            f"this lattice does not give the G_loc of {arguments.file}: its archive is another or has "
            f"changed, or it needs --mu and --dc ({used})"
        )
        warnings.warn(message, ConsistencyWarning, stacklevel=2)
    return lattice


def _on_real_axis(arguments: Namespace) -> LatticeInput | None:
    """Return the input, unless it is what `continued_run` gives."""
    file = arguments.file
    if is_archive(file) and is_dmft_result(file):
        if arguments.iteration is not None:
            raise InputError(f"{file} is continued already; for --iteration, give the archive of the run")
        if not arguments.sigma:
            return None
        result = DMFTResult.load(file)
        sigmas, words = _sigmas(arguments, _places(arguments, 0))
        return LatticeInput(_lattice_of(result, arguments), sigmas, result.beta, words)

    home, shells, beta = arguments.lattice or file, 0, None
    if arguments.lattice or is_archive(file):
        with Archive(home) as archive:
            shells = count_shells(archive) if arguments.lattice or "dft_input" in archive else 0
            beta = archive.read(_SOLID_DMFT_BETA) if _SOLID_DMFT_BETA in archive else None
    places = _places(arguments, shells)
    own = places and all(path == file and key for path, key in places)
    if shells and own and not is_on_real_axis(read_sigma(*places[0], {})):
        return None
    sigmas, words = _sigmas(arguments, places)

    # What is stored beside Σ comes before what the archive of the lattice has.
    states = [find_lattice_state(home)] if shells else []
    if keys := [key for path, key in places if key and path == places[0][0]]:
        with Archive(places[0][0]) as archive:
            states.insert(0, read_lattice_state(archive, find_iterations(archive, len(keys), sigma=keys)[-1]))
    state = _state(arguments, states, needs_mu=bool(sigmas or not shells))
    if sigmas and state["dc_imp"] is None:
        words["double counting"] = "none (--dc gives one)"
    state = {name: value for name, value in state.items() if value is not None}
    lattice = Lattice.from_archive(home, **state) if shells else _without_run(arguments, sigmas, state)
    return LatticeInput(lattice, sigmas, beta, words)


def _places(arguments: Namespace, shells: int) -> list[tuple[str, str]]:
    """Return the file and the key of each part of Σ; the lattice has so many `shells`, or there is none."""
    file = arguments.file
    if arguments.sigma == ["none"]:
        return []
    if not arguments.sigma and shells and is_archive(file):
        try:
            with Archive(file) as archive:
                last = find_iterations(archive, shells, number=arguments.iteration)[-1]
            return [(file, key) for key in last.sigma]
        except InputError as error:
            if arguments.iteration is not None:
                raise
            try:
                return [(file, only_key(file))]
            except InputError as other:
                raise InputError(f"{error}. Or {other}") from other
    places = [split_source(source, file) for source in arguments.sigma or [file]]
    return [(path, only_key(path) if is_archive(path) and not key else key) for path, key in places]


def _sigmas(arguments: Namespace, places: list[tuple[str, str]]) -> tuple[Any, dict[str, str]]:
    text = flags.given(arguments, "columns", "layout")
    shells = [shell for path, key in places for shell in read_sigma(path, key, text)]
    names = ", ".join(f"{path}:{key}" if key else path for path, key in places)
    if not is_on_real_axis(shells):
        raise InputError(
            f"{names} is not on the real axis; continue it first, with the command dmft or sigma"
        )
    return shells or None, {"Sigma": f"on the real axis, from {names}" if shells else "none"}


def _state(arguments: Namespace, states: list[LatticeState], *, needs_mu: bool) -> dict[str, Any]:
    given = {"chemical_potential": arguments.mu, "dc_imp": _dc(arguments), "block_structure": None}
    found = {
        name: next((v for v in (value, *(getattr(state, name) for state in states)) if v is not None), None)
        for name, value in given.items()
    }
    if found["chemical_potential"] is None:
        if needs_mu and not arguments.adjust_mu and arguments.filling is None:
            raise InputError("no chemical potential comes with this Σ: give it with --mu, or give --filling")
        found["chemical_potential"] = 0.0
    return found


def _without_run(arguments: Namespace, sigmas: Any, state: dict[str, Any]) -> Lattice:
    if not arguments.wannier90:
        raise InputError(
            f"{arguments.file} has no lattice; give one with --lattice ARCHIVE or --wannier90 SEED"
        )
    if not (sizes := arguments.shells or [shell_size(shell) for shell in sigmas or []]):
        raise InputError("without Σ and without a run, give the correlated orbitals with --shells")
    # Several shells with one Σ are equivalent.
    kinds = [0] * len(sizes) if sigmas and len(sigmas) == 1 else None
    coupled = any(str(name).startswith("ud") for shell in sigmas or [] for name in shell) or None
    wannier = _wannier90(arguments) | {"filling": arguments.filling}
    return Lattice.from_wannier90(shells=sizes, equivalent=kinds, spin_orbit=coupled, **wannier, **state)


def _wannier90(arguments: Namespace) -> dict[str, Any]:
    cell = None if arguments.cell is None else np.reshape(arguments.cell, (3, 3))
    if len(arguments.centres or ()) % 3:
        raise InputError("--centres takes three coordinates for each Wannier function")
    centres = None if arguments.centres is None else np.reshape(arguments.centres, (-1, 3))
    return {"seed": arguments.wannier90, "k_mesh": arguments.k_mesh, "cell": cell, "centres": centres}


def _with_flags(found: LatticeInput, arguments: Namespace) -> LatticeInput:
    sigmas, sources = found.sigmas, dict(found.sources)
    lattice = found.lattice.with_state(
        chemical_potential=arguments.mu, dc_imp=_dc(arguments), h_field=arguments.h_field
    )
    if not arguments.wannier90 and (idle := flags.given(arguments, "k_mesh", "cell", "centres", "shells")):
        raise InputError(
            f"--{next(iter(idle)).replace('_', '-')} needs --wannier90: an archive's bands are fixed"
        )
    if arguments.wannier90:
        if lattice.k_mesh is None:
            if arguments.shells:
                raise InputError("--shells is for a Σ without a run; this run has its own shells")
            lattice = lattice.with_wannier90(**_wannier90(arguments))
            sources["Fermi energy"] = (
                f"{round(lattice.energy_shift, 4) + 0.0} eV subtracted, to match the run's levels"
            )
        mesh = " × ".join(map(str, lattice.k_mesh or ()))
        sources["bands"] = f"from {', '.join(arguments.wannier90)}, on {mesh} k-points"
    if sigmas is not None:
        sigmas, lattice = with_spins([dict(shell) for shell in sigmas], lattice)
    beta = inverse_temperature(sigmas, found.beta if arguments.beta is None else arguments.beta)
    return replace(found, lattice=lattice, sigmas=sigmas, beta=beta, sources=sources)
