"""Running independent tasks on threads or MPI ranks, with the same results for any number of either."""

import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from ..errors import InputError, InputTypeError
from .launch import launched_ranks
from .threads import run_tasks
from .work_stealing import claimed, dearest_first

T = TypeVar("T")


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the controller looks for libraries)

    return ThreadpoolController()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep the BLAS to one thread: the work is shared out by task, not inside a product."""
    with _controller().limit(limits=1, user_api="blas"):
        yield


def _limit_blas() -> None:
    """Keep the BLAS to one thread in a new thread too: with OpenMP each thread has its own limit."""
    _controller().limit(limits=1, user_api="blas")


def _default_threads() -> int:
    requested = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if requested.isdigit() and int(requested) > 0:
        return int(requested)
    if launched_ranks() > 1:
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """The ranks of `comm`, or without one `threads` threads (default: OMP_NUM_THREADS, else every core).

    Set `tasks_are_brief` if Ctrl-C may wait for any of them. That spares a new thread and its cold caches.
    """

    tasks_are_brief = False

    def __init__(self, comm: Any = None, threads: int | None = None) -> None:
        if comm is not None and not hasattr(comm, "allgather"):
            raise InputTypeError(f"comm must be an mpi4py communicator, not {type(comm).__name__}")
        if threads is not None and not (isinstance(threads, Integral) and threads > 0):
            raise InputError(f"threads must be a positive integer, not {threads!r}")
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.ranks: int = 1 if comm is None else comm.Get_size()
        self.threads: int = 1 if self.ranks > 1 else threads or _default_threads()

    def everywhere(self, task: Callable[[], T]) -> T:
        """Run `task` on every rank and return this rank's value. An error on one rank is raised on all."""
        if self.ranks == 1:
            return task()
        failure = None
        try:
            value = task()
        except Exception as error:
            failure = error
        failures = self.comm.allgather(None if failure is None else _sendable(failure))
        if failure is not None:
            raise failure
        for other in failures:
            if other is not None:
                raise other
        return value

    def on_root(self, task: Callable[[], T]) -> T:
        """Run `task` on rank 0 alone; every rank gets its value or its error."""
        with single_threaded_blas():
            value: Any = self.everywhere(task if self.rank == 0 else lambda: None)
        return value if self.ranks == 1 else self.comm.bcast(value)

    def require_same(self, /, **arguments: Any) -> None:
        """Raise an error on every rank unless all were given the same `arguments`, but for rounding.

        Those that may differ by rank, `comm`, `threads` and `progress`, are passed over.
        """
        if self.ranks == 1:
            return
        from .fingerprint import Fingerprint  # with NumPy, which --help does not wait for

        names = arguments.keys() - {"comm", "threads", "progress"}
        first, *others = self.comm.allgather(
            self.everywhere(lambda: {name: Fingerprint(arguments[name]) for name in names})
        )
        for rank, own in enumerate(others, 1):
            same = {name for name in first.keys() & own.keys() if first[name].matches(own[name])}
            if different := sorted((first.keys() | own.keys()) - same):
                faulty = any(
                    not prints[name].finite for prints in (first, own) for name in prints if name in different
                )
                raise InputError(
                    f"the ranks of comm disagree: rank {rank} was given another {', '.join(different)} "
                    f"than rank 0{', and one holds nan or inf' * faulty}; "
                    "give each the same data and options (comm.bcast), or a comm of its own"
                )

    def map(self, tasks: Sequence[Callable[[], T]], costs: Sequence[float] | None = None) -> list[T]:
        """Run the tasks and return all values, in order, on every rank.

        `costs` are relative estimates; the dearest tasks start first. With more tasks than ranks, two ranks
        may happen to run the same one.
        """
        weights = [1.0] * len(tasks) if costs is None else costs
        with single_threaded_blas():
            values = self._on_ranks(tasks, weights) if self.ranks > 1 else self._on_threads(tasks, weights)
        return [values[i] for i in range(len(tasks))]

    def _on_ranks(self, tasks: Sequence[Callable[[], T]], costs: Sequence[float]) -> dict[int, T]:
        plans = self.comm.allgather(list(costs))  # ranks may round differently, so all follow the first
        if any(len(plan) != len(costs) for plan in plans):
            raise InputError("the ranks of comm disagree on the work; give each the same data and options")

        def own_share() -> dict[int, T]:
            with claimed(self.comm, plans[0]) as indices:
                return {i: run_tasks([tasks[i]], 1, _limit_blas, self.tasks_are_brief)[0] for i in indices}

        return {
            i: value
            for share in self.comm.allgather(self.everywhere(own_share))
            for i, value in share.items()
        }

    def _on_threads(self, tasks: Sequence[Callable[[], T]], costs: Sequence[float]) -> dict[int, T]:
        order = dearest_first(costs) if self.threads > 1 else range(len(tasks))
        values = run_tasks([tasks[i] for i in order], self.threads, _limit_blas, self.tasks_are_brief)
        return dict(zip(order, values, strict=True))


def _sendable(error: Exception) -> Exception:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__} on another rank: {error}")
