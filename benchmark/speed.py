"""CPU time on one thread against ana_cont's poor man's method, case by case in the same run.

Usage: OMP_NUM_THREADS=1 python benchmark/speed.py [SEED]. accuracy/peers.py says how to install ana_cont.
"""

import contextlib
import io
import sys
import time
import warnings

import numpy as np
from problems import as_gf, cases

import triqs_matrix_maxent as mm


def ours(case: cases.Case, **options: float) -> tuple[np.ndarray, np.ndarray]:
    spectrum = mm.continue_gf(as_gf(case), threads=1, **options)
    return spectrum.omega, spectrum.A


def main(seed: int) -> None:
    import peers

    calls = {"ana_cont": peers.ana_cont, "preblur=0": lambda case: ours(case, preblur=0), "defaults": ours}
    print(f"{'seconds and error':32}", *(f"{name:>16}" for name in calls))
    table = []
    for case in cases.suite(seed):
        row = []
        for call in calls.values():
            start = time.process_time()
            try:
                with contextlib.redirect_stdout(io.StringIO()):
                    result = call(case)
            except RuntimeError:  # ana_cont found no kink
                result = None
            row.append((time.process_time() - start, cases.error(case, *result) if result else np.nan))
        table.append(row)
        print(f"{case.name:32}", *(f"{seconds:9.2f} {error:6.3f}" for seconds, error in row), flush=True)
    totals = np.sum(table, 0)[:, 0]
    print(f"{'sum':32}", *(f"{seconds:9.2f}       " for seconds in totals))
    print(f"{'faster than ana_cont by':32}", *(f"{totals[0] / seconds:9.0f}       " for seconds in totals))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(int(sys.argv[1]) if sys.argv[1:] else 0)
