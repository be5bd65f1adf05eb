"""What the paper's figures share: its two-band model in IPT, the CTHYB archives, and the panels."""

import sys
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import fftconvolve
from scipy.special import expit

import triqs_matrix_maxent as mm

BETA = 40.0
OMEGA = np.linspace(-40, 40, 8001)
STEP = OMEGA[1] - OMEGA[0]
ROTATION = np.array([[np.cos(0.4), -np.sin(0.4)], [np.sin(0.4), np.cos(0.4)]])
PAPER = {"alpha": "line_fit", "preblur": 0}  # the paper's settings; the default model is then flat
ELEMENTS = [(0, 0), (0, 1), (1, 1)]


def archive(phase, key):
    """Spin up of the CTHYB run of the "insulator" or the "metal"."""
    return mm.load(Path(__file__).parent / f"data/two_band_{phase}.h5", f"dmft_output/{key}")["up"]


def ipt_band(half_bandwidth, U):
    """G and Σ of the half-filled Bethe lattice on OMEGA, in iterated perturbation theory."""
    z, sigma = OMEGA + 1e-9j, U**2 / 4 / (OMEGA + 1j * STEP)
    principal_value = np.log(np.abs((OMEGA + STEP / 2) / (OMEGA - STEP / 2)))
    for _ in range(150):
        zeta = (z - sigma) / half_bandwidth
        G = 2 * (zeta - np.sqrt(zeta - 1) * np.sqrt(zeta + 1)) / half_bandwidth
        weiss = -(1 / (z - half_bandwidth**2 / 4 * G)).imag / np.pi * STEP
        weiss[len(OMEGA) // 2] += 1 - weiss.sum()  # a pole at zero holds what the mesh misses
        in_time = np.fft.fft(np.fft.ifftshift(weiss * expit(-BETA * OMEGA)))
        density = np.maximum(2 * U**2 * np.fft.fftshift(np.fft.ifft((in_time**3).real)).real / STEP, 0)
        sigma = (sigma + fftconvolve(density, principal_value, "same") - 1j * np.pi * density) / 2
    return G, sigma


def ipt(U_over_D):
    """A and Σ of the rotated model, each (len(OMEGA), 2, 2)."""
    G, sigma = np.transpose([ipt_band(D, U_over_D * D) for D in (2.0, 1.0)], (1, 2, 0))
    A = G.imag / (G.imag.sum(0) * STEP)
    return (ROTATION @ (bands[:, :, None] * np.eye(2)) @ ROTATION.T for bands in (A, sigma))


def panels(symbol, limit, determinant=None):
    """A figure with a panel for each element, and one more if the label of a `determinant` is given."""
    figure = Figure((9, 5.6) if determinant else (10, 3.2), layout="constrained")
    axes = figure.subplots(*((2, 2) if determinant else (1, 3)), sharex=True).ravel()
    for ax, label in zip(axes, [f"{symbol}$_{{{a}{b}}}$" for a, b in ELEMENTS] + [determinant], strict=False):
        ax.set(xlim=(-limit, limit), xlabel="ω", ylabel=label)
        ax.axhline(0, color="0.8", lw=0.8)
    return figure, axes


def draw(axes, omega, matrices, label, *style):
    for ax, (a, b) in zip(axes, ELEMENTS, strict=False):
        ax.plot(omega, matrices[:, a, b].real, *style, lw=1.2, label=label)


def save(figure, name):
    """Write the figure into the folder given as the last argument, or the current one."""
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False
    )
    folder = Path(sys.argv[-1])
    figure.savefig((folder if folder.is_dir() else Path()) / name, dpi=90)


warnings.simplefilter("ignore", mm.PositivityWarning)  # showing that is the point of these figures
