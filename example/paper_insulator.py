"""The two-band Mott insulator by the element-wise, the poor man's and the full-matrix method, with det A."""

import numpy as np
from two_band_model import OMEGA, PAPER, archive, draw, ipt, panels, save

import triqs_matrix_maxent as mm

G = archive("insulator", "G_tau")
figure, axes = panels("A", 7, determinant="det A")
A, _ = ipt(3.25)
draw(axes, OMEGA, A, "IPT", "k")
for method, style in [("elementwise", "g--"), ("poor_man", "b"), ("full_matrix", "r")]:
    spectrum = mm.continue_gf(G, method=method, omega=(-10, 10), **PAPER)
    draw(axes, spectrum.omega, spectrum.A, method, style)
    axes[3].plot(spectrum.omega, np.linalg.det(spectrum.A).real, style, lw=1.2)
    print(f"{method}: lowest eigenvalue of A {np.linalg.eigvalsh(spectrum.A).min():.1e}")
axes[3].set_yscale("symlog", linthresh=1e-5)
save(figure, "paper_insulator.png")
