"""Blind descents in three dimensions: from random data, in cells whose edges and angles are free."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from dynamics import ConvergenceError, Field, Model, OhtaKawasaki, Phase, classify
from dynamics.anneal.cell_search import HOPELESS, NEAR_ONSET, SCREENING_TAIL, SCREENING_TOLERANCE
from dynamics.anneal.windows import critical_cell, random_cell
from dynamics.cells.relaxing import is_flat, relax_cell
from dynamics.naming.classifying import IN_SPACE
from dynamics.naming.lattices import primitive_cell
from dynamics.naming.space_groups import group_of
from dynamics.runtime.threads import one_blas_thread
from studies.report import Row

__all__ = ["Task", "descents", "field_of"]

#: The number of a point, its γ, its m, its seed and its count of descents.
Task = tuple[int, float, float, int, int]

LARGE_SHARE = 3  # all but one cell in so many are large
SAME = 2e-3  # of the energy, for two rough results of one name
RIVAL, MOST_RIVALS = 4e-3, 3  # rough results this near the lowest could yet be the lowest
FINE_TOLERANCE, FINE_TAIL = 1e-6, 1e-3
ROUGH_SYMMETRY = 0.02, 0.01


@dataclass
class _Minimum:
    field: Field
    excess: float
    phase: str
    group: str
    count: int = 1

    @classmethod
    def of(cls, model: Model, field: Field) -> "_Minimum":
        if is_flat(model, field):
            return cls(field, 0.0, Phase.UNIFORM, "")
        found = group_of(field, *ROUGH_SYMMETRY)
        group = found[0].symbol if found else f"periodic in {primitive_cell(field).dim}D"
        phase = classify(field)
        return cls(field, model.excess_energy(field), IN_SPACE.get(phase, phase), group)


def _note(minima: list[_Minimum], new: _Minimum) -> None:
    for known in minima:
        if (known.phase, known.group) == (new.phase, new.group) and math.isclose(
            known.excess, new.excess, rel_tol=SAME
        ):
            known.count += new.count
            if new.excess < known.excess:
                known.field, known.excess = new.field, new.excess
            return
    minima.append(new)


@one_blas_thread
def descents(task: Task) -> Row:
    """The different minima at one point, lowest first, and the field of the lowest. Energies are upper bounds."""
    _, gamma, m, seed, count = task
    model = OhtaKawasaki(gamma)
    rough: list[_Minimum] = []
    for number in range(count):
        rng, large = np.random.default_rng([seed, number]), number % LARGE_SHARE > 0
        start = critical_cell(model, m, 3, rng, large) if model.critical_mean < NEAR_ONSET else None
        start = start or random_cell(model, m, 3, rng, large)
        ceiling = HOPELESS * min((minimum.excess for minimum in rough), default=0.0)
        with suppress(ConvergenceError):  # it is counted below
            field = relax_cell(model, start, SCREENING_TOLERANCE, SCREENING_TAIL, ceiling)
            if is_flat(model, field) or model.excess_energy(field) <= ceiling:
                _note(rough, _Minimum.of(model, field))
    rough.sort(key=lambda minimum: minimum.excess)
    minima: list[_Minimum] = []
    for rank, minimum in enumerate(rough):
        if rank < MOST_RIVALS and minimum.excess < (1 - RIVAL) * rough[0].excess:
            with suppress(ConvergenceError):  # the rough energy is an upper bound too
                fine = _Minimum.of(model, relax_cell(model, minimum.field, FINE_TOLERANCE, FINE_TAIL))
                minimum.excess, minimum.phase, minimum.group = fine.excess, fine.phase, fine.group
        _note(minima, minimum)
    minima.sort(key=lambda minimum: minimum.excess)
    rows = [{"phase": str(x.phase), "group": x.group, "excess": x.excess, "count": x.count} for x in minima]
    lowest = [{"values": x.field.values.round(5).tolist(), "cell": x.field.cell.tolist()} for x in minima[:1]]
    return {"minima": rows, "given_up": count - sum(x.count for x in minima), "field": lowest[0] if lowest else None}


def field_of(result: Row, m: float) -> Field:
    """The lowest field of a result of `descents`."""
    values = np.array(result["field"]["values"])
    return Field(values + (m - values.mean()), cell=result["field"]["cell"])
