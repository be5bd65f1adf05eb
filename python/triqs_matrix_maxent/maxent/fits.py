"""Solved scans: the spectrum at the α that a rule chose."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..numerics.arrays import Array
from ..parallel.stages import Job, Task
from .alpha_rules import RULES, Choice, Rule, approach, balance, choose
from .alpha_scan import Scan
from .minimisers import Solution
from .preblur import cell_starts

_NEARBY = 1  # decades of α around the choice, whose solutions placed it
_BEYOND = 3  # decades above the top of a scan, where the data no longer moves the spectrum
_FITTED = np.array([0, -0.5, 0.5, -1, 1, -1.5, 1.5])  # decades from `approach` that are then likely, in order
_OVERHEAD = 100  # the cost of a Newton step that does not grow with the mesh, in frequencies


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A scan, the α that a rule chose, the coordinates (n, m) of A Δω there, and its share of an average."""

    scan: Scan
    choice: Choice
    weights: Array
    share: float = 1.0

    def __repr__(self) -> str:
        return f"<Fit at alpha {self.choice.alpha:.3g}, share {self.share:.2g}>"

    @property
    def solution(self) -> Solution:
        """χ², the entropy and the evidence at the chosen α."""
        return self.scan.at(self.choice.alpha)

    @property
    def converged(self) -> bool:
        """Whether the chosen solutions converged, and those nearby, which placed the choice."""
        distance = np.abs(np.log10(self.scan.alpha[:, None] / self.choice.alphas)).min(1)
        return bool(self.scan.converged[distance < _NEARBY].all())

    def best_evidence(self) -> float:
        """Return log P(data | default model, blur), near its maximum over α."""
        evidence = balance(self.scan).log_evidence
        self.scan.close()
        return evidence


def solve(scan: Scan, alpha: str | float) -> Fit:
    """Choose α by the rule `alpha`, and return the fit there."""
    choice = choose(scan, alpha)
    weights = np.tensordot(choice.shares, [scan.weights(value) for value in choice.alphas], 1)
    scan.close()
    return Fit(scan, choice, weights)


def unchanged(scan: Scan, weights: Array) -> Fit:
    """Return the limit of large α, in which the spectrum is the default model, which has these `weights`."""
    alpha, chi2 = scan.grid(scan.highest + _BEYOND), scan.problem.chi2(weights)
    start = np.zeros(scan.problem.counts.sum())
    scan.merge([Solution(alpha, chi2, 0.0, -chi2 / 2, 0.0, 0.0, True, start)])
    return Fit(scan, Choice(np.array([alpha]), np.ones(1)), weights)


def solve_all(scans: list[Scan], alpha: str | float, effort: float = 1.0) -> Job[list[Fit]]:
    """Solve the `scans`, each as one task; `effort` scales the estimate of their cost."""
    rule, tasks = RULES[alpha] if isinstance(alpha, str) else None, []
    for scan in scans:
        task = Task(partial(_outcome, scan, alpha), effort * _cost(scan))
        # Where the paper's solver stops depends on where it starts, by more than ranks may change a result.
        if isinstance(rule, Rule) and scan.entropy != "singular":
            task = replace(task, ahead=partial(_solve_ahead, scan, rule))
        tasks.append(task)
    fits = []
    for scan, (solutions, choice, weights) in zip(scans, (yield tasks), strict=True):
        scan.solutions = solutions
        fits.append(Fit(scan, choice, weights))
    return fits


def _outcome(scan: Scan, alpha: str | float) -> tuple[list[Solution], Choice, Array]:
    """Return what `solve` adds to the `scan`, whose large problem every rank has already."""
    fit = solve(scan, alpha)
    return scan.solutions, fit.choice, fit.weights


def _solve_ahead(scan: Scan, rule: Rule, pieces: int) -> Job[None]:
    """Solve one likely α a piece; or, where they need warm starts, cut them all into runs of neighbours."""
    offsets = _FITTED[:pieces] if scan.fitted else rule.likely_offsets
    tasks = [
        Task(partial(_solve_run, replace(scan, solutions=list(scan.solutions)), run))
        for run in np.array_split(offsets, min(pieces, len(offsets)))
    ]
    for solutions in (yield tasks):
        scan.merge(solutions)


def _solve_run(scan: Scan, offsets: Array) -> list[Solution]:
    for x in offsets + approach(scan):
        scan.at(scan.grid(x))
    scan.close()
    return scan.solutions


def _cost(scan: Scan) -> float:
    cells = len(cell_starts(scan.problem.omega, scan.blur))
    return float((cells + _OVERHEAD) * len(scan.problem.counts) ** 2)
