import numpy as np
import pytest
from scipy.signal import find_peaks
from scipy.special import wofz

import triqs_matrix_maxent as mm
from triqs_matrix_maxent.estimators.poles import fit_poles
from triqs_matrix_maxent.gf.meshes import ImFreq, ImTime, Legendre
from triqs_matrix_maxent.likelihood.kernels import measure
from triqs_matrix_maxent.likelihood.observation import Observation
from triqs_matrix_maxent.numerics.arrays import dagger, spectral_function, trapezoid_weights
from triqs_matrix_maxent.numerics.real_mesh import cauchy_parts, window_integrals

MESH = ImFreq(20.0, "Fermion", np.arange(150))
Z = 1j * MESH.omega
X = np.linspace(-8, 8, 801)
POLES = np.array([-2.5, -0.8, 0.6, 1.9])


def rank_one(count, d, seed=0):
    v = np.tensordot([1, 1j], np.random.default_rng(seed).normal(size=(2, count, d, 1)), 1)
    return v @ dagger(v) / (2 * count)


def of_poles(z, poles, weights):
    return np.tensordot(1 / (z[:, None] - poles), weights, 1)


def gaussians(z, centres, width, weights):
    return np.tensordot(wofz((z[:, None] - centres) / width) * np.sqrt(np.pi) / (1j * width), weights, 1)


def semicircle(z, centre, half_width):
    x = (z[:, None, None] - centre) / half_width
    return 2 / (x + np.sqrt(x - 1) * np.sqrt(x + 1)) / half_width


def noisy(data, level, seed=0):
    return data + level * np.tensordot([1, 1j], np.random.default_rng(seed).normal(size=(2, *data.shape)), 1)


def continued(fit, z):
    real, damping = cauchy_parts(fit.omega, fit.A, z)
    return fit.constant + real - 1j * damping


def assert_causal(fit):
    assert np.all(np.diff(fit.omega) > 0)
    for A in (fit.A, fit.samples()):
        assert np.all(np.linalg.eigvalsh(A)[..., 0] >= -1e-12 * np.abs(A).max((-1, -2)))


def outside(shared, name):
    p = dict(np.load(shared / f"data/outside/{name}.npz"))
    beta, statistic = float(p["beta"]), str(p["statistic"])
    mesh = ImFreq(beta, statistic, np.arange(len(p["axis"])))
    return p, fit_poles(Observation(mesh, p["values"], free_constant=str(p["kind"]) == "sigma"))


@pytest.mark.parametrize("statistic", ["Fermion", "Boson"])
@pytest.mark.parametrize("kind", ["frequency", "time", "legendre"])
def test_real_poles_are_found_on_every_mesh(kind, statistic):
    weights = rank_one(4, 2)
    if kind == "frequency":
        mesh = ImFreq(20.0, statistic, np.arange(80))
        data = of_poles(
            1j * mesh.omega, POLES, weights * (POLES[:, None, None] if statistic == "Boson" else 1)
        )
    else:
        mesh = (
            ImTime(20.0, statistic, np.linspace(0, 20, 301))
            if kind == "time"
            else Legendre(20.0, statistic, 60)
        )
        kernel = measure(mesh, np.zeros((len(mesh), 1, 1))).kernel(POLES, np.arange(len(mesh)))
        data = np.tensordot(kernel, weights, 1)
    fit = fit_poles(Observation(mesh, data))
    assert fit.kind == "real poles" and fit.misfit < 1e-9
    assert np.allclose(continued(fit, X + 0.05j), of_poles(X + 0.05j, POLES, weights), atol=1e-6)
    assert_causal(fit)


def test_the_atom_gives_its_self_energy_and_the_constant():
    U, n = 4.0, 0.3
    sigma = U * n + U**2 * n * (1 - n) / (Z[:, None, None] + 1.5 - U * (1 - n))
    fit = fit_poles(Observation(MESH, sigma - 1, free_constant=True))
    assert fit.poles == pytest.approx([U * (1 - n) - 1.5], abs=1e-10)
    assert fit.weights.item() == pytest.approx(U**2 * n * (1 - n), abs=1e-10)
    assert fit.constant.item() == pytest.approx(U * n - 1, abs=1e-9)
    assert fit.constant_of(fit.samples()[0]).item() == pytest.approx(U * n - 1, abs=1e-8)


