"""Small random lattices and self-energies, and their local Green's function by direct inversion."""

import numpy as np
from scipy.linalg import block_diag


def random_hermitian(rng, *shape):
    root = rng.normal(size=(*shape, shape[-1])) + 1j * rng.normal(size=(*shape, shape[-1]))
    return (root + root.conj().swapaxes(-1, -2)) / 4


def random_unitary(rng, *shape):
    return np.linalg.eigh(random_hermitian(rng, *shape))[1]


def pole_sigma(rng, size):
    """A causal complex Σ(z) of a constant and two damped poles."""
    constant, roots = random_hermitian(rng, size), random_hermitian(rng, 2, size)
    poles = np.array([-1 - 0.3j, 1.5 - 0.2j])
    return lambda z: constant + np.einsum("zp,pij->zij", 1 / (z[:, None] - poles), roots @ roots)


def random_lattice(rng, sizes, bands, n_k=7, spins=1):
    """A dft_input of inequivalent shells, whose projectors are not orthonormal; `bands` may vary with k."""
    n_bands = np.max(bands)
    shape = (n_k, spins, len(sizes), max(sizes), n_bands)
    return {
        "corr_shells": [{"dim": size} for size in sizes],
        "SP": spins - 1,
        "hopping": random_hermitian(rng, n_k, spins, n_bands),
        "proj_mat": (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2 * n_bands),
        "bz_weights": rng.dirichlet(np.ones(n_k)),
        "n_orbitals": np.resize(bands, (n_k, spins)),
    }


def levels_lattice(energies):
    """A dft_input of one orbital with these band energies."""
    n_k = len(energies)
    return {
        "corr_shells": [{"dim": 1}],
        "hopping": np.reshape(energies, (n_k, 1, 1, 1)),
        "proj_mat": np.ones((n_k, 1, 1, 1, 1)),
        "bz_weights": np.full(n_k, 1 / n_k),
    }


def direct_sum(dft_input, sigma, z, spin=0):
    """G_loc(z) of each shell; `sigma` holds (len(z), d, d) for each."""
    sizes = [shell["dim"] for shell in dft_input["corr_shells"]]
    full_sigma = np.array([block_diag(*blocks) for blocks in zip(*sigma, strict=True)])
    G = 0
    for k, weight in enumerate(dft_input["bz_weights"]):
        n = dft_input["n_orbitals"][k, spin]
        P = np.vstack([dft_input["proj_mat"][k, spin, i, :size, :n] for i, size in enumerate(sizes)])
        H = dft_input["hopping"][k, spin, :n, :n]
        G += (
            weight
            * P
            @ np.linalg.inv(z[:, None, None] * np.eye(n) - H - P.conj().T @ full_sigma @ P)
            @ P.conj().T
        )
    ends = np.cumsum(sizes)
    return [G[:, end - size : end, end - size : end] for end, size in zip(ends, sizes, strict=True)]
