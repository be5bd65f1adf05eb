"""Work in stages. A job is a generator that yields lists of independent tasks and is sent their values.

The jobs of all blocks advance together, so the tasks of one stage are dealt out at once. No job knows the
number of ranks.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import Any, TypeVar

from .workers import Workers, single_threaded_blas

T = TypeVar("T")
U = TypeVar("U")

_BATCHES = 64  # more tasks cost more in being dealt out than they gain in balance


@dataclass(frozen=True)
class Task:
    """Something to `run` on one worker, with an estimate of its `cost` relative to the rest of its stage.

    `ahead(pieces)` is a job of about that many tasks which leaves less for `run` to do. It is started only
    if ranks would otherwise be idle, and may change the value only within the tolerance of a solver.
    """

    run: Callable[[], Any]
    cost: float = 1.0
    ahead: "Callable[[int], Job[None]] | None" = None


Job = Generator[list[Task], list[Any], T]


def together(jobs: Sequence[Job[T]]) -> Job[list[T]]:
    """Advance the `jobs` side by side, and return their results."""
    results: dict[int, T] = {}
    replies: dict[int, Any] = dict.fromkeys(range(len(jobs)))
    while True:
        requests = {}
        for index, reply in replies.items():
            try:
                requests[index] = jobs[index].send(reply)
            except StopIteration as end:
                results[index] = end.value
        if not requests:
            return [results[index] for index in range(len(jobs))]
        values = iter((yield [task for tasks in requests.values() for task in tasks]))
        replies = {index: list(islice(values, len(tasks))) for index, tasks in requests.items()}


def unless(test: Job[T | None], job: Job[U]) -> Job[tuple[T, None] | tuple[None, U]]:
    """Return what `test` finds, or else the result of `job`, which starts beside `test`."""
    found: list[T | None] = []

    def testing() -> Job[None]:
        found.append((yield from test))

    def hopeful() -> Job[U | None]:
        values: Any = None
        while not found or found[0] is None:
            try:
                tasks = job.send(values)
            except StopIteration as end:
                return end.value
            values = yield tasks
        return None

    result: Any = (yield from together([testing(), hopeful()]))[1]
    return (None, result) if found[0] is None else (found[0], None)


def in_batches(function: Callable[[U], T], arguments: Sequence[U], cost: float = 1.0) -> Job[list[T]]:
    """Return the `function` of each of the `arguments`, as a stage of a few tasks of this total `cost`."""

    def batch(start: int) -> list[T]:
        return [function(argument) for argument in arguments[start : start + size]]

    size = -(-len(arguments) // _BATCHES)
    tasks = [Task(partial(batch, i), cost * size / len(arguments)) for i in range(0, len(arguments), size)]
    return list(chain(*(yield tasks)))


def spread(job: Job[T], ranks: int) -> Job[T]:
    """Return `job` with a stage of work ahead before each one that has too few tasks for the `ranks`."""
    values: Any = None
    while True:
        try:
            tasks = job.send(values)
        except StopIteration as end:
            return end.value
        if (pieces := ranks // max(len(tasks), 1)) > 1:
            yield from together([task.ahead(pieces) for task in tasks if task.ahead])
        values = yield tasks


def run(job: Job[T], workers: Workers, on_stage: Callable[[], object] = lambda: None) -> T:
    """Run the tasks of `job` on the `workers`, and what lies between its stages on every rank."""
    job = spread(job, workers.ranks)

    def advance(values: list[Any] | None) -> tuple[bool, Any]:
        try:
            if values is None:
                return False, next(job)
            on_stage()
            return False, job.send(values)
        except StopIteration as end:
            return True, end.value

    values = None
    with single_threaded_blas():
        while True:
            finished, outcome = workers.everywhere(partial(advance, values))
            if finished:
                workers.map([])  # a rank that has work left raises an error, and does not wait for ever
                return outcome
            values = workers.map([task.run for task in outcome], [task.cost for task in outcome])
