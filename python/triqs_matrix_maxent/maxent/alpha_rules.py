"""Rules that choose α. A rule sees only the scan, which solves whatever the rule asks of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array
from .alpha_scan import Scan

# Steps in decades of α. They are powers of two, so that all rules share the solutions of one grid.
_STEP = 1 / 2  # warm starts bridge it in a few Newton steps
_FINE, _FINEST = 1 / 4, 1 / 8  # for a derivative along α; for a sum over α, or χ² to a per cent
_START = 4  # the decade where a search starts: few data sets balance above it
_FITTED_START = 5.5  # the same for a default model that was fitted to the data
_FAR_ENTROPY, _FAR_MISFIT = 8, 30  # -2αS and χ² per row, above which the balance is a decade away or more
_FEWEST_GOOD = 0.5  # good measurements, so that data that says nothing still has a balance
_RISE = 1 / 2  # of χ² above the balance, per good measurement: within its own scatter, and much smoother
_NEGLIGIBLE = 7  # the fall of the log evidence beyond which an α adds less than 0.1 % to Bryan's average
_PLATEAU = 0.02  # the fall of log₁₀ χ² in a decade below which the data is fitted as well as it can be
_KINKS = 400  # trial positions of the kink, which place it to a few hundredths of a decade


@dataclass(frozen=True, eq=False)
class Choice:
    """The result is the average of the spectra at `alphas` with the `shares`.

    `at_end` says that the rule's answer lies beyond the range of the scan.
    """

    alphas: Array
    shares: Array
    at_end: bool = False

    @property
    def alpha(self) -> float:
        """The α with the largest share."""
        return float(self.alphas[self.shares.argmax()])


@dataclass(frozen=True)
class Rule:
    """A way to `choose` α, which usually asks for the decades from `top` to `bottom` above `approach`."""

    choose: Callable[[Scan], Choice]
    top: float
    bottom: float

    def __call__(self, scan: Scan) -> Choice:
        return self.choose(scan)

    @property
    def likely_offsets(self) -> Array:
        """Those decades, decreasing: what idle ranks can solve ahead."""
        return np.arange(self.top, self.bottom - _STEP / 2, -_STEP)


RULES: dict[str, Callable[[Scan], Choice]] = {}


def rule(top: float, bottom: float) -> Callable[[Callable[[Scan], Choice]], Rule]:
    """Make a function the `Rule` of its name, which the option `alpha` then accepts."""

    def register(choose: Callable[[Scan], Choice]) -> Rule:
        RULES[choose.__name__] = made = Rule(choose, top, bottom)
        return made

    return register


def _single(scan: Scan, decades: float, at_end: bool = False) -> Choice:
    return Choice(np.array([scan.grid(decades)]), np.ones(1), at_end)


def _crossing(
    scan: Scan, excess: Callable[[float], float], start: float, step: float = _STEP
) -> tuple[float, bool]:
    """Walk from the decade `start` to where `excess`, which grows with α, is zero; True if it never is."""
    here, value = start, excess(start)
    direction = -step if value > 0 else step
    while scan.lowest <= here + direction <= scan.highest + 1:
        following = excess(here + direction)
        if (following > 0) != (value > 0):
            return here + direction * value / (value - following), False
        here, value = here + direction, following
    return here, True


@dataclass(frozen=True)
class Balance:
    """The point where -2αS equals the number of good measurements, near the maximum of the evidence."""

    decades: float
    chi2: float
    good: float
    log_evidence: float
    at_end: bool


def approach(scan: Scan) -> float:
    """Descend roughly, and return the first decade that is not far above the `Balance`."""
    if scan.fitted:
        return min(scan.highest, _FITTED_START)
    # Far above it, -2αS exceeds any number of good measurements, or is tiny while χ² is not.
    start, rows = float(min(scan.highest, _START)), scan.problem.counts.sum()
    while start > 1:
        rough = scan.roughly(scan.grid(start))
        if (
            -2 * rough.alpha * rough.entropy < _FAR_ENTROPY * rows
            and rough.chi2 - scan.problem.offsets.sum() < _FAR_MISFIT * rows
        ):
            break
        start -= 1
    return start


def balance(scan: Scan) -> Balance:
    """Find the `Balance`. Where the default model itself fits the data, it lies at the top of the scan."""

    def excess(decades: float) -> float:
        solution = scan.at(scan.grid(decades))
        return float(
            np.log(max(-2 * solution.alpha * solution.entropy, 1e-9) / max(solution.good, _FEWEST_GOOD))
        )

    decades, at_end = _crossing(scan, excess, approach(scan))
    below = np.floor(decades / _STEP) * _STEP
    ends = [scan.at(scan.grid(x)) for x in (below, below + _STEP * (decades > below))]
    share = (decades - below) / _STEP
    chi2, good, evidence = np.array([1 - share, share]) @ [[s.chi2, s.good, s.log_evidence] for s in ends]
    return Balance(decades, chi2, max(good, _FEWEST_GOOD), evidence, at_end and decades < 0)


@rule(top=2, bottom=-1)
def auto(scan: Scan) -> Choice:
    """The largest α whose χ² exceeds that at the balance by half the number of good measurements."""
    point = balance(scan)

    def excess(decades: float) -> float:
        rise = scan.at(scan.grid(decades)).chi2 - point.chi2
        return float(np.log1p(max(rise / (_RISE * point.good), -0.5)) - np.log(2))

    return _single(scan, _crossing(scan, excess, np.ceil(point.decades / _STEP) * _STEP)[0], point.at_end)


@rule(top=2, bottom=0)
def historic(scan: Scan) -> Choice:
    """χ² equals the number of data points."""

    def excess(decades: float) -> float:
        return float(np.log(scan.at(scan.grid(decades)).chi2 / scan.problem.points.sum()))

    decades, at_end = _crossing(scan, excess, min(scan.highest, _START))
    if not at_end:
        decades, _ = _crossing(scan, excess, np.rint(decades / _FINEST) * _FINEST, _FINEST)
    return _single(scan, decades, at_end)


@rule(top=0, bottom=-1)
def classic(scan: Scan) -> Choice:
    """The maximum of P(α | data), with Jeffreys' prior 1/α."""

    def fall(decades: float) -> float:
        lower, upper = (scan.at(scan.grid(decades + side)) for side in (-_FINEST, _FINEST))
        return lower.log_evidence - upper.log_evidence + float(np.log(upper.alpha / lower.alpha))

    start = np.floor(balance(scan).decades / _FINE) * _FINE + _FINEST
    return _single(scan, *_crossing(scan, fall, start, _FINE))


