"""`matrix-maxent dmft`: from a DFT+DMFT archive to Σ(ω), G_loc(ω) and G_imp(ω)."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from ..dmft import DMFTInput, DMFTResult, continue_dmft, read_dmft, solid_dmft_keys
from ..dmft.write_back import write_back
from ..errors import InputError
from ..io.archive import FileState
from ..plotting import report_figure, save_figure
from . import arguments as flags
from .console import Console, table
from .dmft_summary import summarize_dmft
from .memory import long_lived
from .outputs import Outputs, check_files


def add_commands(commands: Any) -> None:
    """Add `dmft` to the parser's commands."""
    purpose = "continue Sigma and G of a DFT+DMFT archive, and sum over the lattice"
    parser = commands.add_parser("dmft", help=purpose, description=purpose)
    parser.set_defaults(run=run)
    parser.add_argument("file", metavar="ARCHIVE", help="an archive of DFTTools, solid_dmft or ModEST")
    add = parser.add_argument_group("what to take from the archive (default: what is found)").add_argument
    add("--sigma", action="append", metavar="KEY", help="Sigma, once for each inequivalent shell")
    add("--gf", action="append", metavar="KEY", help="the impurity's G, likewise; or none")
    add("--iteration", type=int, metavar="N", help="this iteration alone; default: the converged ones")
    add("--stored-sigma", action="store_true", help="the stored Sigma, and not that of the measured G")
    add("--lattice", metavar="FILE", help="the archive with dft_input, if it is another one")
    add("--mu", type=flags.number_or_key, help="the chemical potential: a number or a key")
    add(
        "--dc",
        type=flags.number_or_key,
        action="append",
        help="the double counting: a number, one for each shell, or a key",
    )
    add("--block-structure", metavar="KEY", help="DFTTools' BlockStructure")
    add("--h-field", type=flags.number, metavar="H", help="the magnetic field, as in DFTTools")
    add = flags.add_continuation_flags(parser, self_energy=True).add_argument
    add("--sigma-error", type=flags.number, metavar="ERROR", help="the error of Sigma; default: estimated")
    add("--gf-error", type=flags.number, metavar="ERROR", help="the error of G; default: estimated")
    add = flags.add_output_flags(parser, broadening="their step").add_argument
    add(
        "--write-back",
        action="store_true",
        help="add Sigma_maxent_N to a solid_dmft archive, for its band plots",
    )


def run(arguments: Namespace, console: Console) -> None:
    """Read, check the outputs, continue, and write."""
    workers = console.workers
    outputs = Outputs.plan(arguments, Path(arguments.file).stem)
    mesh = flags.output_mesh(arguments)
    options = workers.everywhere(lambda: flags.continuation_options(arguments))
    read_at = workers.on_root(lambda: FileState.of(arguments.file))
    found = workers.everywhere(lambda: _read(arguments))
    workers.on_root(lambda: _check(arguments, outputs, found))
    console.say(*table([[f"{what}:", where] for what, where in found.sources.items()]))
    errors = [
        {} if error is None else {"error": error} for error in (arguments.sigma_error, arguments.gf_error)
    ]
    result = continue_dmft(
        found,
        mesh=mesh,
        broadening=arguments.broadening,
        sigma_options=flags.given(arguments, "aux", "constant") | errors[0],
        gf_options=errors[1],
        comm=workers.comm,
        progress=console.progress,
        **options,
    )
    console.end_stage()
    workers.on_root(lambda: _finish(arguments, outputs, found, result, console))
    if arguments.write_back:
        workers.on_root(lambda: _write_back(arguments, found, result, read_at, console))


def _read(arguments: Namespace) -> DMFTInput:
    dc = arguments.dc
    if dc and len(dc) > 1 and any(isinstance(value, str) for value in dc):
        raise InputError(f"--dc takes one key, or numbers, not {dc}")
    return read_dmft(
        arguments.file,
        gf=[] if arguments.gf == ["none"] else arguments.gf,
        dc=dc[0] if dc and len(dc) == 1 else dc,
        degenerate=flags.degenerate_groups(arguments),
        measured=not arguments.stored_sigma,
        average=True,
        **flags.given(arguments, "sigma", "iteration", "mu", "block_structure", "h_field", "lattice"),
    )


def _text_files(arguments: Namespace, found: DMFTInput) -> dict[tuple[str, int], Path]:
    """Return, by function and shell, the name from which the files of its blocks are named."""
    text, names = Path(arguments.text), ["Sigma_w", "G_loc_w"] + ["G_imp_w"] * bool(found.greens)
    return {
        (name, shell): text.parent / f"{text.stem}.{name}_{shell}{text.suffix or '.dat'}"
        for name in names
        for shell in range(len(found.sigmas))
    }


def _check(arguments: Namespace, outputs: Outputs, found: DMFTInput) -> None:
    files = []
    if arguments.text:
        from ..io.text import text_paths  # which archives need not wait for

        for (_, shell), base in _text_files(arguments, found).items():
            files += text_paths(base, found.sigmas[shell])
    outputs.check(arguments, files)
    if arguments.lattice:
        check_files([outputs.archive, *files], arguments.lattice, arguments.overwrite)
    if arguments.write_back:
        solid_dmft_keys(arguments.file, found, overwrite=arguments.overwrite)


def _finish(
    arguments: Namespace, outputs: Outputs, found: DMFTInput, result: DMFTResult, console: Console
) -> None:
    result.save(outputs.archive, overwrite=arguments.overwrite)
    omega = result.omega
    console.say("", *summarize_dmft(result), "")
    console.say(
        f"wrote {outputs.archive}: {len(omega)} frequencies from {omega[0]:.4g} to {omega[-1]:.4g}, "
        f"broadening {result.broadening:.3g}"
    )
    if arguments.text:
        from ..io.text import save_text

        for (name, shell), base in _text_files(arguments, found).items():
            files = save_text(base, getattr(result, name)[shell], overwrite=arguments.overwrite)
            console.say(f"wrote {', '.join(map(str, files))}")
    if outputs.figure:
        with long_lived():
            figure = report_figure(result, Path(arguments.file).name)
            save_figure(figure, outputs.figure, overwrite=arguments.overwrite)
        console.say(f"wrote {outputs.figure}")


def _write_back(
    arguments: Namespace, found: DMFTInput, result: DMFTResult, read_at: FileState, console: Console
) -> None:
    keys, saved = write_back(arguments.file, found, result, read_at, overwrite=arguments.overwrite)
    console.say(f"wrote {', '.join(keys)} into {saved.path}")
    if saved.reason:
        holds = "a copy of it with Σ(ω)" if saved.whole else "Σ(ω) alone"
        console.say(f"{saved.reason}, so it was left as it is; {saved.path} holds {holds}")
