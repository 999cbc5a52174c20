"""Models, periodic fields and their energies."""

from dynamics.errors import BifurError, ConvergenceError, InputError, ResolutionError
from dynamics.fields import Field
from dynamics.models import Model, OhtaKawasaki
from dynamics.phases import Phase

__all__ = [
    "BifurError",
    "ConvergenceError",
    "Field",
    "InputError",
    "Model",
    "OhtaKawasaki",
    "Phase",
    "ResolutionError",
]
