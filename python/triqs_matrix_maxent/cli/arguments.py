"""The flags that several commands share, and their translation into keywords."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Sequence
from math import isfinite
from pathlib import Path
from typing import Any

from ..errors import InputError, nearest
from ..gf.containers import Gf
from ..gf.meshes import ReFreq
from ..numerics.arrays import Array
from ..numerics.real_mesh import linear_mesh
from ..options import ALPHA_RULES, DEFAULT_MODELS, ESTIMATORS, METHODS, PARAMETRISATIONS, PREBLUR_RULES


def word(valid: Sequence[str], *, or_number: bool = False) -> Callable[[str], Any]:
    """Return a converter that takes one of the `valid` words, and optionally a number."""

    def convert(text: str) -> Any:
        if (name := text.lower().replace("-", "_")) in valid:
            return name
        if or_number and isinstance(value := number_or_key(text), float):
            return value
        raise ArgumentTypeError(
            f"unknown value {text!r}: {nearest(text, valid)}" + ", or a number" * or_number
        )

    return convert


def number_or_key(text: str) -> float | str:
    """Convert to a number if possible."""
    try:
        return number(text)
    except ArgumentTypeError:
        return text


def number(text: str) -> float:
    """Convert to a finite number."""
    try:
        if isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise ArgumentTypeError(f"{text!r} is not a finite number")


def _listing(words: Sequence[str]) -> str:
    return f"{words[0]} (default), {', '.join(words[1:])}"


def add_continuation_flags(parser: ArgumentParser, *, self_energy: bool) -> Any:
    """Add the options of the continuation, and return their group."""
    group = parser.add_argument_group("continuation")
    add = group.add_argument
    add("--method", type=word(METHODS), help=_listing(METHODS))
    add("--estimator", type=word(ESTIMATORS), help=_listing(ESTIMATORS))
    add("--alpha", type=word(ALPHA_RULES, or_number=True), help=f"{_listing(ALPHA_RULES)}, or a number")
    add("--preblur", type=word(PREBLUR_RULES, or_number=True), help=f"{_listing(PREBLUR_RULES)}, or a width")
    add("--window", type=number, nargs=2, metavar=("LO", "HI"), help="the frequencies that hold the spectrum")
    add(
        "--default-model",
        metavar="MODEL",
        help=f"{_listing(DEFAULT_MODELS)}, or a file of omega and D(omega)",
    )
    add(
        "--parametrisation", type=word(PARAMETRISATIONS), help=f"of full_matrix: {_listing(PARAMETRISATIONS)}"
    )
    add("--particle-hole", action="store_true", default=None, help="impose particle-hole symmetry")
    add(
        "--degenerate", action="append", metavar="A,B", help="blocks to average, once for each group; or none"
    )
    add("--n-max", type=int, metavar="N", help="use only the first N positive Matsubara frequencies")
    add("--threads", type=int, metavar="N", help="default: OMP_NUM_THREADS, else every core")
    add("--max-memory", metavar="SIZE", help="of each process, as in 4GB; default: what the job has")
    if self_energy:
        add(
            "--aux",
            type=word(("auto", "inversion", "direct")),
            help="Sigma's auxiliary function: auto, inversion or direct",
        )
        add("--constant", type=number, metavar="C", help="C in the auxiliary function 1 / (z + C - Sigma)")
    return group


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Return those of the named flags that were given, as keywords."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def continuation_options(arguments: Namespace) -> dict[str, Any]:
    """Return the keywords that `continue_gf` and `continue_sigma` share, without `degenerate`."""
    options = given(arguments, "method", "estimator", "alpha", "preblur", "parametrisation")
    options |= given(arguments, "particle_hole", "n_max", "threads", "max_memory")
    if arguments.window:
        options["omega"] = tuple(arguments.window)
    if arguments.default_model in DEFAULT_MODELS:
        options["default_model"] = arguments.default_model
    elif arguments.default_model is not None:
        if arguments.window:
            raise InputError(
                "--window and a file as --default-model exclude each other: the file gives the mesh"
            )
        options["omega"], options["default_model"] = _model_from_file(arguments.default_model)
    return options


def _model_from_file(name: str) -> tuple[Array, Array]:
    from ..io.text import read_text  # which archives need not wait for

    if not Path(name).is_file():
        raise InputError(
            f"the default model {name!r} is no file and no known name: {nearest(name, DEFAULT_MODELS)}"
        )
    model = read_text(name, axis="real").gf
    if not (isinstance(model, Gf) and isinstance(model.mesh, ReFreq) and model.data.size == len(model.mesh)):
        raise InputError(f"the default model {name} must have two columns, ω and D(ω)")
    return model.mesh.omega, model.data.ravel()


def degenerate_groups(arguments: Namespace) -> list[list[str]] | None:
    """Return the groups of --degenerate; None if it was not given."""
    if arguments.degenerate is None:
        return None
    return [[name.strip() for name in group.split(",")] for group in arguments.degenerate if group != "none"]


def add_output_flags(parser: ArgumentParser, broadening: str) -> Any:
    """Add the flags for what is written, and return their group; `broadening` describes its default."""
    group = parser.add_argument_group("output")
    add = group.add_argument
    add("-o", "--output", metavar="OUT.h5", help="default: named after the input, in the current folder")
    add("--overwrite", action="store_true", help="replace outputs that exist")
    add("--figure", metavar="FILE", help="a .png, .pdf or .svg file; default: OUT.png")
    add("--no-figure", action="store_true", help="draw no figure")
    add("--text", metavar="FILE", help="also write text columns, one file for each block")
    add(
        "--mesh",
        type=number,
        nargs=3,
        metavar=("LO", "HI", "N"),
        help="the real frequencies that are written",
    )
    add(
        "--broadening",
        type=number,
        metavar="ETA",
        help=f"their distance from the real axis; default: {broadening}",
    )
    return group


def output_mesh(arguments: Namespace) -> Array | None:
    """Return the frequencies of --mesh, if it was given."""
    if arguments.mesh is None:
        return None
    lo, hi, size = arguments.mesh
    if size != int(size):
        raise InputError(f"--mesh takes LO HI N with a whole number N, not {size}")
    return linear_mesh(lo, hi, int(size))
