"""Threads that Ctrl-C does not wait for.

Python sees a signal only in the main thread, and only between calls of compiled code. So that thread just
waits, even for a single worker, unless the tasks are known to be brief.
"""

import contextvars
import ctypes
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import TypeVar

T = TypeVar("T")

GRACE = 0.3  # seconds that interrupted workers get to end; one in a longer compiled call ends after that call
WAKE = 0.1  # seconds between looks for a signal, which the system may have given to another thread


class _Abandoned(BaseException):
    """Raised in a worker whose result nobody waits for any more."""


def run_tasks(
    tasks: Sequence[Callable[[], T]], threads: int, prepare: Callable[[], object], are_brief: bool = False
) -> list[T]:
    """Return the values of the tasks, which start in order; each thread calls `prepare` first."""
    # A profiler or a debugger follows the main thread alone.
    watched = sys.getprofile() or sys.gettrace()
    if min(threads, len(tasks)) < 2 and (
        are_brief or watched or threading.current_thread() is not threading.main_thread()
    ):
        return [task() for task in tasks]
    pending, values = deque(enumerate(tasks)), {}
    failures: dict[int, BaseException] = {}

    def work(done: threading.Event) -> None:
        index = -1
        try:
            prepare()
            while not failures:
                try:
                    index, task = pending.popleft()
                except IndexError:
                    break
                values[index] = task()
        except BaseException as error:
            failures[index] = error
        finally:
            done.set()

    workers: dict[threading.Thread, threading.Event] = {}
    try:
        for _ in range(min(threads, len(tasks))):
            done = threading.Event()
            worker = threading.Thread(target=contextvars.copy_context().run, args=(work, done), daemon=True)
            workers[worker] = done
            worker.start()
        for done in workers.values():
            while not done.wait(WAKE):
                pass
    except BaseException:
        pending.clear()
        _abandon(workers)
        raise
    if failures:
        raise failures[min(failures)]
    return [values[index] for index in range(len(tasks))]


def _abandon(workers: dict[threading.Thread, threading.Event]) -> None:
    for worker, done in workers.items():
        if worker.ident and not done.is_set():
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(worker.ident), ctypes.py_object(_Abandoned)
            )
    end = time.monotonic() + GRACE
    for done in workers.values():
        done.wait(max(end - time.monotonic(), 0))
