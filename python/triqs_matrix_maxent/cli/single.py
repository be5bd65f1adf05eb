"""`matrix-maxent gf` and `sigma`: one function, from an archive or a text file."""

import re
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ..continuation.calls import continue_gf, continue_sigma
from ..errors import InputError
from ..gf.containers import BlockGf, Gf
from ..gf.meshes import ImaginaryMesh
from ..io import archive
from ..io.archive.reader import listed
from ..io.dmft_archive import is_sigma_key
from ..io.output import as_path, require_readable
from ..io.text import save_text, text_paths
from ..io.text.npy import is_npy, read_npy
from ..io.text.table import read_table
from ..numerics.half_plane import checked_broadening
from ..plotting import block_label, result_figure, save_figure
from ..results import real_axis
from . import arguments as flags
from .commands import COMMANDS
from .console import Console
from .memory import long_lived
from .outputs import Outputs
from .summary import summarize
from .text_flags import FILE_HELP, TEXT_FLAGS, add_text_flags, read_text_file

_SIGMA_ARRAY = re.compile(r"(?i)sig|self|(?<![a-z])s_?(?:iw|(?![a-z]))")


def add_commands(commands: Any) -> None:
    """Add `gf` and `sigma` to the parser's commands."""
    for name in ("gf", "sigma"):
        self_energy, purpose = name == "sigma", COMMANDS[name][1]
        parser = commands.add_parser(name, help=purpose, description=purpose)
        parser.set_defaults(run=run, self_energy=self_energy)
        parser.add_argument("file", metavar="FILE", help=FILE_HELP)
        parser.add_argument("key", metavar="KEY", nargs="?", help="its entry, if the file has several")
        parser.add_argument(
            "--block", action="append", metavar="NAME", help="only this block; may be repeated"
        )
        add_text_flags(parser)
        add = flags.add_continuation_flags(parser, self_energy=self_energy).add_argument
        add(
            "--error",
            type=flags.word(("auto",), or_number=True),
            help="a number, or auto to pass over the file's errors",
        )
        add("--covariance", metavar="FILE", help="a covariance matrix, as text or .npy")
        if not self_energy:
            add(
                "--norm",
                type=flags.word(("auto", "none"), or_number=True),
                help="the total weight: auto, none or a number",
            )
        flags.add_output_flags(parser, broadening="their step" if self_energy else "0, unless poles")


def run(arguments: Namespace, console: Console) -> None:
    """Read, check the outputs, continue, and write."""
    workers = console.workers
    G, key, notes = workers.everywhere(lambda: _read(arguments))
    options = workers.everywhere(lambda: _options(arguments))
    workers.require_same(function=G, **options)
    label = re.sub(r"[^\w-]+", "_", key and "/" + key.rpartition("/")[2])
    outputs = Outputs.plan(arguments, Path(arguments.file).stem + label)
    texts = (
        []
        if not arguments.text
        else text_paths(arguments.text, G)
        if isinstance(G, BlockGf)
        else [as_path(arguments.text)]
    )
    workers.on_root(lambda: outputs.check(arguments, texts))
    omega = flags.output_mesh(arguments)
    broadening = None if arguments.broadening is None else checked_broadening(arguments.broadening)
    console.say(*notes)
    name, call = ("Sigma", continue_sigma) if arguments.self_energy else ("G", continue_gf)
    console.progress(name, 0, 1)
    result = call(G, comm=workers.comm, progress=partial(console.progress, name), **options)
    console.end_stage()

    def finish() -> None:
        archive.create(
            outputs.archive,
            _entries(result, omega, broadening, arguments.self_energy),
            overwrite=arguments.overwrite,
        )
        console.say("", *summarize(name, result), "", f"wrote {outputs.archive}")
        if arguments.text:
            files = save_text(arguments.text, result, overwrite=arguments.overwrite)
            console.say(f"wrote {', '.join(map(str, files))}")
        if outputs.figure:
            with long_lived():
                figure = result_figure(result, f"{Path(arguments.file).name} {key}")
                save_figure(figure, outputs.figure, overwrite=arguments.overwrite)
            console.say(f"wrote {outputs.figure}")

    workers.on_root(finish)


