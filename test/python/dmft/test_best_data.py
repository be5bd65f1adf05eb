"""Which data of an archive is continued: the measurement, of every converged iteration."""

from functools import partial

import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss, legvander
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline
from small_runs import (
    BETA,
    MESH,
    TIMES,
    Z,
    blocks,
    dft_input,
    failed,
    first,
    green,
    green_tau,
    iteration,
    sigma,
    solid_dmft,
    structure,
)

from triqs_matrix_maxent.archive import load, save_all
from triqs_matrix_maxent.dmft import read_dmft
from triqs_matrix_maxent.dmft.dyson import at_matsubara, is_noisy
from triqs_matrix_maxent.gf.containers import Gf
from triqs_matrix_maxent.gf.meshes import ImTime, Legendre

read_best = partial(read_dmft, measured=True, average=True)
EXACT = sigma(Z[Z.imag > 0][:4])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


def legendre(level, size=40):
    x, weights = leggauss(100)
    values = green_tau(level, tau=BETA * (x + 1) / 2) * weights * BETA / 2
    return blocks(
        Legendre(BETA, "Fermion", size), np.sqrt(2 * np.arange(size) + 1) * (values @ legvander(x, size - 1))
    )


def test_every_mesh_gives_the_matsubara_values_of_triqs(shared):
    stored = load(shared / "data/reference/every_mesh.h5")
    n = np.arange(-20, 20)
    expected = stored["imfreq"].data[np.isin(stored["imfreq"].mesh.n, n)]
    for name in ("imfreq", "imtime", "legendre", "dlr"):
        assert_allclose(at_matsubara(stored[name], n), expected, atol=2e-6, err_msg=name)
    assert at_matsubara(stored["dlr_imtime"], n) is None


def test_the_transform_is_exact_up_to_the_last_frequency():
    G = blocks(TIMES, green_tau(-0.7))["up"]
    assert_allclose(at_matsubara(G, MESH.n).ravel(), green(-0.7), rtol=1e-7)
    assert not is_noisy(G) and is_noisy(iteration(0, noise=1e-7)["Gimp_time_0"]["up"])


