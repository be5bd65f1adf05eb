"""The result classes that archives hold, by their format tag."""

from typing import Any

from .block_result import BlockResult
from .self_energy import SelfEnergy
from .spectrum import Spectrum
from .triqs_objects import register_with_h5

CLASSES: dict[str, Any] = {kind._hdf5_format_: kind for kind in (Spectrum, SelfEnergy, BlockResult)}
register_with_h5(*CLASSES.values())
