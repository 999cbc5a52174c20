"""A diagram is built in named tasks. It records which are done, so that a saved one can be taken up again.

A user's name stands quoted in the name of a task, so that it cannot pass for another task.
"""

from collections.abc import Callable
from typing import cast

from bifur.diagrams.contents import DiagramContents
from dynamics import ConvergenceError

__all__ = ["Tasks", "quote_names", "task_for"]


def task_for(action: str, name: str) -> str:
    """The name of a task on one phase."""
    return f"{action} {str(name)!r}"


def quote_names(diagram: DiagramContents) -> None:
    """Rename the tasks of a store of format 1."""
    names = [branch.name for branch in diagram.phases]
    renamed = {name: [task_for("following", name)] for name in cast(list[str], diagram.settings.get("patterns", []))}
    renamed |= {f"{name} at m < 0": [task_for("extending", name)] for name in names}
    renamed["all crossings"] = [task_for("comparing", name) for name in names]
    done = Tasks(diagram).done
    done[:] = [new for old in done for new in renamed.get(old, [old])]


class Tasks:
    """The tasks of one diagram. `after_each` may save it."""

    def __init__(self, diagram: DiagramContents, after_each: Callable[[], None] | None = None) -> None:
        self._failures, self._after_each = diagram.failures, after_each
        self.done = cast(list[str], diagram.settings.setdefault("tasks_done", []))

    def perform(self, label: str, work: Callable[[], object], *names: str) -> None:
        """Do the tasks of these `names`, by default the label, unless they are done.

        If the work fails, that is noted under its label and the rest goes on.
        """
        if not (waiting := [name for name in names or [label] if name not in self.done]):
            return
        try:
            work()
        except ConvergenceError as error:
            self._failures.append(f"{label}: {error}")
        self.done += waiting
        if self._after_each:
            self._after_each()
