"""The error of the default call against that of the peers, and the coverage of its error bars.

Usage: python benchmark/accuracy.py [--peers] [SEED ...]

The peers take up to an hour a seed, so their errors are kept in peer_errors.json; null means
that a peer failed or was not run. With --peers, those of new cases are computed;
accuracy/peers.py beside the reference problems says how to install them.
"""

import argparse
import contextlib
import io
import json
import warnings
from pathlib import Path

import numpy as np
from problems import as_gf, cases, lattice_suite

import triqs_matrix_maxent as mm

PEER_ERRORS = Path(__file__).with_name("peer_errors.json")
METHODS = ("full_matrix", "quantum")


def run_peers(case: cases.Case) -> list[float | None]:
    import peers

    errors: list[float | None] = []
    for peer in (peers.triqs_maxent, peers.ana_cont):
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                errors.append(round(cases.error(case, *peer(case)), 3))
        except RuntimeError:
            errors.append(None)
    return errors


def deviations(case: cases.Case, spectrum: mm.Spectrum) -> list[float]:
    """Return |weight - exact| / error of each diagonal element, in the unit windows that hold weight."""
    found = []
    for lo in range(-6, 6):
        inside = np.clip(0.5 + (0.5 - np.abs(cases.OMEGA - lo - 0.5)) / cases.STEP, 0, 1)
        exact = np.einsum("w,waa->a", inside * cases.STEP, case.A).real
        value, error = (np.diag(x).real for x in spectrum.weight(lo, lo + 1))
        found += list((np.abs(value - exact) / np.maximum(error, 1e-12))[exact > 0.005])
    return found


def report(title: str, problems: dict[str, cases.Case], known: dict[str, list[float | None]]) -> None:
    print(f"\n{title:44}{'triqs_maxent':>13}{'ana_cont':>13}", *(f"{method:>12}" for method in METHODS))
    rows, coverage, lowest = [], [], 0.0
    for key, case in problems.items():
        spectra = [mm.continue_gf(as_gf(case), method=method) for method in METHODS]
        rows.append([*known.get(key, [None, None]), *(cases.error(case, s.omega, s.A) for s in spectra)])
        coverage += deviations(case, spectra[0])
        lowest = min(lowest, *(np.linalg.eigvalsh(s.A).min() for s in spectra))
        doubts = [doubt.split(":")[0] for doubt in spectra[0].warnings]
        print(f"{key:44}", *(f"{x:12.3f}" for x in np.array(rows[-1], float)), *doubts, flush=True)
    table = np.array(rows, float)
    print(f"{'mean':44}", *(f"{x:12.3f}" for x in table.mean(0)))
    better = np.fmin(table[:, 0], table[:, 1])
    if np.isfinite(better).all():
        print(
            f"{'mean over that of the better peer of each case':70}",
            *(f"{x:12.2f}" for x in table[:, 2:].mean(0) / better.mean()),
        )
        print(f"{'worst single ratio':70}", *(f"{x:12.2f}" for x in (table[:, 2:].T / better).max(1)))
    within = [np.mean(np.array(coverage) < limit) for limit in (1, 2)]
    print(f"{len(coverage)} windows: {within[0]:.0%} within 1σ, {within[1]:.0%} within 2σ")
    print(f"lowest eigenvalue of any spectrum: {lowest:.0e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("seeds", nargs="*", type=int, default=[101, 102, 103])
    parser.add_argument("--peers", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    sets = {
        "suite": {f"{seed} {case.name}": case for seed in arguments.seeds for case in cases.suite(seed)},
        "Monte Carlo": {case.name: case for case in cases.monte_carlo()},
        "lattice spectra": {case.name: case for case in lattice_suite(1)},
    }
    known = json.loads(PEER_ERRORS.read_text())
    for title, problems in sets.items():
        for key in [key for key in problems if arguments.peers and key not in known]:
            known[key] = run_peers(problems[key])
            lines = [f" {json.dumps(name)}: {json.dumps(errors)}" for name, errors in known.items()]
            PEER_ERRORS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
        report(title, problems, known)


if __name__ == "__main__":
    main()
