"""Unit cells: Galerkin bases with a symmetry, the energy in them, and descent on field and cell together."""

from dynamics.cells.basis import Basis, Space
from dynamics.cells.cell import Cell
from dynamics.cells.descent import descend
from dynamics.cells.fourier import FourierSpace
from dynamics.cells.radial import RadialSpace
from dynamics.cells.symmetry import Operation

__all__ = ["Basis", "Cell", "FourierSpace", "Operation", "RadialSpace", "Space", "descend"]
