"""Patterns as data: a lattice, symmetry operations and a first shell of modes."""

from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from dynamics import InputError, Model, Phase
from dynamics.cells import Cell, FourierSpace, Operation
from dynamics.cells.energy import TAIL_TOLERANCE
from dynamics.cells.symmetry import Indices
from dynamics.grids import dual_basis
from dynamics.transforms import Spectrum

__all__ = ["KNOWN", "PATTERNS", "SPOTS", "SQUARES", "STRIPES", "USUAL", "Pattern", "find_pattern"]

SPACE_TAIL = 1e-4  # in 3D each further digit would double the cost; energies are then good to about 1e-9

Json = dict[str, Any]


@dataclass(frozen=True)
class Pattern:
    """A periodic pattern, solved in as many dimensions as its lattice has.

    Parameters
    ----------
    name : str
        The name of its phase. No result depends on it.
    lattice : array_like
        The edges of a cell, as rows, at any scale.
    operations : sequence of Operation
        Generators of its space group.
    first_shell : sequence of int
        The Miller index of one of its leading modes, whose |k| is the pattern's wavenumber.
    pinned : sequence of Miller indices
        Modes that are held real, one for each direction in which the symmetry allows a shift.

    Raises
    ------
    InputError
        If these do not fit together.

    Examples
    --------
    >>> import bifur
    >>> quarter_turn, mirror = bifur.Operation([[0, -1], [1, 0]]), bifur.Operation([[0, 1], [1, 0]])
    >>> bifur.Pattern("chessboard", [[1, 0], [0, 1]], [quarter_turn, mirror], first_shell=(1, 0)).dim
    2
    """

    name: str
    lattice: tuple[tuple[float, ...], ...]
    operations: tuple[Operation, ...]
    first_shell: tuple[int, ...]
    pinned: tuple[tuple[int, ...], ...] = ()

    def __post_init__(self) -> None:
        operations = tuple(Operation(_tuples(o.rotation), _tuples(o.shift)) for o in self.operations)
        for name, value in (("lattice", self.lattice), ("first_shell", self.first_shell), ("pinned", self.pinned)):
            object.__setattr__(self, name, _tuples(value))
        object.__setattr__(self, "operations", operations)
        square = (self.dim, self.dim)
        if np.shape(self.lattice) != square or self.dim > 3 or np.linalg.matrix_rank(self.lattice) < self.dim:
            raise InputError(f"the lattice of {self.name} must be 1, 2 or 3 independent vectors of as many entries")
        if len(self.first_shell) != self.dim or not any(self.first_shell):
            raise InputError(f"the first shell of {self.name} must be {self.dim} whole numbers, not all 0")
        if any(np.shape(o.rotation) != square or len(o.shift) not in (0, self.dim) for o in operations):
            raise InputError(f"each operation of {self.name} must act on {self.dim} coordinates")

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # and not what is cached

    def cell(self, model: Model, wavenumber: float | None = None, harmonics: float = 0) -> Cell:
        """The pattern's cell, with a free period unless a wavenumber is given."""
        return Cell(model, self.space, wavenumber, SPACE_TAIL if self.dim == 3 else TAIL_TOLERANCE, harmonics)

    @property
    def dim(self) -> int:
        """The number of directions in which the pattern varies."""
        return len(self.lattice)

    @cached_property
    def space(self) -> FourierSpace:
        """The functions with this lattice and symmetry."""
        return _shared_space(replace(self, name=""))

    @cached_property
    def first_function(self) -> int:
        """The number of the symmetric function that holds the first shell."""
        stars = self.space.stars
        owners = stars.owner[(stars.index == self.first_shell).all(axis=1)]
        if not len(owners):
            raise InputError(f"the symmetry of {self.name} forbids its first shell {self.first_shell}")
        return int(owners.min())

    def first_shell_modes(self) -> tuple[Indices, Spectrum]:
        """The Miller indices and the coefficients of that function."""
        stars = self.space.stars
        own = stars.owner == self.first_function
        return stars.index[own], stars.coefficient[own]

    def to_json(self) -> dict[str, object]:
        """The pattern as data for a store."""
        return asdict(self)

    @classmethod
    def from_json(cls, data: Json) -> "Pattern":
        """The reverse of `to_json`."""
        operations = tuple(Operation(**operation) for operation in data["operations"])
        return cls(data["name"], data["lattice"], operations, data["first_shell"], data["pinned"])


