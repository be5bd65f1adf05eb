"""CPU time, peak memory and error on one thread, against an installation of release 0.1.0 in the same run.

    python benchmark/speed.py OLD_PYTHON [NAME ...]

Each continuation is a process of its own, which reads its data from a file. With "-" for OLD_PYTHON only this
installation runs. "ana_cont" runs only if it is named; peers.py says how to install it.
"""

import argparse
import contextlib
import io
import os
import pickle
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from timeit import timeit

import numpy as np
from problems import SHARED, as_gf, cases, lattice_spectrum, materials, random_case

import triqs_matrix_maxent as mm

ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
BYTECODE = tempfile.TemporaryDirectory()  # so that a checkout is not compiled again in each run


def cpu_seconds(python: str, *arguments: object) -> float:
    """Run `python`; only this installation's sees PYTHONPATH."""
    environment = os.environ | ONE_THREAD | ({} if python == sys.executable else {"PYTHONPATH": ""})
    environment |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": BYTECODE.name}
    before = os.times()
    subprocess.run([python, *map(str, arguments)], env=environment, check=True, stdout=subprocess.DEVNULL)
    return sum(os.times()[2:4]) - sum(before[2:4])


def timed(python: str, label: str, some: list[cases.Case], errors: bool = False, **options: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "in.pickle"), Path(folder, "out.pickle")
        given.write_bytes(pickle.dumps(([(c.tau, c.G_tau, c.beta) for c in some], options, errors)))
        cpu_seconds(python, Path(__file__).with_name("timed.py"), given, found)
        seconds, megabytes, spectra = pickle.loads(found.read_bytes())
    error = np.mean([cases.error(case, *spectrum) for case, spectrum in zip(some, spectra, strict=True)])
    print(f"  {label:16}{seconds:8.2f} s {megabytes:6.0f} MB   error {error:.3f}", flush=True)
    return seconds


def compare(make, old: str) -> None:
    some = make()
    now = timed(sys.executable, "now", some)
    if old != "-":
        print(f"  {timed(old, '0.1.0', some) / now:.2f} times as fast as 0.1.0")


def split_case(sizes: tuple[int, ...] = (2, 2, 2, 4, 4), seed: int = 14) -> cases.Case:
    """Blocks with spectra of their own, behind a random unitary."""
    d, ends = sum(sizes), np.cumsum(sizes)
    A = np.zeros((len(cases.OMEGA), d, d), complex)
    for index, (size, end) in enumerate(zip(sizes, ends, strict=True)):
        A[:, end - size : end, end - size : end] = cases.random_spectrum(seed + index, size, True, True)
    U = np.linalg.qr(np.random.default_rng(seed).normal(size=(d, d, 2)) @ [1, 1j])[0]
    return cases.make_case("split", U @ A @ U.conj().T, 40.0, 1e-4, seed)


def lattice_case(seed: int, metal: bool) -> cases.Case:
    return cases.make_case("lattice", lattice_spectrum(seed, 10, True, metal), 40.0, 1e-4, 1)


def growth(old: str) -> None:
    small, large = (timed(sys.executable, f"{d}x{d}", [random_case(d)], estimator="peaks") for d in (7, 14))
    print(f"  the time of the estimator 'peaks' grows as d^{np.log2(large / small):.1f}")


def cluster(old: str) -> None:
    timed(sys.executable, "with error bars", [random_case(28)], errors=True)


def commands(lines: list[list[object]], repeat: int, old: str) -> None:
    for line in lines:
        pythons = [sys.executable] + [old] * (old != "-")
        runs = [[cpu_seconds(x, "-m", "triqs_matrix_maxent", *line) for x in pythons] for _ in range(repeat)]
        print(f"  {line[0]:10}", *(f"{x:6.2f} s" for x in np.median(runs, axis=0)), " (now, 0.1.0)")


def dmft(old: str) -> None:
    if SHARED is None:
        return print("  LaTiO3.h5 is not here; see problems.py")
    with tempfile.TemporaryDirectory() as folder:
        line = ["dmft", SHARED / "data/cthyb/LaTiO3.h5", "-o", Path(folder, "out.h5"), "--overwrite"]
        return commands([line], 9, old)


def start(old: str) -> None:
    """The same spectrum with other noise, or the next iteration; differences are in error bars."""

    def again(case: cases.Case) -> list[mm.Gf]:
        return [as_gf(case), as_gf(cases.make_case("", case.A, case.beta, case.noise, 77))]

    def window_weights(spectrum: mm.Spectrum) -> np.ndarray:
        return np.swapaxes([spectrum.weight(lo, lo + 1) for lo in range(-3, 3)], 0, 1)

    def above_axis(sigma: mm.SelfEnergy) -> np.ndarray:
        z = np.linspace(-3, 3, 13) + 0.3j
        return np.array([sigma(z), sigma.error(z)])

    runs = [x for x in materials.materials() if len(x.Sigma_iw) > 1][::2]
    sigmas = [[mm.from_matsubara(x.omega_n, S, beta=x.case.beta) for S in x.Sigma_iw[-2:]] for x in runs]
    for label, call, pairs, values in (
        ("G of the suite", mm.continue_gf, map(again, cases.suite(103)), window_weights),
        ("G, 10x10", mm.continue_gf, [again(random_case(10))], window_weights),
        ("G, 10x10 insulator", mm.continue_gf, [again(lattice_case(2, False))], window_weights),
        ("Σ of materials", mm.continue_sigma, sigmas, above_axis),
    ):
        seconds, apart = np.zeros(2), []
        for first, second in pairs:
            starts = [None, call(first, threads=1)]
            calls = [partial(call, second, start=earlier, threads=1) for earlier in starts]
            times = [[timeit(one, timer=time.process_time, number=1) for one in calls] for _ in range(3)]
            seconds += np.min(times, axis=0)
            (cold, error), (warm, _) = (values(one()) for one in calls)
            apart.append(np.sqrt(np.mean(np.abs((warm - cold)[error != 0] / error[error != 0]) ** 2)))
        gain = seconds[0] / seconds[1]
        print(
            f"  {label:20}{gain:.2f} times as fast; apart by {np.mean(apart):.2f}, at most {max(apart):.2f}"
        )


def ana_cont(old: str) -> None:
    import peers

    suite, seconds = list(cases.suite(103)), -time.process_time()
    for case in suite:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(RuntimeError):  # it found no kink
            peers.ana_cont(case)
    seconds += time.process_time()
    print(f"  {seconds / timed(sys.executable, 'now', suite):.0f} times as fast as its {seconds:.0f} s")


FIGURES = {
    "dense10": partial(compare, lambda: [random_case(10)]),
    "dense14": partial(compare, lambda: [random_case(14)]),
    "split14": partial(compare, lambda: [split_case()]),
    "metal10": partial(compare, lambda: [lattice_case(1, True)]),
    "insulator10": partial(compare, lambda: [lattice_case(2, False)]),
    "growth": growth,
    "dense28": cluster,
    "suite": partial(compare, lambda: list(cases.suite(103))),
    "dmft": dmft,
    "help": partial(commands, [["--version"], ["--help"]], 5),
    "start": start,
    "ana_cont": ana_cont,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("old", metavar="OLD_PYTHON")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(FIGURES))
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(FIGURES):
        parser.error(f"there is no figure {unknown.pop()!r}")
    warnings.simplefilter("ignore")
    for name in arguments.names or list(FIGURES)[:-1]:
        print(name, flush=True)
        FIGURES[name](arguments.old)
