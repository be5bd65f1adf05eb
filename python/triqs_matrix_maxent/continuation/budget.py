"""Refusing a continuation that would not fit the memory, and announcing a long one, before it starts."""

import logging
import platform
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError, LongRunWarning
from ..gf.containers import BlockGf
from ..numerics import memory
from ..options import Options
from ..parallel.workers import Workers
from ..results import diagnostics
from .cost import Sizes
from .one_block import Block

logger = logging.getLogger(__name__)

_LONG = 300  # seconds, from which a user wants to be told
_BRIEF = 3  # seconds for a whole block, of which a single compiled call is a small part
_RESERVE = 100e6  # bytes for libraries that load later, and for a figure
_THREAD = 30e6  # bytes of a thread's own: its stack and the buffers of the BLAS
_MAPPED = 150e6  # bytes that a thread maps without using them, which only ulimit -v counts
_COPIES = 6  # of the data and of its bins as complex numbers, while they are checked
_COVARIANCES = 8  # copies of a covariance, while it is checked and diagonalised


class Budget:
    """The memory of each process of a run: `options.max_memory`, or what the machine or the job has."""

    def __init__(self, options: Options, workers: Workers) -> None:
        self._options, self._workers = options, workers
        if options.max_memory is not None:
            self._limit, self._source = memory.in_bytes(options.max_memory), "max_memory"
        else:
            nodes = self._of_all_ranks(platform.node())
            self._limit, self._source = min(
                self._of_all_ranks(memory.available(nodes.count(platform.node())))
            )
        self._taken = max(self._of_all_ranks(memory.held())) + _RESERVE

    def admit_input(self, blocks: BlockGf) -> None:
        """Refuse `blocks` whose data, bins or covariance are too large even to be checked."""
        covariances, bins = _arrays(self._options.covariance), _arrays(self._options.bins)
        points = max((len(gf.data) for gf in blocks.values()), default=0) if covariances else 0
        numbers = [gf.data.size for gf in blocks.values()] + [x.size for x in bins]
        copies = 8 * (_COVARIANCES + len(blocks) - 1)
        data = 16 * (sum(numbers) + (_COPIES - 1) * max(numbers))
        if (need := self._taken + data + copies * points**2) <= self._limit:
            return
        if points and (room := self._limit - self._taken - data) > 0:
            raise self._refusal(
                f"a covariance of {points:,} points",
                need,
                [f"one of about {_rounded(np.sqrt(room / copies)):,} points", "error or bins in its place"],
            )
        share = (self._limit - self._taken) / data
        what = "data and bins" if bins else "data"
        raise self._refusal(f"checking the {what}", need, [f"{share:.0%} of the {what}"] * (share >= 0.01))

    def admit(self, blocks: Sequence[Block]) -> None:
        """Refuse `blocks` that do not fit, use no more threads than do, and warn if the run will be long."""
        workers, sizes = self._workers, [Sizes.of(block) for block in blocks]
        if not self._fits(sizes):
            what = _described(max(sizes, key=lambda one: one.kept + one.working))
            what += f" and {len(sizes) - 1} more" * (len(sizes) > 1)
            raise self._refusal(what, self.need(sizes), list(self._remedies(sizes)))
        threads = _largest(lambda count: self._fits(sizes, count), workers.threads)
        if threads < workers.threads:
            logger.info("%d of %d threads fit into %s", threads, workers.threads, self._source)
            workers.threads = threads
        seconds = [one.seconds for one in sizes]
        workers.tasks_are_brief = max(seconds) < _BRIEF
        expected = max(sum(seconds) / (workers.threads * workers.ranks), max(seconds) / 2)
        if expected > _LONG and workers.rank == 0:
            duration = f"{expected / 60:.0f} minutes" if expected < 7200 else f"{expected / 3600:.0f} hours"
            slowest = _described(sizes[int(np.argmax(seconds))])
            diagnostics.emit([LongRunWarning(f"this may take about {duration}, most of all for {slowest}")])

    def need(self, sizes: Sequence[Sizes], threads: int = 1) -> float:
        """Return the peak memory of a process, in bytes."""
        own = _THREAD + _MAPPED * (self._source == "ulimit -v")
        working = max(one.working for one in sizes)
        return self._taken + sum(one.kept for one in sizes) + threads * (working + own)

    def _fits(self, sizes: Sequence[Sizes], threads: int = 1) -> bool:
        return self.need(sizes, threads) <= self._limit

    def _remedies(self, sizes: list[Sizes]) -> Iterator[str]:
        """Yield each single change that makes the run fit."""

        def most(name: str) -> int:
            def fits(value: int) -> bool:
                return self._fits([replace(x, **{name: min(getattr(x, name), value)}) for x in sizes])

            return _rounded(_largest(fits, max(getattr(one, name) for one in sizes)))

        def cut(one: Sizes, d: int) -> Sizes:
            return replace(one, orbitals=d, coupled=(min(max(one.coupled), d),)) if one.orbitals > d else one

        if len(sizes) > 1 and all(self._fits([one]) for one in sizes):
            yield "one block at a time"
        if d := _largest(lambda d: self._fits([cut(x, d) for x in sizes]), max(x.orbitals for x in sizes)):
            yield f"blocks of up to {d}×{d}"
        if (rows := most("rows")) >= 100:
            yield f"{rows:,} times or {rows // 2:,} Matsubara frequencies (n_max)"
        if (frequencies := most("frequencies")) >= 100:
            yield f"{frequencies:,} real frequencies (omega)"
        if (bins := most("bins")) >= 3:
            yield f"{bins:,} bins"
        if self._fits([replace(one, covariance=False) for one in sizes]):
            yield "error or bins in place of the covariance"

    def _refusal(self, what: str, need: float, remedies: list[str]) -> InputError:
        fitting = f"What would fit: {'; or '.join(remedies)}" if remedies else "Nothing of its kind would fit"
        return InputError(
            f"{what} needs about {memory.as_text(need)} of memory, with the {memory.as_text(self._taken)} "
            f"that are taken already, but the limit is {memory.as_text(self._limit)} ({self._source}). "
            f"{fitting}. max_memory (--max-memory) sets another limit"
        )

    def _of_all_ranks(self, value: Any) -> list[Any]:
        return [value] if self._workers.ranks == 1 else self._workers.comm.allgather(value)


def _arrays(option: Any) -> list[Any]:
    """Return the arrays of an option that may be given by block; what is no array is refused later."""
    values = option.values() if isinstance(option, Mapping) else [option]
    return [value for value in values if isinstance(value, np.ndarray)]


def _largest(fits: Callable[[int], bool], top: int) -> int:
    """Return the largest number up to `top` that `fits`, or 0."""
    low = 0
    while low < top:
        middle = (low + top + 1) // 2
        low, top = (middle, top) if fits(middle) else (low, middle - 1)
    return low


def _rounded(count: float) -> int:
    """Round down to two digits."""
    unit = 10 ** max(len(str(int(count))) - 2, 0)
    return int(count) // unit * unit


def _described(sizes: Sizes) -> str:
    extra = " and their covariance" * sizes.covariance + f" in {sizes.bins} bins" * bool(sizes.bins)
    return f"a {sizes.orbitals}×{sizes.orbitals} block with {sizes.rows:,} numbers an element{extra}"