@lru_cache(maxsize=32)
def _shared_space(pattern: Pattern) -> FourierSpace:
    """Patterns that differ only in name share their functions, which are costly to find."""
    reciprocal = dual_basis(np.array(pattern.lattice, dtype=float))
    return FourierSpace(
        reciprocal / np.linalg.norm(pattern.first_shell @ reciprocal), pattern.operations, pattern.pinned
    )


def _tuples(data: Any) -> Any:
    data = data.tolist() if isinstance(data, np.ndarray) else data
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

LAMELLAE, CYLINDERS = replace(STRIPES, name=Phase.LAMELLAE), replace(SPOTS, name=Phase.CYLINDERS)


def _cubic(
    name: str, primitive: tuple[tuple[int, ...], ...], operations: tuple[Operation, ...], first_shell: tuple[int, ...]
) -> Pattern:
    """A pattern as tables give it, in its cube, restated in a primitive cell, whose grid is far smaller."""
    edges = np.array(primitive) / 2
    inverse = np.linalg.inv(edges.T)
    own = tuple(
        Operation(
            _tuples(np.rint(inverse @ o.rotation @ edges.T).astype(int).tolist()),
            _tuples((inverse @ (o.shift or (0, 0, 0)) % 1).tolist()),
        )
        for o in operations
    )
    return Pattern(name, _tuples(edges.tolist()), own, _tuples(np.rint(edges @ first_shell).astype(int).tolist()))


_BODY_CENTRED, _FACE_CENTRED = ((-1, 1, 1), (1, -1, 1), (1, 1, -1)), ((0, 1, 1), (1, 0, 1), (1, 1, 0))
_THREEFOLD, _INVERSION = Operation(((0, 0, 1), (1, 0, 0), (0, 1, 0))), Operation(((-1, 0, 0), (0, -1, 0), (0, 0, -1)))
_HALF_TURN, _DIAGONAL_TURN = ((-1, 0, 0), (0, -1, 0), (0, 0, 1)), ((0, 1, 0), (1, 0, 0), (0, 0, -1))
_M3M = (_THREEFOLD, _INVERSION, Operation(_HALF_TURN), Operation(_DIAGONAL_TURN))
_IA3D = (_THREEFOLD, _INVERSION, Operation(_HALF_TURN, (0.5, 0, 0.5)), Operation(_DIAGONAL_TURN, (0.75, 0.25, 0.25)))

GYROID = _cubic(Phase.GYROID, _BODY_CENTRED, _IA3D, (2, 1, 1))
BCC = _cubic(Phase.BCC, _BODY_CENTRED, _M3M, (1, 1, 0))
FCC = _cubic(Phase.FCC, _FACE_CENTRED, _M3M, (1, 1, 1))

#: The known patterns in each dimension of space, and those that are tracked unless others are chosen.
KNOWN = {2: (STRIPES, SPOTS, SQUARES), 3: (LAMELLAE, GYROID, CYLINDERS, BCC, FCC)}
USUAL = {2: (STRIPES, SPOTS), 3: KNOWN[3]}
PATTERNS = {pattern.name: pattern for patterns in KNOWN.values() for pattern in patterns}


def find_pattern(pattern: str | Pattern, dim: int | None = None) -> Pattern:
    """The pattern of that name, or the pattern itself. It must fit into `dim` dimensions, if that is given."""
    known = {known.name: known for known in KNOWN[dim]} if dim else PATTERNS
    if isinstance(pattern, Pattern):
        if pattern.dim > (dim or 3):
            raise InputError(f"{pattern.name} needs {pattern.dim} dimensions, not {dim}")
        return pattern
    if pattern not in known:
        place = f" in {dim} dimensions" if dim else ""
        raise InputError(f"unknown phase {pattern!r}; the known ones{place} are {', '.join(known)}")
    return known[pattern]
