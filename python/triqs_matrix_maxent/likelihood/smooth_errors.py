"""Errors that scatter does not show, from how far up in frequency a positive spectrum follows the data.

A Legendre series, a DLR fit or a fitted tail leaves the noise of the first frequencies in the data, hides
it, and makes the later frequencies smoothly wrong. The variance of frequency n is taken to be

    s² [w_n² + r² b_n² min(1, (n / n_c)^2p)],

with the shape w of noise that is white in G, and the shape b of an error that is a fixed share of G. Each
(n_c, p, r) and s is weighed by its evidence: the χ² of the best positive spectrum, and the Occam factor of a
Gaussian one. The result is the mean error, so it is continuous in the data, and where the data cannot
decide it lies near the largest error that the data allows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..numerics.arrays import Array
from .positive_fit import best_fit, resolve_poles, with_sum_rule

FLOOR = 1e-8  # of the largest value: the precision granted to noiseless data
_STRETCH = 6  # frequencies are averaged over stretches n / 6 long, within which a smooth error is one error
_THINNED = 120  # and n² / 120 long, up to n / 2, lest the many frequencies of a tail outvote the first
_EARLIEST = 3  # fewer frequencies than this cannot show that they are better than the rest
# An error sets in gradually, as a filter's, or at once, as a fitted tail's. The second power lets it fade
# again, which counts for the evidence; the result never trusts the later frequencies for that.
_POWERS = ((3, 0), (40, 0), (40, 2))
_RATIOS = (4, 25, 200, 2000, 30000)  # of the smooth error to the noise, where it sets in
_LEVELS = np.exp(np.arange(0, 20, 0.15))  # s over its least value; the step is below its uncertainty
_AMPLITUDE = 0.2  # the share of the data that the Gaussian spectrum typically puts on one real frequency
_LENIENCE = 2  # a spectrum may be this much larger before it counts as unlikely: peaks are not Gaussian
TEMPER = 1.5  # the log evidence is divided by this, since neighbouring errors are not independent
_CANDIDATES = 24  # the models that are tried further, on each orbital and with each shape of the noise
_MOST_ORBITALS = 4  # more add time and little evidence


@dataclass(frozen=True, eq=False)
class FrequencyRows:
    """Data whose rows come in pairs, one pair for each of a rising sequence of frequencies.

    Attributes
    ----------
    values : (rows, d)
        The diagonal of the data.
    columns, coefficients
        The kernel at the real frequencies ω is columns @ coefficients(ω).
    omega
        Real frequencies that cover any spectrum.
    free : (rows,)
        What a constant, which the data leaves open, adds to each row; zeros if there is none.
    total
        The weight of each diagonal element, if it is imposed.
    """

    values: Array
    columns: Array
    coefficients: Callable[[Array], Array]
    omega: Array
    free: Array
    total: float | None


class Stretches:
    """Consecutive stretches of `count` frequencies, the longer the higher they lie."""

    def __init__(self, count: int) -> None:
        starts = [n := 0]
        while (n := n + max(1, n // _STRETCH, min(n**2 // _THINNED, n // 2))) < count:
            starts.append(n)
        self.starts, self.lengths = np.array(starts), np.diff([*starts, count])

    def mean(self, rows: Array) -> Array:
        """Return the mean pair of `rows` (2 count, k) of each stretch, as (2 stretches, k)."""
        pairs = rows[: 2 * self.lengths.sum()].reshape(-1, 2, rows.shape[1])
        return (np.add.reduceat(pairs, self.starts) / self.lengths[:, None, None]).reshape(-1, rows.shape[1])

    def root_mean_square(self, values: Array) -> Array:
        """Return that of the `values` (count, k) in each stretch."""
        return np.sqrt(np.add.reduceat(values**2, self.starts) / self.lengths[:, None])


class _Element:
    """The diagonal element `a`. `misfit` is the root mean square of its residual over the `errors`."""

    def __init__(self, rows: FrequencyRows, a: int, stretches: Stretches, errors: Array) -> None:
        self._free, self._total = stretches.mean(rows.free[:, None]), rows.total
        columns, data = stretches.mean(rows.columns), stretches.mean(rows.values[:, [a]])

        def system(omega: Array) -> Array:
            """Return the kernel at `omega`, with the data as its last column."""
            return np.hstack([columns @ rows.coefficients(omega), data])

        needed, chi2 = resolve_poles(lambda omega: self._whiten(system(omega), errors), rows.omega)
        self._fine, self.misfit = system(needed), np.sqrt(chi2 / len(data))
        self._last: Array | None = None  # the spectrum of the last fit, from which the next starts
        coarse = system(rows.omega[::2])
        size = np.hypot(coarse[::2], coarse[1::2]) + 1e-300
        amplitudes = _AMPLITUDE * np.quantile(size[:, -1:] / size[:, :-1], 0.25, axis=0)
        self._gaussian = coarse * np.append(amplitudes, 1)

    def _divide(self, matrix: Array, errors: Array) -> Array:
        """Divide by the `errors` (stretches,), and project out a free constant."""
        weight = np.repeat(1 / errors, 2)[:, None]
        whitened, free = matrix * weight, self._free * weight
        return whitened - free @ (free.T @ whitened) / (np.sum(free**2) + 1e-300)

    def _whiten(self, system: Array, errors: Array) -> tuple[Array, Array]:
        whitened = self._divide(system, errors)
        return with_sum_rule(whitened[:, :-1], whitened[:, -1], self._total)

    def log_evidence(self, errors: Array, levels: Array) -> Array:
        """Return the log evidence of the `errors` (stretches,) times each of the `levels`."""
        whitened = self._divide(self._gaussian, errors)
        u, strengths, _ = np.linalg.svd(whitened[:, :-1], full_matrices=False)
        # A few points are fitted exactly by some positive spectrum, but not by one of a likely size.
        unlikely = (whitened[:, -1] @ u) ** 2 @ (1 / ((_LENIENCE * strengths[:, None]) ** 2 + levels**2))
        self._last, least = best_fit(*self._whiten(self._fine, errors), self._last)
        chi2 = np.maximum(least / levels**2, unlikely)
        occam = np.log1p((strengths[:, None] / levels) ** 2).sum(0)
        if self._free.any():
            occam += np.log(np.sum(errors**-2.0) / levels**2)
        return -(chi2 + occam) / 2 - 2 * np.log(errors).sum() - 2 * len(errors) * np.log(levels)


def sample_of_orbitals(d: int) -> Array:
    """Return the orbitals from which the shape of the noise is inferred."""
    return np.unique(np.linspace(0, d - 1, _MOST_ORBITALS).round().astype(int))


def smooth_errors(
    rows: FrequencyRows, shapes: list[Array], share: Array, least: float
) -> tuple[Array, Array] | None:
    """Return the noise and the smooth error of each frequency; None if the noise `least` explains the data.

    Parameters
    ----------
    rows
    shapes : each (frequencies, d)
        The shapes w that the noise may have, the likeliest first.
    share : (frequencies, d)
        The shape b.
    least
        The least level s.
    """
    stretches = Stretches(len(rows.values) // 2)
    starts, lengths = stretches.starts, stretches.lengths[:, None]
    noises = [stretches.root_mean_square(shape) / np.sqrt(lengths) for shape in shapes]
    growth, orbitals = stretches.root_mean_square(share), sample_of_orbitals(rows.values.shape[1])
    elements = {a: _Element(rows, a, stretches, noises[0][:, a]) for a in orbitals}
    worst = max(elements, key=lambda a: elements[a].misfit)
    if elements[worst].misfit < least:
        return None

    middles, levels = starts[:, None] + lengths / 2, least * _LEVELS
    onsets = range(_EARLIEST, len(starts) - 1)
    profiles = [0 * growth] + [
        r * np.mean(noises[0][c] / growth[c]) * growth * np.minimum(middles / middles[c], 1) ** p
        for c, (p, _), r in product(onsets, _POWERS, _RATIOS)
    ]
    fading = [1] + [
        np.minimum(middles[c] / middles, 1) ** q for c, (_, q), _ in product(onsets, _POWERS, _RATIOS)
    ]
    log_prior = np.append(np.log(len(profiles)), np.zeros(len(profiles) - 1))  # even odds of no smooth error

    def log_evidence(a: int, profile: int, shape: int) -> Array:
        return elements[a].log_evidence(
            np.hypot(noises[shape], profiles[profile] * fading[profile])[:, a], levels
        )

    first = [log_evidence(worst, i, 0).max() for i in range(len(profiles))]
    models = list(product(np.union1d(np.argsort(first)[-_CANDIDATES:], [0]), range(len(shapes))))
    temper = TEMPER * np.sqrt(len(elements))
    log_weights = np.array(
        [log_prior[i] + sum(log_evidence(a, i, j) for a in elements) / temper for i, j in models]
    )
    weights = np.exp(log_weights - log_weights.max())
    mean_levels = weights @ levels / weights.sum()
    noise = sum(level * shapes[j] for level, (_, j) in zip(mean_levels, models, strict=True))
    smooth = sum(level * profiles[i] for level, (i, _) in zip(mean_levels, models, strict=True))
    # The frequencies of a stretch share one error, and so count as one.
    return np.asarray(noise), np.repeat(smooth * np.sqrt(lengths), lengths[:, 0], axis=0)
