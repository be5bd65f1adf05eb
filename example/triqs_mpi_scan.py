"""The α scans of one complex 5×5 block, dealt out over MPI ranks.

    mpirun -n 4 python triqs_mpi_scan.py

Writes mpi_scan.png.
"""

import numpy as np
from mpi4py.MPI import COMM_WORLD as comm
from triqs.plot.mpl_interface import plt  # gives axes the method oplot

import triqs_matrix_maxent as mm

try:
    from triqs import gfs
except ImportError:  # TRIQS 3
    from triqs import gf as gfs

rng = np.random.default_rng(1)  # the same seed gives every rank the same data
root = rng.normal(size=(5, 5)) + 1j * rng.normal(size=(5, 5))
h_loc = 0.2 * (root + root.conj().T)


def model(mesh):
    """Five levels, each coupled to a semicircular bath."""
    z = np.array([complex(value) for value in mesh.values()])[:, None, None]
    bath = (z - np.sqrt(z - 3) * np.sqrt(z + 3)) / 4.5
    G = gfs.Gf(mesh=mesh, target_shape=[5, 5])
    G.data[:] = np.linalg.inv((z - bath) * np.eye(5) - h_loc)
    return G


exact = model(gfs.MeshImFreq(20.0, "Fermion", 200))
G = exact.copy()
G.data[:] += 1e-4 * (rng.normal(size=G.data.shape) + 1j * rng.normal(size=G.data.shape))

# continue
spectrum = mm.continue_gf(G, comm=comm)  # every rank calls, and every rank gets the result
# end

if comm.rank == 0:
    deviation = np.abs(spectrum.to_triqs(G.mesh).data - exact.data).max()
    print(f"ranks: {comm.size}, alpha: {spectrum.alpha:.3g}")
    print(f"largest deviation from the noiseless G: {deviation:.1e}")

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    left.loglog(spectrum.scan.alpha, spectrum.scan.chi2, ".-")
    left.loglog(spectrum.alpha, spectrum.chi2, "o", label="chosen")
    left.set(xlabel=r"$\alpha$", ylabel=r"$\chi^2$")
    left.legend()
    mesh = gfs.MeshReFreq(-4.0, 4.0, 400)
    for orbital in (0, 1):
        style = {"mode": "S", "color": f"C{orbital}"}
        right.oplot(spectrum.to_triqs(mesh)[orbital, orbital], label=f"orbital {orbital}", **style)
        right.oplot(model(mesh)[orbital, orbital], label="exact", linestyle="--", **style)
    right.set_ylabel(r"$A(\omega)$")
    figure.savefig("mpi_scan.png")
