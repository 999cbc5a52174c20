"""Time steppers for the H⁻¹ gradient flow, û_t = −k² (S û + (W′(u))^), by collocation on a fixed grid."""

from dynamics.steppers.driver import ResolutionWarning, default_step, evolve, residual
from dynamics.steppers.etdrk4 import ETDRK4
from dynamics.steppers.eyre import Eyre

__all__ = ["ETDRK4", "Eyre", "ResolutionWarning", "default_step", "evolve", "residual"]
