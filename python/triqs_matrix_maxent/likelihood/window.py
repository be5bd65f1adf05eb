"""The range of real frequencies that the data needs, before any entropy is chosen."""

from bisect import bisect_right
from itertools import takewhile

import numpy as np

from ..numerics.arrays import Array
from .positive_fit import best_fit, least_misfit

_MARGIN = 0.8  # of the range that the data needs, on each side: for the flanks of the outermost peaks
_OFF_CENTRE = 0.6  # a lone peak is given this share of its distance from zero as its range
_NARROWEST = 12  # times the temperature: the least range
_UNDECIDED = 20  # times the temperature: half the range for data that is too noisy to need one
_NEEDED = (8, 60)  # the rise of χ² without a frequency from which it may be needed, and at which it surely is


def find_window(omega: Array, kernel: Array, data: Array, beta: float, least: float) -> tuple[float, float]:
    """Return a window that holds the spectrum and zero, from the whitened `kernel` at frequencies `omega`.

    Frequencies are taken away from either end until a positive spectrum no longer fits. Each counts by how
    surely it is needed, so the window is continuous in the data. What remains is about the range of the
    centres of the outermost peaks, so a margin is added, as for a range of at `least` that.
    """
    chi2, freedom, total = least_misfit(kernel, data)
    if not total:
        return -_NARROWEST / beta, _NARROWEST / beta

    def spared(columns: Array) -> float:
        """Return how many of the first `columns` the fit can do without."""
        last = np.zeros(len(omega))

        def need(count: int) -> float:
            last[count:], without = best_fit(columns[:, count:], data, last[count:])
            rise = (without - chi2) / max(1, chi2 / freedom)
            return float(np.interp(np.log(max(rise, 1)), np.log(_NEEDED), (0, 1)))

        counts = range(1, len(omega))
        first = bisect_right(counts, 0.0, key=need)
        return first + sum(1 - x for x in takewhile(lambda x: x < 1, map(need, counts[first:])))

    places = spared(kernel), len(omega) - 1 - spared(kernel[:, ::-1])
    lo, hi = np.interp(places, np.arange(len(omega)), omega)
    if lo > hi:  # one peak anywhere between them would do, so the data is no reason to go far
        nearest = np.clip(0, hi, lo)
        lo, hi = max(hi, nearest - _UNDECIDED / beta), min(lo, nearest + _UNDECIDED / beta)
    margin = _MARGIN * max(hi - lo, _OFF_CENTRE * max(-lo, hi), _NARROWEST / beta, least)
    return min(lo - margin, -margin / 4), max(hi + margin, margin / 4)