@pytest.mark.parametrize("size", [4, 5, 6, 31])
def test_the_transform_is_that_of_the_not_a_knot_spline(size):
    values = np.random.default_rng(size).normal(size=(size, 2, 2, 2)) @ [1, 1j]
    values += values.conj().swapaxes(1, 2)
    tau, n = np.linspace(0, BETA, size), np.arange(-(size // 2), size // 2)
    x, weights = leggauss(20)
    nodes = tau[:-1, None] + tau[1] * (x + 1) / 2
    phases = np.exp(1j * np.pi * (2 * n[:, None, None] + 1) * nodes / BETA) * weights * tau[1] / 2
    expected = np.tensordot(phases, CubicSpline(tau, values)(nodes), 2)
    assert_allclose(at_matsubara(Gf(ImTime(BETA, "Fermion", tau), values), n), expected, atol=1e-7 * BETA)


@pytest.mark.parametrize("key", ["Gimp_time_0", "G_time_orig_0", "Gimp_l_0"])
def test_the_measurement_replaces_a_wrong_sigma(path, key):
    own = iteration(0)
    own["Sigma_freq_0"] = blocks(MESH, sigma(Z, 2.0))
    if key != "Gimp_time_0":
        measured = legendre(-0.7) if key == "Gimp_l_0" else own["Gimp_time_0"]
        own |= {key: measured, "Gimp_time_0": blocks(TIMES, green_tau(-0.7, 2.0))}
    run = read_best(solid_dmft(path, [own]))
    assert_allclose(first(run.sigmas[0]["down"]), EXACT, atol=2e-3)
    assert key in run.sources["Sigma"] and run.sources["G_imp"].endswith(key)
    assert failed(run) == {"stored Sigma"}
    for stored in (read_dmft(path), read_best(path, sigma=["DMFT_results/last_iter/Sigma_freq_0"])):
        assert_array_equal(stored.sigmas[0]["up"].data, own["Sigma_freq_0"]["up"].data)


@pytest.mark.parametrize("key", ["F_freq_0", "Sigma_Refreq_0"])
def test_a_solver_that_knows_sigma_better_keeps_it(path, key):
    own = iteration(0) | {"Sigma_freq_0": blocks(MESH, sigma()), key: blocks(MESH, sigma())}
    assert_array_equal(first(read_best(solid_dmft(path, [own])).sigmas[0]["up"]), EXACT)


def test_the_weiss_field_of_an_unfinished_iteration_is_not_used(path):
    own = iteration(0) | {"chemical_potential_post": 0.6}
    stored = own["Sigma_freq_0"]
    band = dft_input()["hopping"].ravel()
    local = [np.mean(1 / (Z + 0.8 - gf.data.ravel() - band[:, None]), axis=0) for gf in stored.values()]
    ahead = [1 / (1 / G + gf.data.ravel()) for G, gf in zip(local, stored.values(), strict=True)]
    run = read_best(solid_dmft(path, [own | {"G0_freq_0": blocks(MESH, *ahead)}], keep_last=False))
    assert_array_equal(run.sigmas[0]["up"].data, stored["up"].data)


@pytest.mark.parametrize(("shift", "is_used"), [(0, True), (1, False)])
def test_the_weiss_field_of_a_script_is_used_if_it_is_the_solvers(path, shift, is_used):
    own = iteration(0)
    found = {"Sigma_iw": own["Sigma_freq_0"], "G_tau": own["Gimp_time_0"], "mu": 0.5, "dc": 0.2}
    save_all(
        path,
        {"dft_input": dft_input(), "dmft_output": found | {"G_0": iteration(0, mu=0.5 + shift)["G0_freq_0"]}},
    )
    run = read_best(path)
    assert ("measured" in run.sources["Sigma"]) == is_used
    assert_allclose(first(run.sigmas[0]["up"]), EXACT, atol=2e-3)


def test_an_antiferromagnets_copy_takes_the_measurement_and_moments_of_its_source(path):
    own = iteration(0, field=0.2)
    own |= {
        "G_time_orig_0": own["Gimp_time_0"],
        "Gimp_time_0": blocks(TIMES, green_tau(-0.9), green_tau(-0.5)),
    }
    for key in ("Sigma_freq", "Gimp_freq", "Gimp_time", "G0_freq"):
        up, down = own[f"{key}_0"].values()
        own[f"{key}_1"] = blocks(up.mesh, down.data, up.data)
    moments = {"up": np.array([[[0.7]], [[1.0]]]), "down": np.array([[[0.9]], [[1.0]]])}
    own |= {
        "G_time_orig_1": blocks(TIMES, 0 * TIMES.tau),
        "Sigma_moments_0": moments,
        "Sigma_moments_1": moments,
    }
    run = read_best(solid_dmft(path, [own], lattice=dft_input(shells=2)))
    for functions in (run.sigmas, run.greens):
        assert_array_equal(functions[1]["up"].data, functions[0]["down"].data)
    assert is_noisy(run.greens[1]["up"])
    assert [shell["up"].ravel().tolist() for shell in run.moments] == [[0.7, 1], [0.9, 1]]


def test_converged_iterations_are_averaged_with_their_mu_and_double_counting(path):
    mus, dcs = [0.5, 0.5, 0.501, 0.499, 0.503, 0.5], [0.2, 0.2, 0.202, 0.2, 0.2, 0.201]
    strengths = [0.5, 0.9, 1, 1, 1, 1]
    stored = [
        iteration(seed, mu=mu, dc=dc, strength=strength)
        | {"Sigma_Hartree_0": dict.fromkeys(["up", "down"], mu * np.eye(1))}
        for seed, (mu, dc, strength) in enumerate(zip(mus, dcs, strengths, strict=True))
    ]
    run = read_best(solid_dmft(path, stored))
    assert run.sources["iterations"] == "the mean of 3, 4, 5, 6"
    assert (run.lattice.chemical_potential, run.state.dc_imp) == pytest.approx((0.50075, 0.20075), abs=1e-12)
    assert_allclose(run.moments[0]["up"], [[[0.50075]]])
    mean = np.mean([first(own["Sigma_freq_0"]["up"]) for own in stored[2:]], axis=0)
    assert_allclose(first(run.sigmas[0]["up"]), mean, atol=1e-5)
    for bins, functions in ((run.sigma_bins, run.sigmas), (run.green_bins, run.greens)):
        assert len(bins[0]["up"]) == 4
        assert_allclose(bins[0]["up"].mean(axis=0), functions[0]["up"].data)
    assert run.sigma_keys == ["DMFT_results/last_iter/Sigma_freq_0"] and not failed(run)
    assert read_best(path, iteration=5).state.iterations == [5]
    assert read_dmft(path).state.iterations == [6]


@pytest.mark.parametrize(
    "changes",
    [
        {"strength": [0.94, 0.96, 0.98, 1]},
        {"strength": [0.9, 1, 0.9, 1]},
        {"strength": [0.9, 0.9, 0.9, 1]},
        {"strength": [1 - 1e-3 / 2**i for i in range(4)], "noise": [0] * 4},
        {"mu": [-0.5, -0.5, 0.5, 0.5]},
        {"strength": [1, 1]},
    ],
)
def test_iterations_that_drift_or_are_too_few_give_the_last(path, changes):
    values = zip(*changes.values(), strict=True)
    stored = [iteration(seed, **dict(zip(changes, own, strict=True))) for seed, own in enumerate(values)]
    run = read_best(solid_dmft(path, stored))
    assert run.state.iterations == [len(stored)] and run.sigma_bins == [{}]
    assert " alone, since " in run.sources["iterations"]


def test_iterations_of_another_hamiltonian_are_left_out(tmp_path):
    stored = [iteration(seed) | {"dft_input": dft_input(1e-4 * (seed < 2))} for seed in range(5)]
    assert read_best(solid_dmft(tmp_path / "bands.h5", stored)).state.iterations == [3, 4, 5]
    stored = [iteration(seed, field=0.01 * (seed < 2)) for seed in range(5)]
    path = solid_dmft(tmp_path / "field.h5", stored, general_params={"h_field": 0.01, "h_field_it": 2})
    assert read_best(path).state.iterations == [3, 4, 5]


@pytest.mark.parametrize(("is_averaged", "samples"), [(False, 8), (True, 4)])
def test_blocks_that_were_stored_averaged_are_one_measurement(path, is_averaged, samples):
    stored = [iteration(seed) for seed in range(4)]
    for own in stored if is_averaged else []:
        own["Gimp_time_0"] = blocks(TIMES, own["Gimp_time_0"]["up"].data)
    run = read_best(solid_dmft(path, stored, block_structure=structure(["up", "down"])))
    assert len(run.sigma_bins[0]["down"]) == len(run.green_bins[0]["up"]) == samples


@pytest.mark.parametrize(("splitting", "groups"), [(0, [["up", "down"]]), (0.01, [])])
def test_spins_that_differ_by_more_than_their_noise_are_not_averaged(path, splitting, groups):
    up, down = iteration(0)["Sigma_freq_0"].values()
    own = {"Sigma_freq_0": blocks(MESH, up.data, down.data + splitting), "mu": 0.5, "DC_pot": 0.2}
    run = read_best(solid_dmft(path, [own], block_structure=structure(["up", "down"])))
    assert run.degenerate == [groups] and failed(run) == ({"degeneracy"} if splitting else set())
    assert_allclose(first(run.sigmas[0]["down"]), EXACT + splitting, atol=2e-3)
    assert read_best(path, degenerate=[["up", "down"]]).degenerate == [[["up", "down"]]]


def test_a_drift_is_seen_where_only_the_first_frequencies_are_above_the_noise(path):
    rng = np.random.default_rng(0)
    errors = 0.03 * abs(Z) ** 2 * (rng.normal(size=(10, len(Z), 2)) @ [1, 1j]) * (abs(Z) > 1)
    stored = [
        {"Sigma_freq_0": blocks(MESH, sigma() + error + shift), "mu": 0.5, "DC_pot": 0.2}
        for shift, error in zip([0.12, 0.08, 0.04, 0.02, 0, 1e-3, -1e-3, -1e-3, 1e-3, 0], errors, strict=True)
    ]
    assert read_best(solid_dmft(path, stored)).state.iterations == [5, 6, 7, 8, 9, 10]


def test_sigma_ends_where_the_measured_g_drowns_in_its_noise(path):
    run = read_best(solid_dmft(path, [iteration(seed, noise=0.05) for seed in range(2)]))
    noise = 0.05 * BETA / np.sqrt(len(TIMES))
    assert run.sigmas[0]["up"].mesh.omega.max() == pytest.approx(0.2 / noise, rel=0.25)
    assert "up to ω = " in run.sources["frequencies of Sigma"]
