"""From any field to a steady state of a pattern: its smallest cell, and the symmetry that it turns out to have."""

import itertools
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bifur.continuation.corrector import Corrector, parameter_axis
from bifur.linalg.vectors import Array
from bifur.models.families import FixedFamily
from bifur.patterns.catalog import CLASSICAL, KNOWN, Pattern, find_pattern
from bifur.patterns.plane_groups import leading_wave, symmetric_pattern
from bifur.patterns.problem import SETTINGS, CellProblem
from dynamics import ConvergenceError, Energy, Field, InputError, Model
from dynamics.cells.cell import Cell
from dynamics.cells.descent import Report, descend, descend_once, distance_to_steady
from dynamics.cells.relaxing import is_flat, phase_of, relax_cell
from dynamics.models.resolution import needed_wavenumber
from dynamics.naming.lattices import FAINT, SIGNIFICANT, Modes, primitive_cell
from dynamics.naming.space_groups import lattice_changes, symmetry_shift

__all__ = ["steady_pattern"]

NEARLY_STEADY = 0.02
SYMMETRY_TOLERANCE = 2e-3  # in the metric of the lattice and in the amplitude
MOST_STRAIN = 0.5
MAX_PASSES = 12  # of descent in a fixed box
MAX_UNKNOWNS = 12_000  # without symmetry, at the coarsest resolution


def steady_pattern(
    model: Energy, field: Field, dim: int = 2, report: Report | None = None, *, any_symmetry: bool = False
) -> tuple[Pattern, float | None, Array]:
    """A pattern, its wavenumber if its cell is rigid, and a good guess for its steady state near `field`.

    A field that is nearly steady stays where it is, even at a saddle. Any other is relaxed first. A labyrinth may
    have no best cell, because stretching thins out its defects for ever. Its cell is then held fixed. A pattern of
    the plane that is none of the known ones is given no symmetry, unless it may have `any_symmetry`.
    """
    if is_flat(model, field):
        raise InputError("the field is uniform, so it has no branch to continue")
    field = primitive_cell(field, significant := FAINT if any_symmetry else SIGNIFICANT)
    if field.dim > dim:
        raise InputError(f"the field varies in {field.dim} dimensions, so it needs --dim {field.dim}")
    unknowns = abs(np.linalg.det(field.cell)) * (needed_wavenumber(model) / np.pi) ** field.dim
    if unknowns > MAX_UNKNOWNS:
        raise InputError(
            f"the field has no smaller cell, and needs {unknowns:,.0f} unknowns where the limit is {MAX_UNKNOWNS:,}; "
            "cut a smaller part from it, or anneal it first"
        )
    try:
        field = _settled(model, field) or relax_cell(model, field, 1e-7, report=report, significant=significant)
    except ConvergenceError:
        return _in_its_box(model, field, report)
    _require_pattern(model, field)
    modes = Modes.of(primitive_cell(field, significant))
    name = phase_of(model, field)
    own = symmetric_pattern(modes) if any_symmetry and len(modes.reciprocal) < 3 else None
    for pattern in (find_pattern(known) for known in KNOWN[dim] if known == name or known in CLASSICAL):
        state = _as_state_of(model, pattern, modes) if pattern.dim == len(modes.reciprocal) else None
        if state is not None and (not own or _is_the_same(pattern, pattern.cell(model).split(state)[0], *own)):
            return pattern, None, state
    if own:
        # The branches of a `Model` have the names of the classifier, which calls all these lattices `mixed`.
        pattern = replace(own[0], name=name if isinstance(model, Model) or dim == 3 else own[0].name)
        return pattern, None, _projected(model, pattern, own[1])
    pattern, state = _without_symmetry(model, modes)
    return pattern, None, state


def _is_the_same(known: Pattern, wavenumber: float, own: Pattern, modes: Modes) -> bool:
    """Whether a known pattern has just the symmetry of a field's own, and its leading wave as the first shell."""
    leading = float(np.linalg.norm(leading_wave(modes) @ modes.reciprocal))
    return len(known.space.rotations) == len(own.space.rotations) and math.isclose(wavenumber, leading, rel_tol=1e-2)


def _require_pattern(model: Energy, relaxed: Field) -> None:
    if is_flat(model, relaxed):
        raise ConvergenceError(f"the field decays to the uniform state at m = {relaxed.guide.mean:.6g}")


def _in_rigid_cell(model: Energy, field: Field) -> tuple[Pattern, Cell, Array]:
    """The field as a state without symmetry, in its own box."""
    pattern, state = _without_symmetry(model, Modes.of(field))
    free = pattern.cell(model)
    return pattern, pattern.cell(model, free.split(state)[0]), state[free.free :]


