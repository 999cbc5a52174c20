"""What a phase diagram holds."""

from dataclasses import dataclass, field
from typing import cast

from bifur.diagrams.records import CrossCheck, Crossing, PhaseRange, Stretch
from bifur.graph.branch_graph import BranchGraph
from bifur.patterns.phase_branch import PhaseBranch
from dynamics import Model

__all__ = ["DiagramContents"]


@dataclass(eq=False, repr=False)
class DiagramContents(BranchGraph):
    """The fields of a `PhaseDiagram`, which describes them. What is a setting is stored among the settings."""

    crossings: list[Crossing] = field(default_factory=list)
    ranges: list[PhaseRange] = field(default_factory=list)
    cross_checks: list[CrossCheck] = field(default_factory=list)
    model: Model | None = field(default=None, kw_only=True)

    @property
    def parameters(self) -> dict[str, float]:
        """Those of the model. They are known even if the model is not."""
        return cast(dict[str, float], self.settings["parameters"])

    @property
    def critical_mean(self) -> float:
        """m*: the uniform state is unstable for |m| < m*."""
        return cast(float, self.settings["critical_mean"])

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
        """The branches of the uniform state and of the patterns."""
        return [branch for branch in self.branches if isinstance(branch, PhaseBranch)]

    @property
    def uniform(self) -> PhaseBranch:
        """The branch of the uniform state."""
        return next(branch for branch in self.phases if branch.pattern is None)

    @property
    def compared_phases(self) -> list[str]:
        """The names of the phases among which a ground state is the lowest."""
        return [str(b.name) for b in sorted(self.phases, key=lambda b: b.pattern is None) if b.compared]

    @property
    def unresolved(self) -> list[Stretch]:
        """Where two `phases` differ by less than their errors, from m = `lower` to `upper`."""
        stored = cast(list[Stretch], self.settings.get("unresolved", []))
        return [Stretch((first, second), lower, upper) for (first, second), lower, upper in stored]

    def branch(self, name: str) -> PhaseBranch:
        """The branch of the phase of that name."""
        return cast(PhaseBranch, super().branch(name))
