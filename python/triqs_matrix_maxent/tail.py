"""The high-frequency end of Matsubara data: fitted tails, and the constant that it tends to."""

import numpy as np

from .arrays import Array, hermitian_part

_ORDER = 6


def measured_count(n: Array, values: Array) -> int:
    """Return how many of the `values` at the indices n >= 0 precede a noiseless tail; all if there is none.

    High differences of a smooth function fall as a power of n. Where a solver's fit takes over from its
    measurements they drop at once, by orders of magnitude, and never come back.
    """
    if len(n) < 24 or np.any(np.diff(n) != 1):
        return len(n)
    roughness = np.linalg.norm(np.diff(values, _ORDER, axis=0).reshape(len(n) - _ORDER, -1), axis=1)
    envelope = np.maximum.accumulate(roughness[::-1])[::-1] + 1e-13 * np.abs(values).max() + 1e-300
    start = np.arange(8, len(envelope) - 4)
    natural = ((start + 1) / (start - 3)) ** (_ORDER + 2)
    sudden = start[envelope[start - 4] / envelope[start] > 60 * natural]
    return int(sudden[np.argmax(envelope[sudden - 1] / envelope[sudden])]) if sudden.size else len(n)


def limit_at_infinity(omega: Array, values: Array) -> Array:
    """Return the constant term (d, d) of the `values` at the positive Matsubara frequencies `omega`.

    The Hermitian part is fitted by a quadratic in 1/ω², with the weights of noise that grows as ω². The fit
    reaches down in frequency for as long as it agrees with the shorter ones.
    """
    flat = hermitian_part(values).reshape(len(omega), -1)
    fits: list[tuple[Array, float]] = []
    for start in np.unique(np.geomspace(1, max(len(omega) // 2, 1), 14).astype(int) - 1)[::-1]:
        x = (omega[start] / omega[start:]) ** 2
        design = x[:, None] * np.vander(x, min(3, len(x)), increasing=True)
        inverse, weighted = np.linalg.pinv(design), x[:, None] * flat[start:]
        coefficients = inverse @ weighted
        scatter = np.linalg.norm(weighted - design @ coefficients) / np.sqrt(max(len(x) - 3, 1))
        if any(np.linalg.norm(coefficients[0] - value) > 4 * error for value, error in fits):
            break
        fits.append((coefficients[0], float(scatter * np.linalg.norm(inverse[0]))))
    return min(fits, key=lambda fit: fit[1])[0].reshape(values.shape[1:])
