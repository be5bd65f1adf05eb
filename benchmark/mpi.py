"""The speed-up of one complex 10×10 block under MPI, and a projection to more ranks than there are cores.

Usage: python benchmark/mpi.py [measure | project]. To measure, it needs mpiexec and two idle cores.
"""

import heapq
import shutil
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
from problems import as_gf, random_case

import triqs_matrix_maxent as mm
from triqs_matrix_maxent.continuation import all_blocks
from triqs_matrix_maxent.parallel import work_stealing, workers

ROUNDS = 5


def measured(comm, G: mm.Gf) -> tuple[float, np.ndarray]:
    """Return the median serial time, and the quartiles of the speed-up.

    The speed of a virtual core drifts, so each round times each rank alone and then all together.
    """

    def seconds(shared) -> float:
        start = time.perf_counter()
        mm.continue_gf(G, comm=shared, threads=1)
        return time.perf_counter() - start

    def alone(rank: int) -> float:
        spent = seconds(None) if comm.rank == rank else None
        arrived = comm.Ibarrier()
        while not arrived.Test():  # a blocking wait would keep the other core busy
            time.sleep(0.005)
        return comm.bcast(spent, rank)

    seconds(comm)
    serial, shared = np.transpose(
        [(np.mean([alone(rank) for rank in range(comm.size)]), seconds(comm)) for _ in range(ROUNDS)]
    )
    return np.median(serial), np.percentile(serial / shared, [25, 50, 75])


def projected(ranks: int, G: mm.Gf) -> tuple[float, float]:
    """Run the tasks of that many ranks one by one, and count each stage as the ranks would share it.

    Return the time of the whole, and that of the longest task.
    """
    saved = longest = 0.0

    class Simulated(workers.Workers):
        def __init__(self, comm: None, threads: None) -> None:
            super().__init__(None, 1)
            self.ranks = ranks

        def require_same(self, **arguments):
            """There is only one process."""

        def everywhere(self, task):
            return task()

        def map(self, tasks, costs=()):
            nonlocal saved, longest
            values, loads = [None] * len(tasks), [0.0] * ranks
            for index in work_stealing.dearest_first(costs):
                start = time.process_time()
                values[index] = tasks[index]()
                longest = max(longest, seconds := time.process_time() - start)
                heapq.heapreplace(loads, loads[0] + seconds)
            saved += sum(loads) - max(loads)
            return values

    with patch.object(all_blocks, "Workers", Simulated), patch.object(all_blocks, "Budget"):
        start = time.process_time()
        mm.continue_gf(G)
        return time.process_time() - start - saved, longest


def on_each_rank(G: mm.Gf) -> None:
    from mpi4py.MPI import COMM_WORLD as comm

    serial, (low, median, high) = measured(comm, G)
    alone, shared = (mm.continue_gf(G, comm=own, threads=1).A for own in (None, comm))
    if comm.rank == 0:
        print(f"{serial:.2f} s alone, {median:.2f}× on two ranks ({low:.2f} to {high:.2f})")
        print(f"the results differ by {np.abs(alone - shared).max():.1g}")


def project(G: mm.Gf) -> None:
    times = np.min([[projected(ranks, G) for ranks in (1, 2, 8, 64)] for _ in range(2 * ROUNDS)], axis=0)
    print("projected: {:.2f}× on 2 ranks, {:.2f}× on 8, {:.2f}× on 64".format(*times[0, 0] / times[1:, 0]))
    print(
        "the longest task is {:.0%} of the work on 2 ranks, and {:.0%} on 8".format(
            *times[1:3, 1] / times[0, 0]
        )
    )


if __name__ == "__main__":
    block, steps = as_gf(random_case(10)), sys.argv[1:] or ["measure", "project"]
    if "measure" in steps:
        mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
        subprocess.run([mpiexec, "-n", "2", sys.executable, __file__, "rank"], check=True)
    if "rank" in steps:
        on_each_rank(block)
    if "project" in steps:
        project(block)
