"""What the figures show."""

import io

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal

from triqs_matrix_maxent.continuation.calls import continue_gf, continue_sigma
from triqs_matrix_maxent.draw.ticks import few_ticks, logarithmic_x
from triqs_matrix_maxent.gf.from_arrays import from_matsubara
from triqs_matrix_maxent.plotting import plot_self_energy, plot_spectrum, result_figure

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def noisy_gf(d):
    """Semicircles at d energies, in a random complex basis."""
    rng = np.random.default_rng(d)
    omega_n = (2 * np.arange(80) + 1) * np.pi / 10
    z = 1j * omega_n[:, None] - np.linspace(-1, 1, d)
    U, _ = np.linalg.qr(rng.normal(size=(d, d, 2)) @ [1, 1j])
    G = (U * (2 * (z - np.sqrt(z - 1) * np.sqrt(z + 1)))[:, None]) @ U.conj().T
    return from_matsubara(omega_n, G + 1e-4 * rng.normal(size=(*G.shape, 2)) @ [1, 1j], beta=10)


@pytest.fixture(scope="module")
def spectrum():
    return continue_gf(noisy_gf(2), preblur=0)


@pytest.fixture(scope="module")
def sigma():
    return continue_sigma(noisy_gf(2), constant=0, error=1e-4, preblur=0)


def test_grid_shows_each_element_with_its_uncertainty(spectrum):
    figure = plot_spectrum(spectrum)
    first, off_diagonal, last = figure.axes
    assert_array_equal(last.lines[0].get_ydata(), spectrum.A[:, 1, 1].real)
    assert_array_equal(off_diagonal.lines[1].get_ydata(), spectrum.A[:, 0, 1].imag)
    _, mean, error, _ = spectrum.band(float(figure.texts[0].get_text().partition("Δω = ")[2]))
    top = first.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx((mean + error)[:, 0, 0].real.max())


def test_a_large_block_gets_two_panels():
    diagonal, rest = plot_spectrum(continue_gf(noisy_gf(6), method="quantum", alpha=100, preblur=0)).axes
    assert (len(diagonal.lines), rest.get_title()[:27]) == (6, "off the diagonal, largest 6")


def test_given_axes_get_the_diagonal(sigma):
    figure, ax = pyplot.subplots()
    assert plot_self_energy(sigma, ax) is figure
    assert [line.get_linestyle() for line in ax.lines] == ["-", "-", "--", "--"]
    assert max(line.get_ydata().max() for line in ax.lines[2:]) < 0


def test_shading_of_sigma_is_its_error_at_the_stated_resolution(sigma):
    band = sigma.curve().shading
    assert_allclose(band.error[::100], sigma.error(band.omega[::100] + 0.5j * band.resolution), rtol=0.25)


def test_block_names_stay_text_and_equal_blocks_are_drawn_once(spectrum):
    figure = result_figure({"_$\\up{$": spectrum, ("a", "b"): spectrum}, title="$\\frac$")
    figure.savefig(io.BytesIO(), format="png")
    labels = [text.get_text().strip() for text in figure.axes[0].get_legend().get_texts()]
    assert labels == ["_$\\up{$ = a,b 0,0", "_$\\up{$ = a,b 1,1"]


def test_ticks_reach_the_ends_of_an_axis_and_follow_its_limits():
    ax = pyplot.figure().add_subplot()
    few_ticks(ax)
    ax.set(xlim=(0, 0.3), ylim=(2.5, -1.5))
    assert_allclose(ax.get_xticks()[[0, -1]], [0, 0.3])
    assert_allclose(ax.get_yticks(), [-1, 0, 1, 2])


@pytest.mark.parametrize(("ends", "numbers"), [((0.08, 60), "0.1 1 10"), ((1.5, 8), "2 5")])
def test_a_logarithmic_axis_has_plain_numbers(ends, numbers):
    ax = pyplot.figure().add_subplot()
    ax.plot(ends, [0, 1])
    logarithmic_x(ax)
    ax.figure.canvas.draw()
    assert " ".join(label.get_text() for label in ax.get_xticklabels(which="both")).split() == numbers.split()
