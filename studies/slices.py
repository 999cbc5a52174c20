"""A slice of a diagram in two parameters: the diagram in the first parameter p, at one value q of the second."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import bifur
from studies.common import Array
from studies.journal import Journal
from studies.report import Row

__all__ = ["Border", "Plane", "Slice", "SliceJournal", "kind_of"]

ON_ONSET = 1e-7  # of the range of p; a branch that ends on the uniform state does so at its branch point, within this


def kind_of(name: str) -> str:
    """The name of a phase without the number that sets it apart within one slice: "spots" for "spots 2"."""
    return re.sub(r" \d+$", "", name)


@dataclass(frozen=True)
class Plane:
    """A model, the names and the ranges of its two parameters, and what else decides a slice."""

    model: bifur.FreeEnergy
    first: str
    second: str
    p_bounds: tuple[float, float]
    q_bounds: tuple[float, float]
    dim: int
    seed: int

    @property
    def units(self) -> Array:
        """The widths of the two ranges. Distances in the plane are measured in them."""
        return np.ptp([self.p_bounds, self.q_bounds], axis=1)

    def place(self, p: float, q: float) -> str:
        """A point, for a message."""
        return f"{self.first} = {p:.6g}, {self.second} = {q:.6g}"

    def checked_diagram(self, task: tuple[float, ...]) -> Row:
        """The work of a slice, which is given by its number and its q."""
        model = self.model.with_parameters({self.second: task[1]})
        diagram = bifur.track_patterns(model, parameter=self.first, bounds=self.p_bounds, dim=self.dim)
        diagram.cross_check(self.seed)
        return {"diagram": diagram}


@dataclass(frozen=True, eq=False)
class Border:
    """A change of the ground state in a slice, from the phase `left` at smaller p to the phase `right`."""

    p: float
    q: float
    left: str
    right: str
    #: None if the change is continuous, or lies inside a range of coexistence and was not located.
    crossing: bifur.Crossing | None
    #: Whether a pattern grows out of the uniform state here.
    is_onset: bool
    #: The range of coexistence around it, which may have no width.
    mixture: tuple[float, float]

    @property
    def kinds(self) -> tuple[str, str]:
        """Those of its two phases."""
        return kind_of(self.left), kind_of(self.right)


class Slice:
    """The `diagram` at `q`, and its `borders` by growing p."""

    def __init__(self, q: float, diagram: bifur.PhaseDiagram) -> None:
        self.q, self.diagram = q, diagram
        self.borders = [self._border(a, b) for a, b in itertools.pairwise(diagram.ranges)]
        #: Set if a curve shows a ground state that the slice lacks, and then says so in words.
        self.contradiction: str | None = None

    def _border(self, before: bifur.PhaseRange, after: bifur.PhaseRange) -> Border:
        diagram, p, names = self.diagram, before.upper, (str(before.phase), str(after.phase))
        crossing = next((own for own in diagram.crossings if own.ground_state and own.parameter == p), None)
        uniform = [branch for branch in map(diagram.branch, names) if branch.pattern is None]
        places = (event.parameter for branch in uniform for event in branch.events if event.kind == "branch_point")
        is_onset = not crossing and any(abs(own - p) <= ON_ONSET * np.ptp(diagram.bounds) for own in places)
        mixture = next(((own.lower, own.upper) for own in diagram.coexistence if own.lower <= p <= own.upper), (p, p))
        return Border(p, self.q, *names, crossing, is_onset, mixture)

    @property
    def is_sound(self) -> bool:
        """Whether nothing is known to be missing from it."""
        return not (self.diagram.failures or self.contradiction)

    def outermost(self, side: int) -> tuple[float, str]:
        """q, and the name of the ground state at the lower bound of p (side 0) or at the upper one (side −1)."""
        return self.q, str(self.diagram.ranges[side].phase)

    def wavenumbers(self, name: str) -> list[float]:
        """Roughly those of a pattern at the ends of the ranges in which it is the ground state."""
        branch = self.diagram.branch(name)
        ends = [p for span in self.diagram.ranges if span.phase == name for p in (span.lower, span.upper)]
        points = (min(branch.points, key=lambda point: abs(point.parameter - p)) for p in ends)
        return [point.measures["wavenumber"] for point in points] if branch.pattern else []


class SliceJournal(Journal):
    """The diagram of each slice is a store beside its entry, which `bifur show` can open."""

    def _store(self, task: tuple[float, ...]) -> Path:
        return self._path(task).with_suffix(".h5")

    def read(self, task: tuple[float, ...]) -> dict[str, Any] | None:
        try:
            return {"diagram": bifur.load(self._store(task))} if super().read(task) else None
        except (bifur.BifurError, OSError):
            return None

    def write(self, task: tuple[float, ...], result: dict[str, Any]) -> None:
        self._path(task).unlink(missing_ok=True)  # so that no entry ever stands beside the store of another slice
        result["diagram"].save(self._store(task))
        super().write(task, {"store": self._store(task).name})
