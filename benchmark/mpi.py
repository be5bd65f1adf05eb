"""The speed-up of one complex 5×5 block under MPI, and a projection to more ranks than there are cores.

Usage: python benchmark/mpi.py. It needs mpiexec, and two idle cores.
"""

import shutil
import subprocess
import sys
import time
from pathlib import Path

from problems import as_gf, random_case

import triqs_matrix_maxent as mm
from triqs_matrix_maxent import parallel

CALLS = {
    "defaults": {},
    "preblur='line_fit'": {"preblur": "line_fit"},
    "alpha='line_fit', preblur=0": {"alpha": "line_fit", "preblur": 0},
}
G = as_gf(random_case(5))


def on_each_rank() -> None:
    from mpi4py.MPI import COMM_WORLD as comm

    for options in CALLS.values():
        times = []
        for _ in range(3):
            comm.Barrier()
            start = time.perf_counter()
            mm.continue_gf(G, comm=comm, threads=1, **options)
            times.append(time.perf_counter() - start)
        if comm.rank == 0:
            print(min(times))


def projected(ranks: int, options: dict) -> float:
    """Run the tasks of that many ranks one by one, and count for each stage only its busiest rank."""
    saved = 0.0

    class Simulated(parallel.Workers):
        def __init__(self, comm: None, threads: None) -> None:
            super().__init__(None, 1)
            self.ranks = ranks

        def everywhere(self, task):
            return task()

        def map(self, tasks, costs):
            nonlocal saved
            values, seconds = [], []
            for task in tasks:
                start = time.process_time()
                values.append(task())
                seconds.append(time.process_time() - start)
            saved += sum(seconds) - max(sum(seconds[i] for i in hand) for hand in parallel.deal(costs, ranks))
            return values

    mm.continuation.Workers = Simulated
    start = time.process_time()
    mm.continue_gf(G, **options)
    return time.process_time() - start - saved


def main() -> None:
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    one, two = (
        [
            float(x)
            for x in subprocess.check_output([mpiexec, "-n", n, sys.executable, __file__, "rank"]).split()
        ]
        for n in "12"
    )
    print(f"{'':30}{'1 rank, s':>10}{'2 ranks':>9}{'8, projected':>14}{'64, projected':>15}")
    for (name, options), serial, pair in zip(CALLS.items(), one, two, strict=True):
        alone, eight, many = (projected(ranks, options) for ranks in (1, 8, 64))
        print(f"{name:30}{serial:10.2f}{serial / pair:8.2f}×{alone / eight:13.1f}×{alone / many:14.1f}×")


if __name__ == "__main__":
    on_each_rank() if sys.argv[1:] else main()