def _entries(result: Any, omega: Any, broadening: float | None, self_energy: bool) -> dict[str, Any]:
    blocks = list(result.values()) if isinstance(result, Mapping) else [result]
    if omega is None:
        omega = real_axis.uniform_mesh(*real_axis.window(blocks), real_axis.spectrum_of(blocks[0]).beta)
    if broadening is None:
        sharp = self_energy or any(block.has_real_poles for block in blocks)
        broadening = float(omega[1] - omega[0]) if sharp else 0.0
    names = ("self_energy", "Sigma_w") if self_energy else ("spectrum", "G_w")
    return {
        names[0]: result,
        names[1]: real_axis.on_mesh(result, omega, broadening),
        "broadening": broadening,
    }


def _read(arguments: Namespace) -> tuple[Gf | BlockGf, str, tuple[str, ...]]:
    """Return the function, its key, and lines that say how it was taken."""
    notes: tuple[str, ...]
    if _is_triqs_entry(arguments):
        if misplaced := flags.given(arguments, *TEXT_FLAGS):
            raise InputError(
                f"--{next(iter(misplaced))} is for text and plain arrays; TRIQS's functions hold their mesh"
            )
        with archive.Archive(arguments.file) as file:
            key = (arguments.key or _only_key(file, arguments.self_energy)).strip("/")
            G, notes = _function(file, key), (f"{key} from {arguments.file}",)
    else:
        data = read_text_file(arguments, lambda key: bool(_SIGMA_ARRAY.search(key)) == arguments.self_energy)
        G, key, notes = data.gf, arguments.key or "", data.notes
    if arguments.block:
        blocks = {block_label(name): block for name, block in G.items()} if isinstance(G, BlockGf) else {}
        if unknown := [name for name in arguments.block if name not in blocks]:
            raise InputError(f"there is no block {unknown[0]!r}; the blocks: {'; '.join(blocks) or 'none'}")
        # Pairs are joined, since a choice of them need not make a Block2Gf.
        G = BlockGf({label: blocks[label] for label in arguments.block})
    if arguments.error is not None or arguments.covariance:
        G = (
            replace(G, error=None)
            if isinstance(G, Gf)
            else BlockGf({n: replace(g, error=None) for n, g in G.items()})
        )
    return G, key, notes


def _is_triqs_entry(arguments: Namespace) -> bool:
    """Tell whether the function is to be found among TRIQS's objects, and not in text or plain arrays."""
    if not archive.is_archive(arguments.file):
        return False
    with archive.Archive(arguments.file) as file:
        if arguments.key and file.shape(arguments.key):
            return False
        return bool(file.overview()[0]) or "dft_input" in file


def _only_key(file: archive.Archive, self_energy: bool) -> str:
    entries, series = file.overview()
    keys = [entry.key for entry in entries if isinstance(entry.mesh, ImaginaryMesh)]
    named = [key for key in keys if is_sigma_key(key) == self_energy]
    one_of_many = any(key.startswith(own.parent + own.names[-1]) for key in named or keys for own in series)
    if len(named or keys) == 1 and not one_of_many:
        return (named or keys)[0]
    if keys:
        raise InputError(f"{file.path} holds several functions; name one as KEY: {listed(keys)}")
    if len(entries) == 1:
        return entries[0].key
    held = listed([entry.key for entry in entries] or file.names())
    raise InputError(f"{file.path} holds no function on the imaginary axis to continue, only {held}")


def _function(file: archive.Archive, key: str) -> Gf | BlockGf:
    value = file.read(key)
    if isinstance(value, Gf | BlockGf):
        return value
    if isinstance(value, dict) and value and all(isinstance(block, Gf) for block in value.values()):
        return BlockGf(value)
    keys = [entry.key for entry in file.overview()[0] if entry.mesh is not None]
    inside = [other for other in keys if other.startswith(f"{key}/")]
    raise InputError(
        f"{key!r} in {file.path} is not a Green's function; those are at: {listed(inside or keys)}"
    )


def _options(arguments: Namespace) -> dict[str, Any]:
    options = flags.continuation_options(arguments) | flags.given(
        arguments, "aux", "constant", "norm", "error"
    )
    if options.get("error") == "auto":
        del options["error"]
    if options.get("norm") == "none":
        options["norm"] = None
    if groups := flags.degenerate_groups(arguments):
        options["degenerate"] = groups
    if arguments.covariance:
        file = require_readable(arguments.covariance)
        try:
            options["covariance"] = read_npy(file) if is_npy(file) else read_table(file).values
        except InputError as error:
            raise InputError(f"{file}: {error}") from error
    return options
