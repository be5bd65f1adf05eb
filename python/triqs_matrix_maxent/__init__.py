"""Maximum entropy continuation of matrix-valued Green's functions and self-energies."""

from .errors import InputError, InputTypeError
from .gf import BlockGf, Gf

__version__ = "0.1.0"

__all__ = ["BlockGf", "Gf", "InputError", "InputTypeError"]
