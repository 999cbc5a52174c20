"""Patterns as data: a lattice, symmetry operations and a first shell of modes."""

from dataclasses import asdict, dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bifur.continuation import Branch
from dynamics import InputError, Phase
from dynamics.cells import FourierSpace, Operation
from dynamics.cells.symmetry import Indices
from dynamics.grids import dual_basis
from dynamics.transforms import Spectrum

__all__ = ["PATTERNS", "SPOTS", "SQUARES", "STRIPES", "Pattern", "branch_pattern", "find_pattern"]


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

    @cached_property
    def first_function(self) -> int:
        """The number of the symmetric function that holds the first shell."""
        owners = self.space.stars.owner[(self.space.stars.index == self.first_shell).all(axis=1)]
        if not len(owners):
            raise InputError(f"the symmetry of {self.name} forbids its first shell {self.first_shell}")
        return int(owners.min())

    def first_shell_modes(self) -> tuple[Indices, Spectrum]:
        """The Miller indices and the coefficients of that function."""
        own = self.space.stars.owner == self.first_function
        return self.space.stars.index[own], self.space.stars.coefficient[own]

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
        return _shared(pattern)


@lru_cache(maxsize=32)
def _shared(pattern: Pattern) -> Pattern:
    """The first of equal patterns, which has its stars at hand already."""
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


def branch_pattern(branch: Branch) -> Pattern:
    """The pattern of a branch, which may come from a store."""
    if "pattern" not in branch.attributes:
        raise InputError(f"the branch {str(branch.name)!r} is not a branch of patterns")
    return Pattern.from_json(branch.attributes["pattern"])
