"""From the IPT spectrum to G(τ), and back with noise of 1e-8 and 5e-4."""

import numpy as np
from two_band_model import BETA, OMEGA, PAPER, STEP, draw, ipt, panels, save

import triqs_matrix_maxent as mm

A, _ = ipt(3.25)
tau = np.linspace(0, BETA, 684)
G_tau = -np.tensordot(np.exp(-np.outer(tau, OMEGA) - np.logaddexp(0, -BETA * OMEGA)) * STEP, A, 1)
figure, axes = panels("A", 7)
draw(axes, OMEGA, A, "IPT", "k")
for noise, style in [(1e-8, "b"), (5e-4, "g--")]:
    noisy = G_tau + noise * np.random.default_rng(0).normal(size=G_tau.shape)
    spectrum = mm.continue_gf(mm.from_tau(tau, noisy, beta=BETA), error=noise, omega=(-10, 10), **PAPER)
    draw(axes, spectrum.omega, spectrum.A, f"noise {noise:g}", style)
save(figure, "paper_back_and_forth.png")
