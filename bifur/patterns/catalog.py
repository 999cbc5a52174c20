"""Patterns as data: a lattice, symmetry operations and a first shell of modes."""

from dataclasses import asdict, dataclass, fields, replace
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bifur.patterns.crystals import crystal
from dynamics import Energy, InputError, Phase
from dynamics.cells import Cell, FourierSpace, Operation
from dynamics.cells.cell import TAIL_TOLERANCE
from dynamics.cells.symmetry import Indices
from dynamics.spectral.grids import dual_basis
from dynamics.spectral.transforms import Spectrum

__all__ = [
    "CLASSICAL",
    "KNOWN",
    "NAMES",
    "SPOTS",
    "SQUARES",
    "STRIPES",
    "USUAL",
    "Pattern",
    "find_pattern",
    "is_classical",
]

SPACE_TAIL = 1e-4  # in 3D each further digit would double the cost; energies are then good to about 1e-9
STEEPER = 4  # a potential that is no polynomial can be so steep that the same tail costs 16 times the energy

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
        Modes that are held real, one for each direction in which the symmetry allows a shift. A pattern with no
        operations needs none.
    sites : sequence of points
        The centres of all spheres in the cell, in units of its edges. They give the first guess.
    group : str
        The symbol of its space group, if it is from one. It must then be found with no more symmetry than that.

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
    sites: tuple[tuple[float, ...], ...] = ()
    group: str = ""

    def __post_init__(self) -> None:
        operations = tuple(Operation(_tuples(o.rotation), _tuples(o.shift)) for o in self.operations)
        for name in ("lattice", "first_shell", "pinned", "sites"):
            object.__setattr__(self, name, _tuples(getattr(self, name)))
        object.__setattr__(self, "operations", operations)
        square = (self.dim, self.dim)
        if np.shape(self.lattice) != square or self.dim > 3 or np.linalg.matrix_rank(self.lattice) < self.dim:
            raise InputError(f"the lattice of {self.name} must be 1, 2 or 3 independent vectors of as many entries")
        if len(self.first_shell) != self.dim or not any(self.first_shell):
            raise InputError(f"the first shell of {self.name} must be {self.dim} whole numbers, not all 0")
        if any(np.shape(o.rotation) != square or len(o.shift) not in (0, self.dim) for o in operations):
            raise InputError(f"each operation of {self.name} must act on {self.dim} coordinates")

    @classmethod
    def from_space_group(
        cls,
        name: str,
        group: str | int,
        sites: ArrayLike | None = None,
        *,
        first_shell: ArrayLike | None = None,
        edges: ArrayLike = (1, 1, 1),
        angles: ArrayLike | None = None,
    ) -> "Pattern":
        """A pattern in three dimensions as crystallographic tables give it. It is solved in its primitive cell.

        Parameters
        ----------
        name : str
            The name of its phase.
        group : str or int
            The symbol or the number of its space group. Of two origins, that at a centre of symmetry is meant,
            unless the symbol ends in ":1".
        sites : array_like, optional
            For a packing of spheres, one centre of each orbit, in units of the conventional edges.
        first_shell : array_like, optional
            For any other pattern, the Miller index of a leading mode. Modes of about that length join it.
        edges, angles : array_like, optional
            A guess for the conventional cell, at any scale, and in degrees. All that the group leaves free is solved
            for. The angles are right ones by default, with 120 for a hexagonal lattice.

        Returns
        -------
        Pattern

        Raises
        ------
        InputError
            If the group is unknown, the cell does not suit it, or sites overlap.

        Examples
        --------
        >>> import bifur
        >>> hcp = bifur.Pattern.from_space_group("hcp", "P6_3/mmc", [(1 / 3, 2 / 3, 1 / 4)], edges=(1, 1, 1.633))
        >>> len(hcp.sites)
        2
        """
        parts = crystal(group, sites, first_shell, edges, angles)
        pattern = cls(name, **vars(parts))
        pattern.first_function  # noqa: B018  # which refuses a shell that the group forbids
        return pattern

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # and not what is cached

    def cell(self, model: Energy, wavenumber: float | None = None, harmonics: float = 0) -> Cell:
        """The pattern's cell, with a free period unless a wavenumber is given."""
        tail = (SPACE_TAIL if self.dim == 3 else TAIL_TOLERANCE) / (STEEPER if model.polynomial_degree is None else 1)
        return Cell(model, self.space, wavenumber, tail, harmonics)

    @property
    def dim(self) -> int:
        """The number of directions in which the pattern varies."""
        return len(self.lattice)

    @cached_property
    def space(self) -> FourierSpace:
        """The functions with this lattice and symmetry."""
        return _shared_space(replace(self, name="", sites=(), group=""))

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
        return cls(
            data["name"],
            data["lattice"],
            operations,
            data["first_shell"],
            data["pinned"],
            data.get("sites", ()),
            data.get("group", ""),
        )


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