@rule(top=0, bottom=-1)
def bryan(scan: Scan) -> Choice:
    """The average over α with the weight P(α | data) dα."""
    peak = classic(scan)
    centre = np.rint(np.log10(peak.alpha / scan.grid(0)) / _FINEST) * _FINEST
    evidence = {centre: scan.at(scan.grid(centre)).log_evidence}
    for step in (_FINEST, -_FINEST):
        here = centre
        while evidence[here] > max(evidence.values()) - _NEGLIGIBLE and scan.lowest < here < scan.highest + 1:
            here += step
            evidence[here] = scan.at(scan.grid(here)).log_evidence
    decades = sorted(evidence, reverse=True)
    shares = np.exp(np.array([evidence[x] for x in decades]) - max(evidence.values()))
    return Choice(np.array([scan.grid(x) for x in decades]), shares / shares.sum(), peak.at_end)


def _misfit_curve(scan: Scan, step: float) -> tuple[Array, Array, bool]:
    """Return increasing decades and log χ², from well within the plateau to ten times its height.

    The third value says that χ² was still falling at the end of the scan.
    """

    def log_chi2(decades: float) -> float:
        return float(np.log10(scan.at(scan.grid(decades)).chi2))

    low = float(np.floor(balance(scan).decades))
    while (falling := log_chi2(low) - log_chi2(low - 1) > _PLATEAU) and low - 1 > scan.lowest:
        low -= 1
    high = low
    while high < scan.highest and log_chi2(high) < log_chi2(low) + 1:
        high += _STEP
    decades = np.arange(low - 1, max(high, low + 1) + step / 2, step)
    return decades, np.array([log_chi2(x) for x in decades[::-1]])[::-1], falling


def fit_kink(x: Array, y: Array) -> tuple[float, bool]:
    """Fit a constant followed by a rising line; return where they meet, and whether that is at an end."""
    kinks = np.linspace(x[0], x[-2], _KINKS)
    ramps = np.maximum(x - kinks[:, None], 0)
    ramps -= ramps.mean(1, keepdims=True)
    best = int(np.argmax(ramps @ y / np.linalg.norm(ramps, axis=1)))
    return float(kinks[best]), best in (0, len(kinks) - 1)


@rule(top=3.5, bottom=-2)
def line_fit(scan: Scan) -> Choice:
    """The kink of log χ² against log α, by a fit of two lines."""
    decades, curve, falling = _misfit_curve(scan, _STEP)
    kink, at_end = fit_kink(decades, curve)
    return _single(scan, kink, at_end or falling)


@rule(top=3.5, bottom=-2)
def curvature(scan: Scan) -> Choice:
    """The maximum of the second derivative of log χ² with respect to log α."""
    decades, curve, falling = _misfit_curve(scan, _FINE)
    best = int(np.argmax(np.diff(curve, 2))) + 1
    return _single(scan, decades[best], falling or best in (1, len(curve) - 2))


def choose(scan: Scan, alpha: str | float) -> Choice:
    """Apply the rule named `alpha`, or take that number."""
    return RULES[alpha](scan) if isinstance(alpha, str) else Choice(np.array([float(alpha)]), np.ones(1))
