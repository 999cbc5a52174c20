"""A user's field, or an annealed one, as a further branch of a diagram."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bifur.continuation.corrector import Corrector
from bifur.continuation.driver import Progress
from bifur.continuation.monitors import Folds
from bifur.continuation.start import start_point
from bifur.diagrams.arms import compared_arms
from bifur.diagrams.contents import DiagramContents
from bifur.diagrams.contest import Contest
from bifur.graph.contents import unused_name
from bifur.linalg.vectors import Array
from bifur.patterns.catalog import Pattern
from bifur.patterns.from_fields import steady_pattern
from bifur.patterns.phase_branch import PhaseBranch
from bifur.patterns.problem import SETTINGS, PatternProblem
from bifur.patterns.seeding import follow_state
from dynamics import Field, InputError
from dynamics.cells.energy import CellEnergy

__all__ = ["FieldStart", "Status", "add_rival", "add_start", "checksum", "folds_of", "start_of"]

#: Of two states, relative to their gain. A rival in the plane may have only just left another branch.
SAME_ENERGY, SAME_RIVAL = 1e-7, 3e-9
SAME_MEAN = 1e-6  # of the unit of amplitude, between the mean of a field and that of its model
LARGEST_RIVAL = 5000  # unknowns in the plane, at which a branch takes about half a minute
#: A rival is only followed while it is about the lowest, which takes far fewer steps.
RIVAL_SETTINGS = replace(SETTINGS, max_steps=80, min_step=1e-5)

#: Called with the name of a stage and how far it has come.
Status = Callable[[str, str], None]


@dataclass(frozen=True)
class FieldStart:
    """A pattern's problem, and a good guess for its state at the value m of the parameter."""

    problem: PatternProblem
    state: Array
    m: float


def checksum(field: Field) -> str:
    """A short name that tells fields apart."""
    return hashlib.sha256(field.values.tobytes() + field.cell.tobytes()).hexdigest()[:12]


def folds_of(pattern: Pattern) -> Folds:
    """Energies are compared before the first fold. Past it a 3D cell is costly, and one without symmetry snakes."""
    return Folds(terminal=pattern.dim == 3 or not pattern.operations)


def _place_of(diagram: DiagramContents, field: Field) -> tuple[Field, float]:
    """The value of the parameter that a field belongs to. That is the model's own, unless it is a mean."""
    family, (lower, upper) = diagram.family, diagram.bounds
    family.model.check_fields(field)
    if family.has_known_phases and abs(field.mean) >= 1:
        raise InputError(f"the mean of a field must have |m| < 1, not m = {field.mean:.6g}")
    if family.is_mirrored:
        field = Field(np.copysign(1, field.mean) * field.values, cell=field.cell)
    p = family.model.parameters.get(family.name, 0.0) if not family.is_mean else lower
    held, rates = np.array(family.model.conserved), family.rates(p)[1]
    if family.is_mean:
        p = round(p + float(rates.dot(np.ravel(field.mean - family.background(p))) / rates.dot(rates)), 14) + 0.0
    if not lower <= p <= upper:
        raise InputError(
            f"the field belongs to {family.place(p)}, which is outside the range from {lower:g} to {upper:g}"
        )
    if abs(np.ravel(field.mean - family.background(p))[held]).max(initial=0.0) > SAME_MEAN * family.scales.amplitude:
        own, wanted = (
            ", ".join(f"{m:.6g}" for m in np.ravel(means)[held]) for means in (field.mean, family.background(p))
        )
        raise InputError(f"the field has the mean {own}, but the model holds it at {wanted}")
    return field, p


def start_of(
    diagram: DiagramContents, field: Field, status: Status | None = None, p: float | None = None
) -> FieldStart:
    """A user's field, or one that a run at p has found. In a model that has it, u → −u mirrors a negative mean."""
    family, is_found = diagram.family, p is not None
    if p is None:
        field, p = _place_of(diagram, field)
    model = family.local_model(p)

    def report(state: CellEnergy) -> None:
        if status:
            energy = model.uniform_energy(state.m) + state.excess
            status("relaxing the field", f"E = {energy:.9f}, {len(state.coefficients)} unknowns")

    pattern, wavenumber, state = steady_pattern(model, field, diagram.dim, report, any_symmetry=is_found)
    return FieldStart(PatternProblem(pattern.cell(family.reference, wavenumber), pattern, family), state, p)


def add_rival(diagram: DiagramContents, start: FieldStart, progress: Progress | None) -> PhaseBranch | None:
    """Continue a state that bifur has found itself for as long as it may be the lowest, unless its branch is there."""
    return add_start(diagram, start, progress, is_rival=True)


def add_start(
    diagram: DiagramContents, start: FieldStart, progress: Progress | None, is_rival: bool = False
) -> PhaseBranch | None:
    """Continue a start as a new branch, unless it lies on one that is there."""
    cell, pattern, m, family = start.problem.cell, start.problem.pattern, start.m, diagram.family
    if is_rival and diagram.dim == 2 and len(start.state) > LARGEST_RIVAL:
        raise InputError(f"its cell needs {len(start.state):,} unknowns, and may be on the way to a quasicrystal")
    state = start_point(Corrector(start.problem, SETTINGS), np.append(start.state, m)).u
    excess, arms = start.problem.levels(state, m)["excess"], compared_arms(diagram)
    same = SAME_RIVAL if is_rival and diagram.dim == 2 else SAME_ENERGY
    for arm in arms:
        is_near = arm.covers(m) and abs(arm.estimate(m) - excess) <= arm.estimate.doubt(m) + 0.01 * abs(excess)
        if is_near and math.isclose((point := arm.solve(m)).measures["excess"], excess, rel_tol=same):
            if not is_rival and arm.points[0] in arm.branch.points[arm.branch.first_arm]:
                arm.branch.seed = arm.branch.points.index(arm.record(point))
                arm.branch.attributes["seeded_by"] = "field"
            return None
    stem = f"{pattern.name} in a fixed box" if cell.wavenumber else pattern.name
    name = unused_name(stem, [branch.name for branch in diagram.branches])
    problem = PatternProblem(cell, pattern, family, stability_dim=diagram.dim if diagram.has_stability else None)
    folds, settings = (Contest(problem, arms), RIVAL_SETTINGS) if is_rival else (folds_of(pattern), SETTINGS)
    branch = follow_state(
        problem, state, m, family.bounds, name=name, events=[folds], settings=settings, progress=progress
    )
    branch.attributes |= {"rival": True} if is_rival else {"seeded_by": "field"}
    diagram.adopt(branch, optional=is_rival)
    return branch