def test_a_matrix_resolves_more_poles_than_any_element():
    poles, weights = np.random.default_rng(1).uniform(-4, 4, 30), rank_one(30, 7)
    fit = fit_poles(Observation(MESH, of_poles(Z, poles, weights)))
    assert fit.poles == pytest.approx(np.sort(poles), abs=1e-5)
    assert len(fit.omega) < 1200


def test_a_static_susceptibility_is_a_pole_at_zero():
    mesh = ImFreq(20.0, "Boson", np.arange(60))
    chi = 2 / (mesh.omega**2 + 1) + 3 * (mesh.n == 0)
    fit = fit_poles(Observation(mesh, chi[:, None, None]), particle_hole=True)
    assert fit.poles == pytest.approx([-1, 0, 1], abs=1e-8)
    assert fit.weights.ravel() == pytest.approx([1, 3, 1], abs=1e-8)


def test_noisy_poles_have_their_noise_and_lie_within_their_error_bars():
    weights, deviations = np.full((4, 1, 1), 0.25), []
    edges = np.array([-4, -1.6, 0, 1.2, 4])
    for seed in range(8):
        fit = fit_poles(Observation(MESH, noisy(of_poles(Z, POLES, weights), 1e-5, seed)))
        assert len(fit.poles) == 4 and fit.noise.mean() == pytest.approx(1e-5, rel=0.2)
        windows = window_integrals(fit.omega, edges[:-1], edges[1:])
        own, others = windows @ fit.A.ravel(), fit.samples()[..., 0, 0] @ windows.T
        deviations.extend((own - 0.25) / np.sqrt(((others - own) ** 2).mean(0)))
    assert 0.3 < np.sqrt(np.mean(np.square(deviations))) < 2


@pytest.mark.parametrize("noise", [1e-4, 1e-6])
def test_the_default_call_reaches_noisy_poles_after_its_peaks(noise):
    G = noisy(of_poles(Z, POLES[1:], np.full((3, 1, 1), 1 / 3)), noise)
    spectrum = mm.continue_gf(mm.from_matsubara(MESH.omega, G, beta=MESH.beta))
    assert list(spectrum.shares) == ["poles"]
    assert spectrum.weight(-0.9, -0.7)[0].item() == pytest.approx(1 / 3, abs=0.01)


def test_lorentzians_are_complex_poles():
    poles, weights = np.array([-1.5 - 0.5j, 0.1 - 0.1j, 2 - 0.7j]), rank_one(3, 2) + 0.1 * np.eye(2)
    fit = fit_poles(Observation(MESH, noisy(of_poles(Z, poles, weights), 1e-9)))
    assert fit.kind == "complex poles" and fit.misfit < 1e-6
    assert np.sort_complex(fit.poles) == pytest.approx(poles, abs=1e-5)
    assert np.allclose(continued(fit, X + 0j), of_poles(X + 0j, poles, weights), atol=2e-3)
    assert_causal(fit)


def test_a_pole_between_two_continua_keeps_its_weight():
    def sigma(z):
        return 1 + gaussians(z, np.array([-2, 2.2]), 0.7, np.ones((2, 1, 1))) + 0.8 / (z[:, None, None] - 0.1)

    fit = fit_poles(Observation(MESH, sigma(Z), free_constant=True))
    assert fit.kind == "complex poles"
    difference = spectral_function(continued(fit, X + 0.05j) - sigma(X + 0.05j))
    assert np.abs(difference).sum() * (X[1] - X[0]) < 0.05
    assert window_integrals(fit.omega, [0.09], [0.11]) @ fit.A.ravel() == pytest.approx(0.8, abs=1e-3)


