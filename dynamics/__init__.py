"""Models, periodic fields, their gradient flow, and their files."""

from dynamics.runtime import interrupts as _interrupts  # noqa: F401  # first, since all else takes a while to load

# isort: split
from dynamics import _moved  # noqa: F401
from dynamics.errors import BifurError, ConvergenceError, InputError, ResolutionError
from dynamics.fields import Field, Fields
from dynamics.files import FieldWarning, read_field, write_field, write_vtk
from dynamics.models import Energy, Model, OhtaKawasaki, PhaseFieldCrystal
from dynamics.naming.classifying import classify, classify_by_angles
from dynamics.naming.peaks import radial_spectrum
from dynamics.naming.phases import Phase
from dynamics.naming.topology import Topology, topology
from dynamics.runtime.atomic import atomic_path
from dynamics.steppers import ResolutionWarning, evolve, residual

__all__ = [
    "BifurError",
    "ConvergenceError",
    "Energy",
    "Field",
    "FieldWarning",
    "Fields",
    "InputError",
    "Model",
    "OhtaKawasaki",
    "Phase",
    "PhaseFieldCrystal",
    "ResolutionError",
    "ResolutionWarning",
    "Topology",
    "atomic_path",
    "classify",
    "classify_by_angles",
    "evolve",
    "radial_spectrum",
    "read_field",
    "residual",
    "topology",
    "write_field",
    "write_vtk",
]
