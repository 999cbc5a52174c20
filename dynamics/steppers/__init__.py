"""Time steppers for the gradient flow û_t = −M (S û + (W′(u))^), by collocation on a fixed grid.

M is k² for a conserved field, and 1 for any other. The `driver` runs `etdrk4` or `eyre`, and both take their units from
`flow`. The pointwise work of ETDRK4 is in `kernels`, which `compiling` turns into machine code.
"""

from dynamics.steppers.driver import ResolutionWarning, evolve, residual
from dynamics.steppers.etdrk4 import ETDRK4
from dynamics.steppers.eyre import Eyre
from dynamics.steppers.flow import default_step

__all__ = ["ETDRK4", "Eyre", "ResolutionWarning", "default_step", "evolve", "residual"]
