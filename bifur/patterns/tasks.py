"""A graph is built in named tasks. It records which are done, so that a saved one can be taken up again."""

from collections.abc import Callable

from bifur.graph import BranchGraph
from dynamics import ConvergenceError

__all__ = ["Checkpoint", "perform"]

#: Called with the graph after each task.
Checkpoint = Callable[[BranchGraph], None]


def perform(graph: BranchGraph, name: str, task: Callable[[], object], checkpoint: Checkpoint | None) -> None:
    """Do a task unless it is done. If it fails, that is noted in the graph and the rest goes on."""
    done = graph.settings.setdefault("tasks_done", [])
    if name in done:
        return
    try:
        task()
    except ConvergenceError as error:
        graph.failures.append(f"{name}: {error}")
    done.append(name)
    if checkpoint:
        checkpoint(graph)
