"""How the command's own process manages its memory. The library leaves that to the program that uses it."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

# Bytes: just below the largest block from which glibc learns.
_REUSED = 30 * 2**20

_is_own_process = False


def own_process() -> None:
    """Declare that the process ends with the command, and spare it work that only a longer life repays."""
    global _is_own_process
    _is_own_process = True
    # Python would search all modules for garbage as it ends. Every file has been closed by then.
    atexit.register(gc.freeze)
    # glibc maps each large block anew, page by page, unless it has freed a larger one: see mallopt(3) on its
    # dynamic threshold. After this one, whose pages are never touched, temporary arrays reuse the heap.
    bytes(_REUSED)


@contextmanager
def long_lived() -> Iterator[None]:
    """In an `own_process`, never search what the block makes for garbage: modules and a figure, say."""
    if not _is_own_process:
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
