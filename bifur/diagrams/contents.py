"""What a phase diagram holds."""

import math
from dataclasses import dataclass, field
from typing import Any, cast

from bifur.continuation.branches import FIRST, LAST
from bifur.diagrams.records import Coexistence, CrossCheck, Crossing, PhaseRange, Stretch
from bifur.graph.branch_graph import BranchGraph
from bifur.models.family import Family
from bifur.patterns.phase_branch import PhaseBranch
from dynamics import Energy

__all__ = ["DiagramContents"]


@dataclass(eq=False, repr=False)
class DiagramContents(BranchGraph):
    """The fields of a `PhaseDiagram`, which describes them. What is a setting is stored among the settings."""

    crossings: list[Crossing] = field(default_factory=list)
    ranges: list[PhaseRange] = field(default_factory=list)
    cross_checks: list[CrossCheck] = field(default_factory=list)
    model: Energy | None = field(default=None, kw_only=True)

    @property
    def parameters(self) -> dict[str, float]:
        """Those of the model. They are known even if the model is not."""
        return cast(dict[str, float], self.settings["parameters"])

    @property
    def critical_mean(self) -> float:
        """m*: the uniform state of a `Model` is unstable for |m| < m*. For a `FreeEnergy` it is NaN."""
        onset = cast(float | None, self.settings["critical_mean"])
        return math.nan if onset is None else onset

    @property
    def bounds(self) -> tuple[float, float]:
        """The range of the parameter."""
        lower, upper = cast(list[float], self.settings.get("bounds", (0.0, 1.0)))
        return lower, upper

    @property
    def family(self) -> Family:
        """The model as the parameter changes."""
        return self.uniform.family

    @property
    def has_default_rivals(self) -> bool:
        """Whether bifur chose the patterns, and so answers for there being no lower one."""
        return bool(self.settings.get("default_rivals"))

    @property
    def coexistence(self) -> list[Coexistence]:
        """The ranges in which a mixture of phases with different means is lower than any one phase."""
        if "coexistence" not in self.settings:  # a store of format 1 or 2 has only the tangents of its crossings
            return [Coexistence(c.phases, *c.coexistence) for c in self.crossings if c.ground_state and c.coexistence]
        stored = cast(list[dict[str, Any]], self.settings["coexistence"])
        return [Coexistence(tuple(own["phases"]), own["lower"], own["upper"]) for own in stored]

    def is_mixture(self, m: float) -> bool:
        """Whether this value of the parameter lies inside a range of `coexistence`."""
        lower, upper = self.bounds
        return any(
            own.lower < m < own.upper or m == lower == own.lower or m == upper == own.upper for own in self.coexistence
        )

    @property
    def dim(self) -> int:
        """The dimension of space."""
        return cast(int, self.settings["dim"])

    @property
    def has_stability(self) -> bool:
        """Whether stability was asked for."""
        return bool(self.settings.get("stability"))

    @property
    def phases(self) -> list[PhaseBranch]:
        """The branches of the uniform states and of the patterns."""
        return [branch for branch in self.branches if isinstance(branch, PhaseBranch)]

    @property
    def uniform(self) -> PhaseBranch:
        """The branch of the uniform state. Of several, it is the one that patterns grow out of."""
        return next(branch for branch in self.phases if branch.pattern is None)

    @property
    def compared_phases(self) -> list[str]:
        """The names of the phases among which a ground state is the lowest."""
        return [str(b.name) for b in sorted(self.phases, key=lambda b: b.pattern is None) if b.compared]

    @property
    def unresolved(self) -> list[Stretch]:
        """Where two `phases` differ by less than their errors, from `lower` to `upper`."""
        stored = cast(list[Stretch], self.settings.get("unresolved", []))
        return [Stretch((first, second), lower, upper) for (first, second), lower, upper in stored]

    def adopt(self, branch: PhaseBranch, optional: bool) -> None:
        """Add a branch. If it is `optional`, it may be cut short wherever that leaves no ground state in doubt."""
        self.branches.append(branch)
        self.note_failures(branch, () if optional else (FIRST, LAST))
        if optional:
            branch.attributes["optional"] = True

    def branch(self, name: str) -> PhaseBranch:
        """The branch of the phase of that name."""
        return cast(PhaseBranch, super().branch(name))
