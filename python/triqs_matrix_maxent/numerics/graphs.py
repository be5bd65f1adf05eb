"""Which of a few things are connected. SciPy's routine for this takes longer to import than to run."""

import numpy as np

from .arrays import Array


def components(linked: Array) -> Array:
    """Return the label of each node, numbered by first appearance; `linked` (n, n) counts either way."""
    reach = linked | linked.T | np.eye(len(linked), dtype=bool)
    for _ in range(len(linked).bit_length()):
        reach = reach.astype(float) @ reach > 0
    return np.unique(reach.argmax(1), return_inverse=True)[1]
