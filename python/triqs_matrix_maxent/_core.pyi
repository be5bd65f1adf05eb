"""The compiled solvers. There are m coordinates and n frequencies; spectra come back flat, as (m, n)."""

from collections.abc import Sequence

from .numerics.arrays import Array

class Misfit:
    """χ² = |K x - y|²; `kernel` (rows, n) stacks `counts[c]` rows for each coordinate, the largest first."""

    def __init__(self, kernel: Array, data: Array, counts: Sequence[int]) -> None: ...
    def chi2_and_gradient(self, spectrum: Array, /) -> tuple[float, Array]: ...

def factor_product(d: int, is_complex: bool, parameters: Array, /) -> tuple[Array, Array]:
    """Return the coordinates of B†B and their Jacobian; `parameters` are Re B, then Im B."""

class Entropy:
    def conjugate(self, j: int, field: Array, /) -> tuple[float, Array, Array]:
        """Return φ = max [h·x + S(x)] at frequency j, that x, and the upper triangle of dx/dh."""

class ScalarEntropy(Entropy):
    def __init__(self, plus: Array, minus: Array, /) -> None: ...

class QuantumEntropy(Entropy):
    def __init__(self, d: int, is_complex: bool, log_model: Array, /) -> None: ...

class FullMatrixEntropy(Entropy):
    def __init__(self, d: int, is_complex: bool, model: Array, /) -> None: ...

def diagonalise(d: int, is_complex: bool, matrix: Array, width: int = 0) -> tuple[Array, Array]:
    """Return the levels and the vectors of the coordinates (m, n); eigensystems.hpp describes the arrays."""

def compose(vectors: Array, values: Array, width: int = 0) -> Array:
    """Return the coordinates (m, n) of U diag(values) U†."""

def non_negative_fit(matrix: Array, data: Array, first: Sequence[int], width: int = 0) -> Array:
    """Return the x >= 0 that minimises |matrix x - data|; the search begins with the columns `first`."""

def cauchy_integrals(nodes: Array, z: Sequence[complex]) -> Array:
    """Return the weights (len(z), len(nodes) - 2) of ∫ f / (z - ω); cauchy.hpp describes them."""

def respond(vectors: Array, divided: Array, field: Array, width: int = 0) -> Array:
    """Return U [Γ ∘ (U† H U)] U† at each frequency; response.hpp describes the arrays."""

class Outcome:
    chi2: float
    entropy: float
    steps: int
    converged: bool

class DualSolver:
    u: Array
    spectrum: Array
    response: Array  # the upper triangle of dx/dh row by row, (m (m + 1) / 2, n)
    def __init__(self, misfit: Misfit, entropy: Entropy, /) -> None: ...
    def start_from(self, u: Array, /) -> None: ...
    def minimise(self, alpha: float, tolerance: float, max_steps: int) -> Outcome: ...
    def evidence_terms(self, alpha: float, /) -> tuple[float, float]:
        """Return log det(1 + Λ/α) and the number of good measurements."""

class SingularSolver:
    spectrum: Array
    def __init__(self, misfit: Misfit, d: int, is_complex: bool, model: Array, vectors: Array, /) -> None: ...
    def initial(self) -> Array: ...
    def derivatives(self, alpha: float, u: Array, /) -> tuple[float, Array, Array]:
        """Return Q, its gradient, and a matrix whose upper triangle is its Hessian."""
    def minimise(self, alpha: float, u: Array, max_steps: int, /) -> tuple[Outcome, Array]: ...

class PeakState:
    parameters: list[float]
    chi2: float
    cost: float
    gradient: list[float]
    log_volume: float
    profiles: Array
    weights: Array

class PeakModel:
    """A few peaks fitted to all coordinates at once; peak_model.hpp describes it."""

    def __init__(
        self,
        kernel: Array,
        data: Array,
        total: Array,
        omega: Array,
        steps: Array,
        mean: float,
        spread: float,
        temperature: float,
        /,
    ) -> None: ...
    def evaluate(self, parameters: Sequence[float], /) -> PeakState: ...
    def fit(self, parameters: Sequence[float], /) -> PeakState: ...