@pytest.mark.parametrize("smooth", [False, True])
def test_the_norm_and_particle_hole_symmetry_are_imposed(smooth):
    half = rank_one(2, 2)
    poles, weights = np.array([-2, -0.7, 0.7, 2]), np.concatenate([half, half[::-1].swapaxes(1, 2)])

    def G(z):
        return of_poles(z, poles - 0.4j * smooth, weights)

    norm = weights.sum(0)
    fit = fit_poles(Observation(MESH, noisy(G(Z), 1e-8)), norm=norm, particle_hole=True)
    assert np.array_equal(fit.omega, -fit.omega[::-1])
    for A in (fit.A, fit.samples()[0]):
        assert np.allclose(A, A[::-1].swapaxes(1, 2))
        assert np.allclose(np.tensordot(trapezoid_weights(fit.omega), A, 1), norm, atol=1e-12)
    assert np.allclose(continued(fit, X + 0.1j), G(X + 0.1j), atol=2e-3)


@pytest.mark.parametrize("level", [0, 1e-9, 1e-6, 1e-3])
def test_bands_with_sharp_edges_are_not_cut_into_peaks(level):
    G = (semicircle(Z, -2, 0.8) + semicircle(Z, 1.8, 0.7)) / 2
    assert fit_poles(Observation(MESH, noisy(G, level))) is None


def test_noisy_continua_are_refused(cases):
    for case in [*cases.suite(7), *cases.monte_carlo()]:
        assert fit_poles(Observation(ImTime(case.beta, "Fermion", case.tau), case.G_tau)) is None, case.name


def test_data_that_no_spectrum_fits_is_refused():
    G = of_poles(Z, np.array([0.3, 2]), np.array([1, -0.3])[:, None, None])
    for data in (G, noisy(0 * G, 1)):
        assert fit_poles(Observation(MESH, data)) is None
        assert_causal(fit_poles(Observation(MESH, data), force=True))


def test_force_gives_a_fit_of_a_noisy_continuum():
    G = gaussians(Z, np.array([-1.5, 1]), 0.9, np.full((2, 1, 1), 0.5))
    fit = fit_poles(Observation(MESH, noisy(G, 1e-4)), force=True)
    assert np.abs(continued(fit, Z) - G).max() < 1e-3


def test_given_errors_are_a_lower_limit():
    G = of_poles(Z, POLES[1:3], np.full((2, 1, 1), 0.5))
    fit = fit_poles(Observation(MESH, G, error=np.full(len(Z), 1e-6)), noise=np.full((2 * len(Z), 1), 1e-6))
    assert fit.noise == pytest.approx(1e-6)


def test_bad_input_is_named():
    with pytest.raises(mm.InputError, match="zero everywhere"):
        fit_poles(Observation(MESH, np.zeros((len(Z), 1, 1))))
    with pytest.raises(mm.InputError, match="shape"):
        fit_poles(Observation(MESH, 1 / Z[:, None, None]), noise=np.ones((3, 1)))


@pytest.mark.parametrize("key", ["imfreq", "imtime", "dlr", "dlr_imfreq", "dlr_imtime"])
def test_noiseless_data_that_triqs_wrote(shared, key):
    path = shared / "data/reference/every_mesh.h5"
    gf, exact = mm.load(path, key), mm.load(path, "exact")
    fit = fit_poles(Observation(gf.mesh, gf.matrices))
    real, damping = cauchy_parts(exact["omega"], exact["A"], X + 0.05j)
    difference = spectral_function(continued(fit, X + 0.05j) - real + 1j * damping)
    assert np.abs(np.linalg.eigvalsh(difference)).sum() * (X[1] - X[0]) / 2 < 0.03


@pytest.mark.parametrize("name", ["sigma_hubbardI", "sigma_svo_ftps_exact"])
def test_precise_self_energies_of_other_codes(shared, name):
    p, fit = outside(shared, name)
    sigma = continued(fit, p["x"] + 1j * p["eta"])
    assert np.abs(sigma - p["exact"]).sum() / p["scale"] < 2 * p["peer"]
    if fit.kind == "complex poles":
        rate = -sigma.imag.ravel()
        assert not len(find_peaks(rate, prominence=0.03 * rate.max())[0])


def test_ten_noisy_frequencies_tell_poles_from_a_superconductor(shared):
    assert outside(shared, "acflow_4poles")[1].poles == pytest.approx([-4, -1, 1, 4], abs=0.15)
    assert outside(shared, "acflow_bcs")[1] is None
