"""Maximum entropy continuation of matrix-valued Green's functions and self-energies."""

import logging

from .archive import load, save
from .block_result import BlockResult
from .block_structure import BlockStructure
from .constructors import from_legendre, from_matsubara, from_tau
from .continuation import continue_gf, continue_sigma
from .errors import (
    AlphaRangeWarning,
    ArchiveWarning,
    ConvergenceWarning,
    InputError,
    InputTypeError,
    LongRunWarning,
    MaxEntWarning,
    NoisyDataWarning,
    PositivityWarning,
    ResidualWarning,
    SignWarning,
    SumRuleWarning,
    WindowWarning,
)
from .frequencies import hyperbolic_mesh, linear_mesh
from .gf import BlockGf, Gf
from .lattice import Lattice
from .options import Options
from .self_energy import SelfEnergy
from .spectrum import Spectrum
from .sumk import local_gf, real_axis_sumk
from .text import load_text, save_text

__version__ = "0.1.0"

__all__ = [
    "AlphaRangeWarning",
    "ArchiveWarning",
    "BlockGf",
    "BlockResult",
    "BlockStructure",
    "ConvergenceWarning",
    "Gf",
    "InputError",
    "InputTypeError",
    "Lattice",
    "LongRunWarning",
    "MaxEntWarning",
    "NoisyDataWarning",
    "Options",
    "PositivityWarning",
    "ResidualWarning",
    "SelfEnergy",
    "SignWarning",
    "Spectrum",
    "SumRuleWarning",
    "WindowWarning",
    "continue_gf",
    "continue_sigma",
    "from_legendre",
    "from_matsubara",
    "from_tau",
    "hyperbolic_mesh",
    "linear_mesh",
    "load",
    "load_text",
    "local_gf",
    "real_axis_sumk",
    "save",
    "save_text",
]

logging.getLogger(__name__).addHandler(logging.NullHandler())
