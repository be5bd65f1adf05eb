"""The data behind a problem, kept so that a result can show its residuals."""

from dataclasses import dataclass

from .arrays import Array


@dataclass(frozen=True, eq=False)
class Rows:
    """The real rows of one block's data.

    Attributes
    ----------
    axis, label
        Where each row lies (rows,), and the name of that axis.
    values, deviations : (rows, m)
        The coordinates of the data times `sign`, and their noise.
    columns, coefficients : (rows, rank), (rank, n)
        Their product is the kernel on the real mesh.
    sign
        -1 if the data had to be negated to have a positive spectrum.
    errors_given
        Whether the noise was given and not estimated.
    inflation
        The factor by which the misfit of the best positive spectrum raised the noise.
    weight, weight_is_unit
        The total weight (d, d) in the data, and whether that agrees with the unit matrix.
    """

    axis: Array
    label: str
    values: Array
    deviations: Array
    columns: Array
    coefficients: Array
    sign: int
    errors_given: bool
    inflation: float
    weight: Array
    weight_is_unit: bool

    def residuals(self, weights: Array) -> Array:
        """Return data minus fit over the noise, (rows, m), for the coordinates (n, m) of A Δω."""
        misfit = self.values - self.columns @ (self.coefficients @ weights)
        return misfit / (self.deviations + 1e-300) * (self.deviations > 0)
