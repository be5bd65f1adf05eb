"""The continuation under a real mpiexec. Run as a script, this file is what each rank does."""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import exact
import numpy as np
import pytest
from mpi_support import report, run_on_ranks
from scipy.linalg import block_diag
from threadpoolctl import threadpool_info

import triqs_matrix_maxent as mm
from triqs_matrix_maxent.maxent import fits, minimisers
from triqs_matrix_maxent.parallel.stages import spread
from triqs_matrix_maxent.parallel.workers import Workers


@pytest.mark.parametrize("ranks", [2, 3])
def test_every_rank_works_and_gets_the_serial_result_or_the_error(ranks, tmp_path):
    assert run_on_ranks(__file__, ranks, tmp_path) == ""


def test_a_scan_that_was_solved_ahead_in_pieces_gives_the_same_answer():
    """As with far more ranks than tasks."""
    for rule in ("auto", "line_fit"):
        serial = mm.continue_gf(exact.in_tau(exact.spectrum(2, True)), alpha=rule, preblur=0)
        scan = serial.scan
        job = spread(
            fits.solve_all([type(scan)(scan.problem, scan.entropy, scan.model, scan.blur)], rule), 64
        )
        ahead = next(job)
        (final,) = job.send([task.run() for task in ahead])
        assert len(ahead) > 4
        with pytest.raises(StopIteration) as end:
            job.send([final.run()])
        (fit,) = end.value.value
        assert np.abs((fit.weights - serial.parts[0].weights).T / np.gradient(serial.omega)).max() < 1e-4


def a_busy_rank_is_relieved_of_its_tasks(comm):
    """The first task ends only once all others have run, some of which were dealt to its own rank."""
    marks = [Path(sys.argv[1]) / f"task {i}" for i in range(12)]

    def wait_for_the_others():
        for _ in range(3000):
            if all(mark.exists() for mark in marks):
                return "relieved"
            time.sleep(0.01)
        return "left alone"

    def leave(mark):
        mark.touch()
        return mark.name, comm.rank

    own_message = comm.isend("the user's", (comm.rank + 1) % comm.size)
    first, *others = Workers(comm).map([wait_for_the_others, *(partial(leave, mark) for mark in marks)])
    assert first == "relieved"
    assert [name for name, _ in others] == [mark.name for mark in marks]
    assert comm.allgather(others) == [others] * comm.size
    assert comm.recv() == "the user's" and not comm.iprobe()
    own_message.wait()
    Workers(comm).on_root(lambda: [mark.unlink() for mark in marks])


def on_each_rank():
    from mpi4py.MPI import COMM_WORLD as comm

    a_busy_rank_is_relieved_of_its_tasks(comm)
    for _ in range(300):  # tasks so short that ranks often start the same one
        assert Workers(comm).map([partial(pow, i, 2) for i in range(9)]) == [i * i for i in range(9)]

    G, scalar = exact.in_tau(exact.spectrum(2, True)), exact.in_tau(exact.spectrum(1))
    solve, blas_threads = minimisers.DualMinimiser.solve, []

    def counting(self, *arguments):
        if len(self._problem.counts) > 1 and not blas_threads:
            blas_threads.extend(
                pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"
            )
        return solve(self, *arguments)

    minimisers.DualMinimiser.solve = counting
    assert np.abs(mm.continue_gf(G, comm=comm).A - mm.continue_gf(G).A).max() < 1e-4
    for options in ({"preblur": 0}, {"preblur": 0.1, "alpha": "line_fit"}):
        blas_threads.clear()
        shared = mm.continue_gf(G, comm=comm, **options)
        assert set(blas_threads) == {1}, "this rank had no part in the block, or several BLAS threads"
        assert np.abs(shared.A - mm.continue_gf(G, **options).A).max() < 1e-4
    blocks = mm.continue_gf({"a": scalar, "b": G}, comm=comm, alpha=100.0, preblur=0)
    assert np.abs(blocks["a"].A - mm.continue_gf(scalar, alpha=100.0, preblur=0).A).max() < 1e-4

    points = np.arange(len(G.mesh))
    two_groups = mm.Gf(
        G.mesh, np.array([block_diag(*pair) for pair in zip(G.data, scalar.matrices, strict=True)])
    )
    for data, options in (
        (two_groups, {"covariance": 1e-8 * 0.3 ** np.abs(points - points[:, None])}),
        (exact.in_tau(exact.spectrum(6, True)), {}),
    ):
        assert (
            np.abs(mm.continue_gf(data, comm=comm, **options).A - mm.continue_gf(data, **options).A).max()
            < 1e-4
        )

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert mm.continue_gf(mm.Gf(scalar.mesh, -scalar.data), comm=comm, preblur=0).warnings
    assert len(caught) == (comm.rank == 0)
    if comm.rank == 0:
        mm.continue_gf(scalar, preblur=0)
    with pytest.raises(mm.InputError, match="unknown method"):
        mm.continue_gf(G, comm=comm, method="no" if comm.rank == 1 else "quantum")
    with pytest.raises(mm.InputError, match="rank 1 was given another data"):
        mm.continue_gf(mm.Gf(G.mesh, G.data * (np.nan if comm.rank == 1 else 1)), comm=comm)
    with pytest.raises(mm.InputError, match="same data and options"):
        mm.continue_gf(G, comm=comm, preblur=0 if comm.rank == 1 else "auto")
    if comm.rank == 1:
        minimisers.DualMinimiser.solve = lambda *arguments: 1 / 0
    with pytest.raises(ZeroDivisionError):
        mm.continue_gf(G, comm=comm)
    report(comm)


if __name__ == "__main__":
    on_each_rank()
