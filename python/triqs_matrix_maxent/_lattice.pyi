from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

def lattice_sum(
    weights: NDArray[np.float64],
    overlaps: NDArray[np.complex128],
    levels: NDArray[np.complex128],
    couplings: NDArray[np.complex128],
    bath_energies: NDArray[np.float64],
    projectors: NDArray[np.complex128] | None,
    shell_sizes: Sequence[int],
    z: NDArray[np.complex128],
    sigma: NDArray[np.complex128],
) -> NDArray[np.complex128]: ...
