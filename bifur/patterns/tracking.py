"""The main job: follow each pattern from m = 0, and compare them."""

from collections.abc import Sequence
from dataclasses import asdict

from bifur.continuation.driver import Progress
from bifur.graph import BranchGraph, PhaseRange
from bifur.patterns.catalog import SPOTS, STRIPES, Pattern, find_pattern
from bifur.patterns.comparison import compare
from bifur.patterns.following import SETTINGS, follow_pattern
from bifur.patterns.uniform import uniform_branch
from dynamics import ConvergenceError, Model, Phase
from dynamics.cells.energy import TAIL_TOLERANCE

__all__ = ["track_patterns"]

BOUNDS = (0.0, 1.0)
SEED_BETA = 0.5


def track_patterns(
    model: Model, patterns: Sequence[str | Pattern] = (STRIPES, SPOTS), *, progress: Progress | None = None
) -> BranchGraph:
    """The branches of the patterns and of the uniform state for 0 ≤ m ≤ 1, with their crossings.

    A branch or crossing that fails does not raise: it is named in the graph's `failures`, and the rest is kept.
    """
    chosen = [find_pattern(pattern) for pattern in patterns]
    settings = {
        "model": type(model).__name__,
        "parameters": model.parameters,
        "critical_mean": model.critical_mean,
        "patterns": [pattern.name for pattern in chosen],
        "continuation": asdict(SETTINGS),
        "tail_tolerance": TAIL_TOLERANCE,
    }
    graph = BranchGraph([uniform_branch(model, BOUNDS)], settings=settings)
    if model.critical_mean == 0:
        graph.ranges = [PhaseRange(Phase.UNIFORM, *BOUNDS)]
        return graph
    for pattern in chosen:
        try:
            branch = follow_pattern(model, pattern, SEED_BETA * model.critical_mean, BOUNDS, progress=progress)
        except ConvergenceError as error:
            graph.failures.append(f"{pattern.name}: {error}")
        else:
            graph.add(branch)
    compare(model, graph)
    return graph
