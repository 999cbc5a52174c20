"""A field as a list of Fourier modes, and its smallest cell."""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynamics.fields import Field, joined
from dynamics.spectral.grids import dual_basis
from dynamics.spectral.transforms import Array, Spectrum, fast_size, transform_for

__all__ = ["FAINT", "SIGNIFICANT", "Modes", "Parts", "extruded", "primitive_cell", "reduced_basis", "spanned_lattice"]

Indices = NDArray[np.int64]

#: Modes weaker than this share of the strongest do not count towards the lattice.
SIGNIFICANT = 0.03
#: The same for a field without noise, in which a new wave may have only just grown. It changes the energy by 1e-12.
FAINT = 1e-3
#: A smaller cell must keep this share of the variance.
KEPT_POWER = 0.97
MOST_GENERATORS = 400


class Parts(NamedTuple):
    """Several fields on the same waves: their names, their means, and a column of coefficients for each."""

    names: tuple[str, ...]
    means: Array
    columns: Spectrum


@dataclass(frozen=True)
class Modes:
    """u = mean + Σ coefficient · exp(i index·reciprocal·x). Each mode is listed beside its conjugate.

    For several fields, u is their `guide`, and they are carried along as `several`.
    """

    mean: float
    reciprocal: Array
    indices: Indices
    coefficients: Spectrum
    several: Parts | None = None

    @classmethod
    def of(cls, field: Field) -> "Modes":
        """The modes of a field, strongest first, less any on the grid's Nyquist planes."""
        guide = field.guide
        indices, size = field.grid.indices.reshape(-1, field.dim), abs(guide.spectrum).ravel()
        size[0] = 0.0
        kept = np.flatnonzero((2 * abs(indices) < field.shape).all(axis=1) & (size > 1e-15 * size.max()))
        halved = kept[indices[kept, -1] > 0]
        order = np.argsort(-size[np.concatenate([kept, halved])], kind="stable")

        def listed(part: Field) -> Spectrum:
            spectrum = part.spectrum.ravel()
            return np.concatenate([spectrum[kept], spectrum[halved].conj()])[order]

        several = None
        if guide is not field:
            several = Parts(field.names, np.ravel(field.mean), np.column_stack([listed(p) for p in field.parts]))
        indices = np.concatenate([indices[kept], -indices[halved]])[order]
        return cls(guide.mean, dual_basis(field.cell), indices, listed(guide), several)

    @property
    def parts(self) -> Parts:
        """Each field, also if there is only one."""
        return self.several or Parts(("u",), np.array([self.mean]), self.coefficients[:, None])

    @property
    def power(self) -> float:
        """The variance of u."""
        return float(np.vdot(self.coefficients, self.coefficients).real)

    def taken(self, rows: NDArray[np.intp] | NDArray[np.bool_]) -> "Modes":
        """Some of the modes, or all in another order."""
        several = self.several and self.several._replace(columns=self.several.columns[rows])
        return Modes(self.mean, self.reciprocal, self.indices[rows], self.coefficients[rows], several)

    def shifted(self, origin: Array) -> "Modes":
        """The same field about another origin, given in units of the cell's edges."""
        phases = np.exp(2j * np.pi * (self.indices @ origin))
        several = self.several and self.several._replace(columns=self.several.columns * phases[:, None])
        return Modes(self.mean, self.reciprocal, self.indices, self.coefficients * phases, several)

    def on_lattice(self, basis: Indices) -> "Modes":
        """The modes that are whole multiples of the rows of `basis`, in as many dimensions as it has rows."""
        multiples = np.rint(self.indices @ np.linalg.pinv(basis)).astype(np.int64)
        keep = (multiples @ basis == self.indices).all(axis=1)
        vectors = basis @ self.reciprocal
        return replace(self.taken(keep), reciprocal=np.linalg.cholesky(vectors @ vectors.T), indices=multiples[keep])

    def field(self, oversampling: float = 1.0) -> Field:
        """The field on the smallest fast grid that holds every mode, or on a finer one."""
        shape = tuple(fast_size(oversampling * (2 * n + 2)) for n in abs(self.indices).max(axis=0))
        transform, (names, means, columns) = transform_for(shape), self.parts
        spectrum, half, values = np.zeros_like(transform.spectrum), self.indices[:, -1] >= 0, []
        for mean, column in zip(means, columns.T, strict=True):
            spectrum[tuple(self.indices[half].T)] = column[half]
            values.append(mean + transform.backward(spectrum))
        return joined(names, values, dual_basis(self.reciprocal))


def reduced_basis(basis: Indices, reciprocal: Array) -> Indices:
    """The shortest vectors that span the same lattice, shortest first (Minkowski, up to 3 dimensions)."""

    def length(index: Indices) -> float:
        return float(np.linalg.norm(index @ reciprocal))

    rows, improved = list(basis), True
    while improved:
        rows.sort(key=length)
        improved = False
        for i in range(1, len(rows)):
            shorter = np.array(rows[:i])
            nearest = np.rint(np.linalg.lstsq((shorter @ reciprocal).T, rows[i] @ reciprocal)[0]).astype(np.int64)
            best = min((rows[i] - (nearest + n) @ shorter for n in itertools.product((-1, 0, 1), repeat=i)), key=length)
            if length(best) < (1 - 1e-9) * length(rows[i]):
                rows[i], improved = best, True
    return np.array(rows)


def spanned_lattice(generators: Indices) -> Indices:
    """A basis of all whole combinations of the rows, by Euclid's algorithm on each column."""
    rows, basis = generators.copy(), []
    for column in range(rows.shape[1]):
        while len(live := np.flatnonzero(rows[:, column])) > 1:
            pivot = live[abs(rows[live, column]).argmin()]
            others = live[live != pivot]
            rows[others] -= np.outer(rows[others, column] // rows[pivot, column], rows[pivot])
        basis += list(rows[live])
        rows[live] = 0
    return np.array(basis)


def primitive_cell(field: Field, significant: float = SIGNIFICANT) -> Field:
    """One period of a field that is not uniform, in a reduced cell, and in no more dimensions than it varies in.

    Weak modes off the lattice of the `significant` ones, such as noise, are dropped.
    """
    modes = Modes.of(field)
    size = abs(modes.coefficients)
    strong = modes.indices[size > significant * size[0]][:MOST_GENERATORS]
    cell = modes.on_lattice(reduced_basis(spanned_lattice(strong), modes.reciprocal))
    if cell.power < KEPT_POWER * modes.power:
        cell = modes.on_lattice(reduced_basis(np.eye(field.dim, dtype=np.int64), modes.reciprocal))
    return cell.field()


def extruded(field: Field, dim: int) -> Field:
    """A field in `dim` dimensions that is constant along the new axes, which copy its first."""
    extra = dim - field.dim
    cell = np.eye(dim) * field.lengths[0]
    cell[: field.dim, : field.dim] = field.cell
    values = field.values.reshape(field.values.shape + (1,) * extra)
    return field.with_values(np.broadcast_to(values, field.values.shape + field.shape[:1] * extra), cell)
