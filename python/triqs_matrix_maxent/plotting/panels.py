"""The panels that show how well a result fits. Each draws into the axes that it is given."""

from typing import Any

import numpy as np

from ..draw.canvas import describe, legend_label
from ..numerics.arrays import Array
from ..results.labels import Labelled
from ..results.real_axis import spectrum_of

_MOST_RESIDUALS = 2000  # more points only blacken the panel
_LEAST_RANGE = 0.1  # of log₁₀ χ² around that of noise, which itself is known no better


def draw_scans(ax: Any, results: Labelled) -> None:
    """Draw χ²(α) of each result with its chosen point; a cross marks an α that did not converge.

    A result without a scan, as that of poles is, has a dotted line at its χ².
    """
    for index, (label, result) in enumerate(results):
        fit, color = spectrum_of(result), f"C{index % 10}"
        if len(fit.scan.alpha) == 1:
            label = legend_label(f"{label} (no scan)".strip())
            ax.axhline(_log(fit.chi2 / fit.problem.points.sum()), color=color, linestyle=":", label=label)
            continue
        order = np.argsort(fit.scan.alpha)
        x, y = _log(fit.scan.alpha[order]), _log(fit.scan.chi2[order] / fit.problem.points.sum())
        failed = ~fit.scan.converged[order]
        ax.plot(x, y, ".-", color=color, linewidth=1, markersize=3, label=legend_label(label))
        if failed.any():
            ax.plot(x[failed], y[failed], "x", color=color)
        ax.plot(
            _log(fit.alpha),
            _log(fit.chi2 / fit.problem.points.sum()),
            "o",
            color=color,
            markeredgecolor="black",
        )
    lo, hi = ax.get_ylim()
    if any(len(spectrum_of(result).scan.alpha) > 1 for _, result in results):
        describe(ax, "misfit along the scan (● chosen)", "log₁₀ α", "log₁₀ χ² over that of noise")
        ax.set_ylim(min(lo, -_LEAST_RANGE), max(hi, _LEAST_RANGE))
        return
    describe(ax, "misfit, without a scan along α", "", "log₁₀ χ² over that of noise")
    ax.set(xticks=[], ylim=(min(lo, 0) - 1, max(hi, 0) + 1))


def draw_residuals(ax: Any, results: Labelled, title: str = "residuals") -> None:
    """Draw the misfit of all elements in units of the noise: it should scatter within the grey ±2.

    On Matsubara frequencies, those left of the dashed line carry the result.
    """
    from ..draw.ticks import logarithmic_x

    ax.axhspan(-2, 2, color="0.9", linewidth=0)
    for index, (label, result) in enumerate(results):
        fit = spectrum_of(result)
        rows, columns = np.triu_indices(fit.residuals.shape[1])
        misfit = fit.residuals[:, rows, columns]
        misfit = np.hstack([misfit.real, misfit.imag])
        x, y = np.broadcast_arrays(fit.residual_axis[:, None], misfit[:, misfit.any(axis=0)])
        # A regular choice of points would favour some elements. The first frequencies matter most.
        rank = np.random.default_rng(0).random(y.size) * (x.ravel() if fit.residual_label == "ωₙ" else 1)
        shown = np.argsort(rank)[: _MOST_RESIDUALS // len(results) + 1]
        style = {
            "color": f"C{index % 10}",
            "markersize": 3,
            "markeredgewidth": 0,
            "label": legend_label(label) * (len(results) > 1),
        }
        ax.plot(x.ravel()[shown], y.ravel()[shown], ".", **style)
    carrying = [found for _, result in results if (found := spectrum_of(result).rows.carrying_frequencies)]
    if carrying:
        count, omega = max(carrying, key=lambda found: found[1])
        label = f"{count} ωₙ up to {omega:.3g} carry the fit"
        ax.axvline(omega, color="0.3", linestyle="--", linewidth=1, label=label)
    describe(ax, title, spectrum_of(results[0][1]).residual_label, "(data − fit) / noise")
    if carrying and spectrum_of(results[0][1]).residual_axis[0] > 0:
        logarithmic_x(ax)


def _log(values: Any) -> Array:
    return np.log10(np.maximum(values, 1e-300))
