"""The cosine modes of functions of τ."""

from scipy.fft import dct, next_fast_len

from .arrays import Array


def cosine_modes(rows: Array) -> Array:
    """Return an orthogonal transform of the `rows`, whose row k has k half periods.

    A solver has a round number of intervals, so its number of times is often a prime, and slow to transform.
    """
    intervals = len(rows) - 1
    kind = 1 if intervals and next_fast_len(intervals, real=True) == intervals else 2
    return dct(rows.T, kind, norm="ortho").T  # each column comes out contiguous, which is faster