def _in_its_box(model: Energy, field: Field, report: Report | None) -> tuple[Pattern, float | None, Array]:
    m = model.background_of(field)
    pattern, cell, state = _in_rigid_cell(model, field)
    # Defects creep, and may do so for thousands of iterations. That is cheapest before any modes are added.
    for _ in range(MAX_PASSES):
        energy = cell.at(state := descend_once(cell, state, m, 1e-6), m)
        if report:
            report(energy)
        if distance_to_steady(cell, energy) < 1e-5:
            break
    field = cell.field(descend(cell, state, m, 1e-7, report), m)
    _require_pattern(model, field)
    # The strongest mode and the name are those of the end, not of the start.
    pattern, cell, state = _in_rigid_cell(model, field)
    return pattern, cell.wavenumber, descend(cell, state, m, 1e-7, report)


def _settled(model: Energy, field: Field) -> Field | None:
    """The steady field beside one that is nearly steady."""
    pattern, state = _without_symmetry(model, Modes.of(field))
    cell = pattern.cell(model)
    energy = cell.at(state, m := model.background_of(field))
    size = np.linalg.norm(energy.coefficients) / model.amplitude_unit
    if distance_to_steady(cell, energy) < NEARLY_STEADY * size:
        with suppress(ConvergenceError):
            guess = np.append(state, 0.0)
            state = Corrector(CellProblem(cell, FixedFamily(model, m)), SETTINGS).newton(
                guess, parameter_axis(guess), 0.2
            )[:-1]
            return cell.field(state, m)
    return None


def _projected(model: Energy, pattern: Pattern, modes: Modes) -> Array:
    """A state of a pattern from modes that are given on its lattice and about its origin."""
    cell = pattern.cell(model)
    wavenumber = float(np.linalg.norm(pattern.first_shell @ modes.reciprocal))
    cutoff = (2 if pattern.dim < 3 else 1.3) * needed_wavenumber(model) / wavenumber
    state = cell.projected(field := modes.field(), wavenumber, cutoff)
    while model.polynomial_degree is None and not math.isfinite(cell.at(state, field.mean).excess):
        # Near the edge of the domain of the potential, a few modes too few take the field outside.
        state = cell.projected(field, wavenumber, cutoff := 1.3 * cutoff)
        if cutoff * wavenumber > field.grid.wavenumbers.max():
            return cell.inside(state, field.mean)
    return state


def _without_symmetry(model: Energy, modes: Modes) -> tuple[Pattern, Array]:
    """The origin makes the strongest independent modes real, so that all shifts of a field give one state and name."""
    chosen: list[int] = []
    for number in range(len(modes.indices)):
        if len(chosen) == len(modes.reciprocal):
            break
        if np.linalg.matrix_rank(modes.indices[[*chosen, number]]) > len(chosen):
            chosen.append(number)
    modes = modes.shifted(np.linalg.solve(modes.indices[chosen], -np.angle(modes.coefficients[chosen]) / (2 * np.pi)))
    field = modes.field()
    leading = leading_wave(modes) if len(model.scales.wavenumbers) > 1 else modes.indices[0]
    pattern = Pattern(phase_of(model, field), tuple(map(tuple, field.cell.tolist())), (), tuple(leading.tolist()))
    return pattern, _projected(model, pattern, modes)


def _as_state_of(model: Energy, pattern: Pattern, modes: Modes) -> Array | None:
    """The field as a state of a pattern, if some choice of axes, strain and origin gives it that symmetry.

    Every known pattern has a centre of symmetry at its origin.
    """
    dim, space, changes = pattern.dim, pattern.space, lattice_changes(pattern.dim)
    inverse = np.linalg.inv(space.reciprocal)
    # Each is k² (1 + ε), for the field's lattice as a strained one of the pattern's.
    metrics = inverse @ changes @ (modes.reciprocal @ modes.reciprocal.T) @ changes.mT @ inverse.T
    squares = np.trace(metrics, axis1=1, axis2=2) / dim
    excess = metrics / squares[:, None, None] - np.eye(dim)
    strains = np.einsum("cij,sij->cs", excess, space.strain_basis)
    mismatch = abs(excess - np.tensordot(strains, space.strain_basis, 1)).max(axis=(1, 2))
    sizes = np.where(mismatch < SYMMETRY_TOLERANCE, np.linalg.norm(strains, axis=1), np.inf)
    if sizes[best := sizes.argmin()] > MOST_STRAIN:
        return None
    aligned = modes.on_lattice(changes[best])
    order = np.argsort(-abs(aligned.coefficients), kind="stable")
    aligned = aligned.taken(order)
    centre, cell = symmetry_shift(aligned, -np.eye(dim, dtype=np.int64))[0] / 2, pattern.cell(model)
    for half in itertools.product((0, 0.5), repeat=dim):
        state = _projected(model, pattern, aligned.shifted(centre + half))
        coefficients = cell.split(state)[2]
        if coefficients @ coefficients > (1 - SYMMETRY_TOLERANCE**2) * np.linalg.norm(modes.parts.columns) ** 2:
            state[: cell.free] = np.log(squares[best]) / 2, *strains[best]
            return state
    return None
