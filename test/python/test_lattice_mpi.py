"""The k-sum under a real mpiexec. Run as a script, this file is what each rank does."""

import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from lattice_models import pole_sigma, random_lattice

from triqs_matrix_maxent.errors import InputError
from triqs_matrix_maxent.lattice import Lattice


@pytest.mark.parametrize("ranks", [2, 3])
def test_every_rank_gets_the_serial_result_or_the_error(ranks, tmp_path):
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent)
    if not (mpiexec and find_spec("mpi4py")):
        pytest.skip("needs the packages mpi4py and mpich")
    command = [mpiexec, "-n", str(ranks), sys.executable, "-m", "mpi4py", __file__, str(tmp_path)]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == [f"{rank} of {ranks}" for rank in range(ranks)]


def on_each_rank(folder):
    from mpi4py.MPI import COMM_WORLD as comm

    rng = np.random.default_rng(2)
    lattice = Lattice(random_lattice(rng, [2], [2, 3, 4], n_k=20))
    sigmas = [{"up": pole_sigma(rng, 2), "down": pole_sigma(rng, 2)}]
    for omega in (np.linspace(-3, 3, 101), [0.0]):
        (serial,), (shared,) = lattice.local_gf(sigmas, omega), lattice.local_gf(sigmas, omega, comm=comm)
        for name in serial:
            np.testing.assert_array_equal(shared[name], serial[name])
    with pytest.raises(InputError, match="given for 2 shell"):
        lattice.local_gf(sigmas * (2 if comm.rank == 1 else 1), [0.0], comm=comm)
    with pytest.raises(InputError, match="not -1"):
        lattice.local_gf(sigmas, [0.0], -1 if comm.rank == 1 else 0.1, comm=comm)
    if comm.rank == 0:
        lattice.local_gf(sigmas, [0.0])
    (folder / f"{comm.rank} of {comm.size}").touch()


if __name__ == "__main__":
    on_each_rank(Path(sys.argv[1]))
