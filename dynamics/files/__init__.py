"""Reading and writing fields."""

from dynamics.files.reading import read_field, write_field
from dynamics.files.vtk import write_vtk

__all__ = ["read_field", "write_field", "write_vtk"]
