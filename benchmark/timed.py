"""Continue the G(τ) in a file, in any installation, and store the spectra, the CPU time and the peak memory.

Usage: python benchmark/timed.py IN.pickle OUT.pickle. speed.py runs it.
"""

import pickle
import resource
import sys
import time
import warnings
from pathlib import Path

import triqs_matrix_maxent as mm

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data, options, with_errors = pickle.loads(Path(sys.argv[1]).read_bytes())
    functions = [mm.from_tau(tau, values, beta=beta) for tau, values, beta in data]
    continue_gf = mm.continue_gf  # imports are not timed, here or in a peer
    start = time.process_time()
    results = [continue_gf(G, threads=1, **options) for G in functions]
    if with_errors:
        results[0].band()
    seconds = time.process_time() - start
    # On Linux ru_maxrss may be the parent's, from before this program replaced it.
    if (status := Path("/proc/self/status")).exists():
        megabytes = int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    else:
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    Path(sys.argv[2]).write_bytes(pickle.dumps((seconds, megabytes, [(x.omega, x.A) for x in results])))