_FIXED = {pattern.name: pattern for pattern in (STRIPES, SPOTS, SQUARES, LAMELLAE, GYROID, CYLINDERS, BCC, FCC)}
CLASSICAL = tuple(_FIXED)
_CLOSE_PACKED = (1, 1, 1.633)
_SIGMA_SITES = [(0, 0, 0), (0.399, 0.399, 0), (0.464, 0.131, 0), (0.739, 0.066, 0), (0.183, 0.183, 0.252)]
#: These are built when they are first asked for, since that needs spglib.
_BY_GROUP: dict[str, dict[str, Any]] = {
    # With edges in this ratio, the waves (111), (022) and (004) have one length.
    Phase.FDDD: {"group": "Fddd", "first_shell": (1, 1, 1), "edges": (1, 2, 12**0.5)},
    Phase.HCP: {"group": "P6_3/mmc", "sites": [(1 / 3, 2 / 3, 1 / 4)], "edges": _CLOSE_PACKED},
    Phase.A15: {"group": "Pm-3n", "sites": [(0, 0, 0), (1 / 4, 0, 1 / 2)]},
    Phase.SIGMA: {"group": "P4_2/mnm", "sites": _SIGMA_SITES, "edges": (1, 1, 0.527)},
    Phase.C14: {
        "group": "P6_3/mmc",
        "sites": [(0, 0, 0), (1 / 3, 2 / 3, 1 / 16), (5 / 6, 2 / 3, 1 / 4)],
        "edges": _CLOSE_PACKED,
    },
    Phase.C15: {"group": "Fd-3m", "sites": [(3 / 8, 3 / 8, 3 / 8), (0, 0, 0)]},
}

#: The names of the phases that are tracked unless others are chosen, and of all, in each dimension of space.
USUAL: dict[int, tuple[str, ...]] = {
    2: (Phase.STRIPES, Phase.SPOTS),
    3: (Phase.LAMELLAE, Phase.FDDD, Phase.GYROID, Phase.CYLINDERS, Phase.BCC, Phase.HCP, Phase.FCC),
}
KNOWN = {2: (*USUAL[2], Phase.SQUARES), 3: (*USUAL[3], Phase.A15, Phase.SIGMA, Phase.C14, Phase.C15)}
NAMES = (*KNOWN[2], *KNOWN[3])


def is_classical(pattern: Pattern) -> bool:
    """Whether it is one of the shipped patterns that a single shell of modes leads to, by whatever name."""
    return any(replace(pattern, name=known.name) == known for known in _FIXED.values())


@cache
def _named(name: Phase) -> Pattern:
    return _FIXED.get(name) or Pattern.from_space_group(name, **_BY_GROUP[name])


def find_pattern(pattern: str | Pattern, dim: int | None = None) -> Pattern:
    """The pattern of that name, or the pattern itself. It must fit into `dim` dimensions, if that is given."""
    known = KNOWN[dim] if dim else NAMES
    if isinstance(pattern, Pattern):
        if pattern.dim > (dim or 3):
            raise InputError(f"{pattern.name} needs {pattern.dim} dimensions, not {dim}")
        return pattern
    if pattern not in known:
        place = f" in {dim} dimensions" if dim else ""
        raise InputError(f"unknown phase {pattern!r}; the known ones{place} are {', '.join(known)}")
    return _named(Phase(pattern))
