"""The amplitude theory of patterns near onset.

For any model, `couplings` derives the energy of three waves in numbers, and `crossings` finds where it changes phase.
For an even quartic potential the limit at onset is the same in every model: `theory` holds it, `seeds` makes its
fields, and `derivation` derives it with sympy.
"""

from dynamics.runtime import interrupts as _interrupts  # noqa: F401  # first, since all else takes a while to load

# isort: split
from amplitude.couplings import ThreeModes, three_modes
from amplitude.crossings import predicted_crossing
from amplitude.seeds import seed_field
from amplitude.theory import (
    THRESHOLDS,
    Family,
    FixedPoint,
    fixed_points,
    hessian,
    integrate,
    lyapunov,
    velocity,
)

__all__ = [
    "THRESHOLDS",
    "Family",
    "FixedPoint",
    "ThreeModes",
    "fixed_points",
    "hessian",
    "integrate",
    "lyapunov",
    "predicted_crossing",
    "seed_field",
    "three_modes",
    "velocity",
]
