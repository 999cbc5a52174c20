"""Patterns as data: a lattice, symmetry operations and a first shell of modes."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dynamics import InputError, Phase
from dynamics.cells import FourierSpace, Operation
from dynamics.cells.symmetry import Indices
from dynamics.grids import dual_basis
from dynamics.transforms import Spectrum

__all__ = ["PATTERNS", "SPOTS", "SQUARES", "STRIPES", "Pattern", "find_pattern"]


@dataclass(frozen=True)
class Pattern:
    """A periodic pattern, solved in as many dimensions as its lattice has.

    Parameters
    ----------
    name : the name of its phase
    lattice : the edges of a cell, as rows, at any scale
    operations : generators of its space group
    first_shell : the Miller index of one of its leading modes, whose |k| is the pattern's wavenumber
    pinned : modes that are held real, one for each direction in which the symmetry allows a shift
    """

    name: str
    lattice: tuple[tuple[float, ...], ...]
    operations: tuple[Operation, ...]
    first_shell: tuple[int, ...]
    pinned: tuple[tuple[int, ...], ...] = ()

    @property
    def dim(self) -> int:
        """The number of directions in which the pattern varies."""
        return len(self.lattice)

    @cached_property
    def space(self) -> FourierSpace:
        """The functions with this lattice and symmetry."""
        reciprocal = dual_basis(np.array(self.lattice, dtype=float))
        return FourierSpace(reciprocal / np.linalg.norm(self.first_shell @ reciprocal), self.operations, self.pinned)

    def first_shell_modes(self) -> tuple[Indices, Spectrum]:
        """The Miller indices and the coefficients of the symmetric function that holds the first shell."""
        self.space.count(2)
        stars = self.space.stars
        owners = stars.owner[(stars.index == self.first_shell).all(axis=1)]
        if not len(owners):
            raise InputError(f"the symmetry of {self.name} forbids its first shell {self.first_shell}")
        own = stars.owner == owners.min()
        return stars.index[own], stars.coefficient[own]

    def to_json(self) -> dict[str, Any]:
        """The pattern as data for a store."""
        return asdict(self)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Pattern":
        """The reverse of `to_json`."""
        operations = tuple(Operation(_tuples(o["rotation"]), _tuples(o["shift"])) for o in data["operations"])
        pattern = cls(
            data["name"], _tuples(data["lattice"]), operations, _tuples(data["first_shell"]), _tuples(data["pinned"])
        )
        # A known pattern has its stars at hand already.
        return next((known for known in PATTERNS.values() if known == pattern), pattern)


def _tuples(data: Any) -> Any:
    return tuple(_tuples(item) for item in data) if isinstance(data, list | tuple) else data


STRIPES = Pattern(Phase.STRIPES, ((1.0,),), (Operation(((-1,),)),), (1,))

SPOTS = Pattern(
    Phase.SPOTS,
    ((1.0, 0.0), (0.5, 3**0.5 / 2)),
    (Operation(((0, -1), (1, 1))), Operation(((0, 1), (1, 0)))),  # p6m: a sixfold axis and a mirror
    (1, 0),
)

SQUARES = Pattern(
    Phase.SQUARES,
    ((1.0, 0.0), (0.0, 1.0)),
    (Operation(((0, -1), (1, 0))), Operation(((0, 1), (1, 0)))),  # p4m
    (1, 0),
)

PATTERNS = {pattern.name: pattern for pattern in (STRIPES, SPOTS, SQUARES)}


def find_pattern(pattern: str | Pattern) -> Pattern:
    """The pattern of that name, or the pattern itself."""
    if isinstance(pattern, Pattern):
        return pattern
    if pattern not in PATTERNS:
        raise InputError(f"unknown pattern {pattern!r}; the known ones are {', '.join(PATTERNS)}")
    return PATTERNS[pattern]
