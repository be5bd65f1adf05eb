"""Starting from an earlier result: the same answer from less work, and no harm from an unsuitable one."""

import exact
import numpy as np
import pytest

import triqs_matrix_maxent as mm
from triqs_matrix_maxent.dmft import continue_dmft, read_dmft
from triqs_matrix_maxent.estimators import gauss_newton
from triqs_matrix_maxent.estimators.peak_fit import PeakFitter

A = exact.spectrum(2)


@pytest.fixture
def steps(monkeypatch):
    """The Gauss-Newton steps taken since the list was last cleared."""
    taken, step = [], gauss_newton._Search._step
    monkeypatch.setattr(gauss_newton._Search, "_step", lambda *given: taken.append(1) or step(*given))
    return taken


@pytest.fixture(scope="module")
def earlier():
    return mm.continue_gf(exact.in_tau(A, seed=1))


def test_stored_start_saves_steps_and_keeps_the_answer(earlier, steps, tmp_path):
    mm.save(tmp_path / "earlier.h5", "A", earlier)
    G = exact.in_tau(0.98 * A + 0.02 * exact.spectrum(2, seed=1), seed=2)  # the loop has not yet converged
    cold, cold_steps = mm.continue_gf(G), len(steps)
    steps.clear()
    warm = mm.continue_gf(G, start=mm.load(tmp_path / "earlier.h5", "A"))
    assert len(steps) < 0.6 * cold_steps
    for lo in (-3, -1, 0, 2):
        weight, error = cold.weight(lo, lo + 1)
        assert np.sqrt(np.mean(((warm.weight(lo, lo + 1)[0] - weight) / error) ** 2)) < 1 / 5


@pytest.mark.parametrize(
    "G",
    [
        lambda: exact.in_tau(exact.spectrum(2, bands=((-2.5, 0.4), (2, 0.5)))),
        lambda: exact.in_tau(A, noise=2e-3),
        lambda: exact.in_tau(exact.spectrum(1)),
    ],
    ids=["other spectrum", "other noise", "other size"],
)
def test_start_that_does_not_suit_changes_nothing(earlier, G):
    assert np.array_equal(mm.continue_gf(G(), start=earlier).A, mm.continue_gf(G()).A)


def test_blocks_of_a_self_energy_start_from_their_namesakes(steps):
    first, second = (exact.dyson_sigma(exact.spectrum(1), 2.0, size=100, seed=seed) for seed in (0, 1))
    start = mm.continue_sigma({"up": first})
    steps.clear()
    cold, cold_steps = mm.continue_sigma(second), len(steps)
    steps.clear()
    warm = mm.continue_sigma({"up": second, "new": second}, start=start)["up"]
    assert len(steps) < 0.6 * cold_steps
    z = np.linspace(-2, 2, 5) + 0.5j
    assert np.all(np.abs(warm(z) - cold(z)) < cold.error(z) / 5)


def test_a_large_block_starts_from_its_stored_peaks(monkeypatch, tmp_path):
    fits, fit = [], PeakFitter.fit
    monkeypatch.setattr(PeakFitter, "fit", lambda *given: fits.append(1) or fit(*given))
    first, second = (exact.in_tau(exact.spectrum(6, True), seed=seed) for seed in (1, 2))
    cold, cold_fits = mm.continue_gf(second), len(fits)
    mm.save(tmp_path / "earlier.h5", "A", mm.continue_gf(first))
    fits.clear()
    warm = mm.continue_gf(second, start=mm.load(tmp_path / "earlier.h5", "A"))
    assert 0 < len(fits) < 0.6 * cold_fits
    for lo in (-3, -1, 0, 2):
        weight, error = cold.weight(lo, lo + 1)
        assert np.sqrt(np.mean(np.abs((warm.weight(lo, lo + 1)[0] - weight) / error) ** 2)) < 1 / 5


def test_start_must_be_a_result():
    with pytest.raises(
        TypeError, match="start must be a result of continue_gf or continue_sigma, not ndarray"
    ):
        mm.continue_gf(exact.in_tau(A), start=A)


def test_a_whole_run_starts_from_the_last_iteration(steps, tmp_path):
    level = {"hopping": np.zeros((1, 1, 1, 1)), "proj_mat": np.ones((1, 1, 1, 1, 1)), "bz_weights": [1.0]}
    result, counts = None, []
    for seed in (0, 1):
        path, Sigma = tmp_path / f"{seed}.h5", exact.dyson_sigma(exact.spectrum(1), 2.0, size=100, seed=seed)
        mm.save(path, "dft_input", level | {"corr_shells": [{"dim": 1}]})
        mm.save(path, "dmft_output", {"Sigma_iw": {"up": Sigma, "down": Sigma}, "mu": 2.0, "dc": 0.0})
        steps.clear()
        result = continue_dmft(read_dmft(path), start=result)
        counts.append(len(steps))
    assert 0 < counts[1] < 0.6 * counts[0]
    with pytest.raises(TypeError, match="start must be a result of continue_dmft"):
        continue_dmft(read_dmft(path), start=result.self_energies)
