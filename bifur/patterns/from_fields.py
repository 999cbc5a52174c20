"""From any field to a steady state of a pattern: its smallest cell, and the symmetry that it turns out to have."""

import itertools
from contextlib import suppress

import numpy as np

from bifur.continuation.corrector import Corrector, parameter_axis
from bifur.linalg.vectors import Array
from bifur.patterns.catalog import KNOWN, Pattern
from bifur.patterns.problem import SETTINGS, CellProblem, PatternProblem
from dynamics import ConvergenceError, Field, InputError, Model, classify
from dynamics.cells.descent import descend, distance_to_steady
from dynamics.cells.relaxing import is_flat, relax_cell
from dynamics.lattices import Modes, primitive_cell
from dynamics.resolution import needed_wavenumber

__all__ = ["steady_pattern"]

NEARLY_STEADY = 0.02
SYMMETRY_TOLERANCE = 2e-3  # in the metric of the lattice and in the amplitude
MAX_UNKNOWNS = 12_000  # without symmetry, at the coarsest resolution


def steady_pattern(model: Model, field: Field, dim: int = 2) -> tuple[PatternProblem, Array]:
    """A pattern's problem, and a state of it near `field` that is a good guess for Newton's method.

    A field that is nearly steady stays where it is, even at a saddle. Any other is relaxed first. A labyrinth may
    have no best cell, because stretching thins out its defects for ever. Its cell is then held fixed.
    """
    if is_flat(model, field):
        raise InputError("the field is uniform, so it has no branch to continue")
    field = primitive_cell(field)
    if field.dim > dim:
        raise InputError(f"the field varies in {field.dim} dimensions, so it needs --dim {field.dim}")
    unknowns = abs(np.linalg.det(field.cell)) * (needed_wavenumber(model) / np.pi) ** field.dim
    if unknowns > MAX_UNKNOWNS:
        raise InputError(
            f"the field has no smaller cell, and needs {unknowns:,.0f} unknowns where the limit is {MAX_UNKNOWNS:,}; "
            "cut a smaller part from it, or anneal it first"
        )
    try:
        field = _settled(model, field) or relax_cell(model, field, 1e-7)
    except ConvergenceError:
        return _in_its_box(model, field)
    if is_flat(model, field):
        raise ConvergenceError(f"the field decays to the uniform state at m = {field.mean:.6g}")
    modes = Modes.of(primitive_cell(field))
    for pattern in KNOWN[dim]:
        if pattern.dim == len(modes.reciprocal) and (state := _as_state_of(model, pattern, modes)) is not None:
            break
    else:
        pattern, state = _without_symmetry(model, modes)
    return PatternProblem(pattern.cell(model), pattern), state


def _in_its_box(model: Model, field: Field) -> tuple[PatternProblem, Array]:
    pattern, state = _without_symmetry(model, Modes.of(field))
    wavenumber, _, coefficients = pattern.cell(model).split(state)
    cell = pattern.cell(model, wavenumber)
    return PatternProblem(cell, pattern), descend(cell, coefficients, field.mean, 1e-7)


def _settled(model: Model, field: Field) -> Field | None:
    """The steady field beside one that is nearly steady."""
    pattern, state = _without_symmetry(model, Modes.of(field))
    cell = pattern.cell(model)
    energy = cell.at(state, field.mean)
    size = np.linalg.norm(energy.coefficients) / model.amplitude_unit
    if distance_to_steady(cell, energy) < NEARLY_STEADY * size:
        with suppress(ConvergenceError):
            guess = np.append(state, field.mean)
            state = Corrector(CellProblem(cell), SETTINGS).newton(guess, parameter_axis(guess), 0.2)[:-1]
            return pattern.space.field(field.mean, *cell.split(state))
    return None


def _projected(model: Model, pattern: Pattern, modes: Modes) -> Array:
    """A state of a pattern from modes that are given on its lattice and about its origin."""
    cell = pattern.cell(model)
    wavenumber = float(np.linalg.norm(pattern.first_shell @ modes.reciprocal))
    count = cell.size((2 if pattern.dim < 3 else 1.3) * needed_wavenumber(model) / wavenumber) - cell.free
    return cell.state(pattern.space.project(modes.field(), count), wavenumber)


def _without_symmetry(model: Model, modes: Modes) -> tuple[Pattern, Array]:
    """The phase conditions hold the strongest independent modes real, which takes out the translations."""
    pinned: list[int] = []
    for number in range(len(modes.indices)):
        if len(pinned) == len(modes.reciprocal):
            break
        if np.linalg.matrix_rank(modes.indices[[*pinned, number]]) > len(pinned):
            pinned.append(number)
    modes = modes.shifted(np.linalg.solve(modes.indices[pinned], -np.angle(modes.coefficients[pinned]) / (2 * np.pi)))
    field = modes.field()
    indices = tuple(map(tuple, modes.indices[pinned].tolist()))
    pattern = Pattern(classify(field), tuple(map(tuple, field.cell.tolist())), (), indices[0], indices)
    return pattern, _projected(model, pattern, modes)


def _as_state_of(model: Model, pattern: Pattern, modes: Modes) -> Array | None:
    """The field as a state of a pattern, if some choice of axes and origin gives it that symmetry."""
    dim, reciprocal = pattern.dim, pattern.space.reciprocal
    changes = np.array(list(itertools.product((1, 0, -1), repeat=dim * dim))).reshape(-1, dim, dim)
    changes = changes[abs(np.rint(np.linalg.det(changes))) == 1]
    metrics = changes @ (modes.reciprocal @ modes.reciprocal.T) @ changes.transpose(0, 2, 1)
    wanted = reciprocal @ reciprocal.T
    mismatch = abs(metrics / metrics[:, :1, :1] - wanted / wanted[0, 0]).max(axis=(1, 2))
    if mismatch.min() > SYMMETRY_TOLERANCE:
        return None
    aligned = modes.on_lattice(changes[mismatch.argmin()])
    for origin in _origins(pattern, aligned):
        state = _projected(model, pattern, aligned.shifted(origin))
        coefficients = pattern.cell(model).split(state)[2]
        if coefficients @ coefficients > (1 - SYMMETRY_TOLERANCE**2) * modes.power:
            return state
    return None


def _origins(pattern: Pattern, modes: Modes) -> list[Array]:
    """The shifts at which the field's first shell best matches the pattern's, with either sign."""
    from scipy.optimize import minimize

    indices, coefficients = pattern.first_shell_modes()
    same = (indices[:, None] == modes.indices[:500]).all(axis=-1)
    overlap = coefficients.conj() * (same @ modes.coefficients[:500]) / np.sqrt(modes.power)

    def match(origin: Array) -> Array:
        return (np.exp(2j * np.pi * origin @ indices.T) @ overlap).real

    grid = np.indices((24,) * pattern.dim).reshape(pattern.dim, -1).T / 24
    return [minimize(lambda x, s=s: s * match(x), grid[(s * match(grid)).argmin()], tol=1e-9).x for s in (1, -1)]
