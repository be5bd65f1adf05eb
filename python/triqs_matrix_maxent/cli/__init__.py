"""The command `matrix-maxent`."""

import io
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stdout
from typing import Any

from ..errors import InputError, InputTypeError, MaxEntWarning
from ..parallel.launch import launched_ranks
from ..parallel.signals import exit_on_interrupt
from ..parallel.workers import Workers
from .commands import parse
from .console import Console
from .memory import long_lived, own_process

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments (default: the program's) and return its exit status.

    That is 0 on success and 2 for bad input, which is reported in one line.
    """
    console = Console(Workers())
    if argv is None:
        own_process()
        exit_on_interrupt(lambda: console.complain("matrix-maxent: interrupted"), 130)
    try:
        console = Console(Workers(_communicator()))
        with long_lived(), nullcontext() if console.speaks else redirect_stdout(io.StringIO()):
            arguments = parse(sys.argv[1:] if argv is None else argv)
        with warnings.catch_warnings():
            warnings.simplefilter("always", MaxEntWarning)
            warnings.showwarning = console.show_warning
            arguments.run(arguments, console)
    except SystemExit as request:
        return int(request.code or 0)
    except (InputError, InputTypeError) as error:
        console.complain(f"matrix-maxent: error: {error}")
        return 2
    except KeyboardInterrupt:
        console.complain("matrix-maxent: interrupted")
        return 130
    except BrokenPipeError:
        # The reader of the output has left, as `head` does; Python would complain of it on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception:
        if console.workers.ranks > 1:
            # The other ranks may be waiting for this one.
            traceback.print_exc(file=sys.stderr)
            console.workers.comm.Abort(1)
        raise
    finally:
        console.end_stage()
    return 0


def _communicator() -> Any:
    launched = launched_ranks()
    if launched == 1:
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(f"running on {launched} ranks needs mpi4py, which does not load: {error}") from error
    if MPI.COMM_WORLD.Get_size() == 1:
        raise InputError(f"{launched} ranks were started, but mpi4py sees one: it was built for another MPI")
    return MPI.COMM_WORLD
