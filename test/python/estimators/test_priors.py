"""The Gaussian processes against finite differences, and each prior on the kind of data that it is for."""

import exact
import numpy as np
import pytest
from numpy.testing import assert_allclose

import triqs_matrix_maxent as mm
from triqs_matrix_maxent.estimators.gauss_newton import most_probable
from triqs_matrix_maxent.estimators.random_field import Link, MatrixLink, Modes
from triqs_matrix_maxent.numerics.arrays import spectral_function
from triqs_matrix_maxent.numerics.hermitian import Basis

HUMPS = 2 * exact.spectrum(1, bands=((-2, 0.6), (2.5, 0.7)))


@pytest.mark.parametrize("power", [3.5, np.inf])
@pytest.mark.parametrize("basis", [Basis(1, False), Basis(3, False), Basis(3, True)])
def test_the_response_is_the_derivative(basis, power):
    link, (M, change) = MatrixLink(basis, Link(power, 0.3)), exact.white((2, 4, len(basis)), False, 0)
    M[0, 1:] = 0  # degenerate levels
    difference = (link(M + 1e-5 * change)[0] - link(M - 1e-5 * change)[0]) / 2e-5
    assert_allclose(np.einsum("kcn,nk->nc", link.response(link(M)[1]), change), difference, atol=1e-8)


def test_the_evidence_of_a_linear_model_is_the_gaussian_one():
    kernel, data, shapes = exact.white((6, 9), False, 1), 5 * exact.white(6, False, 2), np.eye(9)

    class Linear:
        def residual(self, field):
            return kernel @ field[:, 0] - data, field

        def derivative(self, state):
            return kernel[None]

    mode = most_probable(Linear(), np.zeros((9, 1)), Modes.of([shapes], [shapes]), np.ones(6))

    def evidence(amplitude):
        covariance = np.eye(6) + amplitude**2 * kernel @ kernel.T
        gaussian = data @ np.linalg.solve(covariance, data) + np.linalg.slogdet(covariance)[1]
        return -gaussian / 2 - np.log(amplitude) ** 2 / 8

    assert mode.log_evidence == pytest.approx(evidence(mode.amplitudes[0]), abs=1e-6)
    assert mode.log_evidence > max(map(evidence, np.geomspace(0.1, 100, 100))) - 0.05


def test_a_lattice_spectrum_goes_to_the_dyson_prior_and_gains_by_it():
    z, levels = exact.OMEGA + 1e-9j, np.array([[-0.4, 0.3], [0.3, 0.6]])
    damping = exact.spectrum(2, seed=3, bands=((-1, 0.9), (1.2, 0.8)))
    A = spectral_function(
        np.linalg.inv(z[:, None, None] * np.eye(2) - levels - exact.cauchy(damping, z + 0.02j))
    )
    A = A.real * np.exp(-((exact.OMEGA / 6) ** 8))[:, None, None]
    result, peaks = (
        mm.continue_gf(exact.in_tau(A, noise=1e-5), estimator=x, norm=1) for x in ("auto", "peaks")
    )
    assert result.shares["dyson"] > result.shares["peaks"]
    assert exact.distance(result, A) < min(0.05, exact.distance(peaks, A))


def test_a_fermi_liquid_is_continued_directly_and_then_inverted():
    density = (
        HUMPS
        + 0.3 * (exact.OMEGA**2 + (np.pi / 20) ** 2)[:, None, None] * np.exp(-(exact.OMEGA**2))[:, None, None]
    )
    data, z = exact.dyson_sigma(density, 1.0, noise=1e-4), np.linspace(-0.5, 0.5, 21) + 0.05j
    sigma = mm.continue_sigma(data)
    assert sigma.aux == "inversion" and next(iter(sigma.shares)) == "fermi_liquid"
    assert_allclose(sigma(z), sigma.direct(z), atol=5e-3)
    assert_allclose(sigma(z), 1 + exact.cauchy(density, z), atol=0.04)
    assert np.all(np.abs(sigma(z) - 1 - exact.cauchy(density, z)) < 4 * sigma.error(z))


def test_a_self_energy_with_a_pole_in_its_gap_is_inverted_alone():
    omega_n = exact.matsubara(20, 200)
    G = exact.cauchy(HUMPS / 2, 1j * omega_n) + 1e-5 * exact.white((200, 1, 1), True, 0)
    sigma = mm.continue_sigma(
        mm.from_matsubara(omega_n, 1j * omega_n[:, None, None] - 1 / G, beta=20), constant=0
    )
    assert sigma.direct is None and exact.distance(sigma.auxiliary, HUMPS / 2) < 0.1


def test_an_atom_is_exact():
    omega_n, z = exact.matsubara(40, 300), np.linspace(-4, 4, 50) + 0.05j
    sigma = mm.continue_sigma(mm.from_matsubara(omega_n, 1.5 + 2 / (1j * omega_n - 0.4), beta=40))
    assert list(sigma.shares) == ["poles"] and sigma.aux == "direct"
    assert_allclose(sigma(z)[:, 0, 0], 1.5 + 2 / (z - 0.4), rtol=1e-5)


@pytest.mark.parametrize("symmetric", [True, False])
def test_particle_hole_symmetry_is_noticed(symmetric):
    A = exact.spectrum(1, bands=((-1.5, 0.5), (0.01, 0.3)))
    A = (A + A[::-1] * (1 if symmetric else 0.99)) / (2 if symmetric else 1.99)
    for data in (exact.in_tau(A), exact.in_matsubara(A)):
        assert mm.Likelihood.of(data).sub_blocks()[0].symmetric == symmetric


def test_a_wrong_normalisation_of_the_solvers_g_puts_no_weight_far_out():
    data = exact.dyson_sigma(HUMPS, 1.0, noise=3e-4)
    inverse = 1j * data.mesh.omega[:, None, None] + 0.5j + 1 - data.matrices
    right, wrong = (
        mm.continue_sigma(mm.Gf(data.mesh, data.matrices - x * inverse), aux="direct") for x in (0, 0.005)
    )
    assert wrong.auxiliary.norm[0, 0] == pytest.approx(right.auxiliary.norm[0, 0], rel=0.2)


def test_two_narrow_hubbard_bands_are_not_taken_for_poles():
    A = exact.spectrum(1, bands=((-2, 0.15), (1.8, 0.15)))
    assert "poles" not in mm.continue_gf(exact.in_tau(A, beta=40, noise=1e-3, size=2001)).shares
