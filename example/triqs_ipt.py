"""A complete DMFT loop that ends in Σ(ω): a Bethe lattice of Hubbard dimers, by iterated perturbation theory.

The hopping within the dimer makes G and Σ 2×2 matrices. Writes ipt.h5 and ipt.png.
"""

import numpy as np
from h5 import HDFArchive
from triqs.plot.mpl_interface import plt  # gives axes the method oplot

import triqs_matrix_maxent as mm

try:
    from triqs import gfs
except ImportError:  # TRIQS 3
    from triqs import gf as gfs

beta, U, t, t_dimer = 30.0, 1.8, 0.5, 0.3
h_loc = t_dimer * np.array([[0.0, 1.0], [1.0, 0.0]])

G = gfs.Gf(mesh=gfs.MeshImFreq(beta, "Fermion", 500), target_shape=[2, 2])
G0, Sigma = G.copy(), G.copy()
G << gfs.SemiCircular(2 * t)

for _ in range(100):
    G0 << gfs.inverse(gfs.iOmega_n - t**2 * G - h_loc)
    G0_tau = gfs.make_gf_from_fourier(G0)
    Sigma_tau = G0_tau.copy()
    Sigma_tau.data[:] = U**2 * G0_tau.data**2 * G0_tau.data[::-1].swapaxes(1, 2)
    Sigma << gfs.Fourier(Sigma_tau)
    G_new = gfs.inverse(gfs.inverse(G0) - Sigma)
    change = np.abs(G_new.data - G.data).max()
    G << 0.5 * (G + G_new)
    if change < 1e-6:
        break
print(f"the last iteration changed G by {change:.1e}")

Sigma_iw = gfs.BlockGf(name_list=["up", "down"], block_list=[Sigma, Sigma], make_copies=True)

# continue
sigma = mm.continue_sigma(Sigma_iw, degenerate=[["up", "down"]])
spectrum = mm.continue_gf(G)

mesh = gfs.MeshReFreq(-4.0, 4.0, 801)
Sigma_w, G_w = sigma.to_triqs(mesh), spectrum.to_triqs(mesh)

with HDFArchive("ipt.h5", "w") as archive:
    archive["Sigma_w"] = Sigma_w  # an ordinary BlockGf
    archive["sigma"] = sigma  # the whole result, which can be evaluated on any mesh later
# end

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for column, label in enumerate(["on site", "between the sites"]):
    left.oplot(Sigma_w["up"][0, column], mode="I", label=label)
    right.oplot(G_w[0, column], mode="S", label=label)
left.set_ylabel(r"Im $\Sigma(\omega)$")
left.legend(loc="lower left", fontsize="small")
right.set_ylabel(r"$A(\omega)$")
figure.savefig("ipt.png")
