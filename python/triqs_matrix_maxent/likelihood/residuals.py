"""The data behind a problem, kept so that a result can show its residuals."""

from dataclasses import dataclass, replace

import numpy as np

from ..numerics.arrays import Array

_CARRIED = 0.9  # the share of the information that the frequencies which "carry" a result hold


@dataclass(frozen=True, eq=False)
class FittedData:
    """The real rows of one block's data.

    Attributes
    ----------
    axis, label
        Where each row lies (rows,), and the name of that axis.
    values, deviations : (rows, m)
        The coordinates of the data times `sign`, and their noise.
    columns, coefficients : (rows, rank), (rank, n)
        Their product is the kernel on the real mesh.
    free : (rows,)
        What a constant, which the data leaves open, adds to each row; zeros if there is none.
    sign
        -1 if the data had to be negated to have a positive spectrum.
    errors_given
        Whether the noise was given and not estimated.
    inflation
        The factor by which the misfit of the best positive spectrum raised the noise.
    weight, weight_is_unit
        The total weight (d, d) in the data, and whether that agrees with the unit matrix.
    free_offset
        Whether the fit left a constant in the solver's G(iω) open, as an error in the first or last time of
        G(τ) leaves one. It reaches the Hermitian rows in proportion to their noise.
    """

    axis: Array
    label: str
    values: Array
    deviations: Array
    columns: Array
    coefficients: Array
    free: Array
    sign: int
    errors_given: bool
    inflation: float
    weight: Array
    weight_is_unit: bool
    free_offset: bool = False

    @property
    def information(self) -> Array:
        """What each row (rows,) tells of one orbital's spectrum, in a linear fit.

        A mode whose signal is s times its noise tells ½ ln(1 + s²), shared among the rows that make it up.
        """
        d, count = len(self.weight), self.coefficients.shape[1]
        noise = np.sqrt(np.mean(self.deviations[:, :d] ** 2, axis=1))
        weight = np.divide(1, noise, out=np.zeros(len(noise)), where=noise > 0)
        q, r = np.linalg.qr(self.columns * weight[:, None])
        spread = np.abs(np.trace(self.weight)) / d / np.sqrt(count)  # the prior of each frequency's weight
        u, strengths, _ = np.linalg.svd(r @ self.coefficients * spread, full_matrices=False)
        return (q @ u) ** 2 @ np.log1p(strengths**2) / 2

    @property
    def carrying_frequencies(self) -> tuple[int, float] | None:
        """How many Matsubara frequencies hold 90 % of the `information`, and the last of them.

        None for data on other meshes.

        >>> omega_n = (2 * np.arange(100) + 1) * np.pi / 10
        >>> G = mm.from_matsubara(omega_n, 2j * (omega_n - np.sqrt(omega_n**2 + 1)), beta=10)
        >>> error = np.where(np.arange(100) < 4, 1e-6, 1.0)
        >>> mm.continue_gf(G, error=error).rows.carrying_frequencies[0]
        4
        """
        if self.label != "ωₙ":
            return None
        total = np.cumsum(self.information)[1::2]
        last = int(np.searchsorted(total, _CARRIED * total[-1]))
        return last + 1, float(self.axis[2 * last])

    def constant(self, weights: Array) -> Array:
        """Return the coordinates (m,) of the best free constant, for the coordinates (n, m) of A Δω."""
        return self._without_constants(weights)[0]

    def constant_per_weight(self) -> Array:
        """Return the change (n,) of that constant for a unit weight at each frequency."""
        unit, noise = np.eye(self.coefficients.shape[1]), np.linalg.norm(self.deviations, axis=1)
        nothing = np.zeros((len(noise), len(unit)))
        return replace(self, values=nothing, deviations=noise[:, None] + nothing).constant(unit)

    def misfit(self, weights: Array) -> Array:
        """Return data minus fit, (rows, m); the fit includes the constants that it left open."""
        return self._without_constants(weights)[1]

    def _without_constants(self, weights: Array) -> tuple[Array, Array]:
        if not (self.free_offset or self.free.any()):
            return np.zeros(self.values.shape[1]), self._rest(weights)
        hermitian = (np.arange(len(self.free)) % 2 == 0)[:, None] * float(self.free_offset)
        inverse = np.divide(1, self.deviations, out=np.zeros(self.values.shape), where=self.deviations > 0)

        def offset(rows: Array) -> Array:
            return hermitian * self.deviations * (hermitian * rows * inverse).sum(0) / max(hermitian.sum(), 1)

        rest, free = self._rest(weights), np.broadcast_to(self.free[:, None], self.values.shape)
        rest, free = rest - offset(rest), free - offset(free)
        constant = np.sum(free * rest * inverse**2, axis=0) / (np.sum((free * inverse) ** 2, axis=0) + 1e-300)
        return constant, rest - free * constant

    def _rest(self, weights: Array) -> Array:
        return self.values - self.columns @ (self.coefficients @ weights)

    def residuals(self, weights: Array) -> Array:
        """Return the `misfit` over the noise."""
        return self.misfit(weights) / (self.deviations + 1e-300) * (self.deviations > 0)
