"""CPU time and peak memory on one thread against block size, data points and real frequencies.

Usage: python benchmark/scaling.py [FIGURE.png]. Each run is a process of its own.
"""

import os
import resource
import subprocess
import sys
import time
import warnings

RUNS = {
    "full_matrix": (1, 2, 3, 5, 7, 10, 14),
    "quantum": (1, 2, 3, 5, 7, 10, 14),
    "times": (1001, 10_001, 100_001),
    "Matsubara frequencies": (200, 2000, 20_000),
    "real frequencies": (200, 600, 2000),
}


def run_one(kind: str, size: int) -> None:
    import numpy as np
    from problems import as_gf, cases, random_case

    import triqs_matrix_maxent as mm

    is_method = kind in ("full_matrix", "quantum")
    case = random_case(size if is_method else 3)
    G, options = as_gf(case), {"method": kind} if is_method else {}
    if kind == "real frequencies":
        options["omega"] = mm.hyperbolic_mesh(-7, 7, size)
    elif not is_method:
        in_time = kind == "times"
        axis = np.linspace(0, 40, size) if in_time else (2 * np.arange(size) + 1) * np.pi / 40
        omega, weights = cases.OMEGA[::4], case.A[::4] * 4 * cases.STEP

        def kernel(x: np.ndarray) -> np.ndarray:
            return -np.exp(-x * omega - np.logaddexp(0, -40 * omega)) if in_time else 1 / (1j * x - omega)

        values = np.concatenate(
            [np.tensordot(kernel(x), weights, 1) for x in np.array_split(axis[:, None], 200)]
        )
        values += 1e-4 * np.random.default_rng(0).normal(size=(*values.shape, 2)) @ [1, 1j]
        G = (mm.from_tau if in_time else mm.from_matsubara)(axis, values, beta=40)
    warnings.simplefilter("ignore", mm.LongRunWarning)
    start = time.process_time()
    result = mm.continue_gf(G, **options)
    seconds, megabytes = (
        time.process_time() - start,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    )
    print(seconds, megabytes, cases.error(case, result.omega, result.A))


def main(path: str | None) -> None:
    from matplotlib.figure import Figure

    figure = Figure((9, 5.5), layout="constrained")
    axes = figure.subplots(2, 2, sharex="col")
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    print(f"{'':24}{'size':>8}{'seconds':>9}{'MB':>7}{'error':>7}")
    for number, (kind, sizes) in enumerate(RUNS.items()):
        rows = []
        for size in sizes:
            output = subprocess.check_output([sys.executable, __file__, kind, str(size)], env=environment)
            rows.append([float(x) for x in output.split()])
            print(f"{kind:24}{size:8}{rows[-1][0]:9.2f}{rows[-1][1]:7.0f}{rows[-1][2]:7.3f}", flush=True)
        for quantity, ax in enumerate(axes[:, int(number > 1)]):
            ax.loglog(sizes, [row[quantity] for row in rows], "o-", label=kind)
            ax.set_ylabel(("CPU time (s)", "peak memory (MB)")[quantity])
    axes[1, 0].set_xticks(RUNS["quantum"], map(str, RUNS["quantum"]))
    for top, bottom, label in zip(
        *axes, ("size of a complex block", "points, for a complex 3×3 block"), strict=True
    ):
        top.legend()
        bottom.set_xlabel(label)
    if path:
        figure.savefig(path, dpi=90)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        run_one(sys.argv[1], int(sys.argv[2]))
    else:
        main(sys.argv[1] if sys.argv[1:] else None)
