"""Σ(ω) of the two-band Mott insulator: poor man's against full matrix, with and without symmetrisation."""

import numpy as np
from two_band_model import OMEGA, PAPER, archive, draw, ipt, panels, save

import triqs_matrix_maxent as mm

Sigma, omega = archive("insulator", "Sigma_iw"), np.linspace(-8, 8, 1600)
figure, axes = panels("Im Σ", 8, determinant="det A$_{aux}$")
_, exact = ipt(3.25)
draw(axes, OMEGA, exact.imag, "IPT", "k")
for method, symmetric, style in [
    ("poor_man", False, "b"),
    ("poor_man", True, "c--"),
    ("full_matrix", False, "r"),
    ("full_matrix", True, "m--"),
]:
    sigma = mm.continue_sigma(Sigma, method=method, particle_hole=symmetric, omega=(-10, 10), **PAPER)
    label, damping = method + ", symmetrised" * symmetric, sigma(omega).imag
    draw(axes, omega, damping, label, style)
    axes[3].plot(sigma.omega, np.linalg.det(sigma.auxiliary.A).real, style, lw=1.2)
    print(f"{label}: highest eigenvalue of Im Σ {np.linalg.eigvalsh(damping).max():.1e}")
for ax, limits in zip(axes, [(-2.5, 0.5), (-1, 1), (-2.5, 0.5)], strict=False):
    ax.set_ylim(limits)
axes[3].set_yscale("symlog", linthresh=1e-5)
save(figure, "paper_self_energy.png")
