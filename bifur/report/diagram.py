"""Bifurcation diagrams in a user's own axes."""

import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur.continuation.branches import Branch
from bifur.continuation.ends import StopReason
from bifur.continuation.events import EventKind
from bifur.cycles.branch import CycleBranch
from bifur.cycles.mesh import Mesh
from bifur.graph.branch_graph import BranchGraph
from bifur.linalg.vectors import Array
from bifur.report.cycle_figures import axes_or_current
from bifur.report.style import PHASE_COLOURS, literal
from dynamics import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["EVENT_MARKERS", "plot", "stretches"]

Measure = str | int | Callable[[Array, float], float] | None

EVENT_MARKERS: dict[str, str] = {
    EventKind.FOLD: "D",
    EventKind.BRANCH_POINT: "s",
    EventKind.HOPF: "o",
    EventKind.STABILITY_CHANGE: "v",
    EventKind.CUSP: "^",
    EventKind.BOGDANOV_TAKENS: "P",
    EventKind.GENERALIZED_HOPF: "h",
    EventKind.ZERO_HOPF: "<",
    EventKind.DOUBLE_HOPF: ">",
    EventKind.PERIOD_DOUBLING: "d",
    EventKind.TORUS: "p",
    EventKind.USER: "X",
}
OWN_KIND_MARKER = "*"
DEFAULT_MEASURES = ("excess", "other_parameter", "m")


def stretches(branch: Branch) -> list[tuple[slice, str]]:
    """Runs of points and their line styles: stable solid, unstable dashed, unknown dotted.

    A branch whose stability was not asked for is solid.
    """
    unstable = branch.unstable if branch.has_stability else np.zeros(len(branch))
    worst = np.maximum(unstable[:-1], unstable[1:])
    styles = np.where(np.isnan(worst), ":", np.where(worst > 0, "--", "-")).tolist()
    runs, start = [], 0
    for style, group in itertools.groupby(styles):
        end = start + len(list(group))
        runs.append((slice(start, end + 1), style))
        start = end
    return runs


def _default(branch: Branch) -> str | int:
    if isinstance(branch, CycleBranch):
        own = [name.removeprefix("max ") for name in branch.measures if name.startswith("max ")]
        return next((name for name in own if name != "norm"), 0)
    own = [name for name in branch.measures if name not in ("norm", "unstable")]
    scalar = len(branch.points[0].u) == 1
    return next(
        (name for name in (*DEFAULT_MEASURES, *own) if name in own),
        0 if scalar or "norm" not in branch.measures else "norm",
    )


def _extremes(branch: CycleBranch, measure: str | int | Callable[[Array, float], float]) -> tuple[list[Array], str]:
    """The greatest and the least value round each cycle."""
    if isinstance(measure, str):
        names = [f"max {measure}", f"min {measure}"] if f"max {measure}" in branch.measures else [measure]
        return [_values(branch, name)[0] for name in names], measure
    rows = []
    for cycle in map(branch.cycle, range(len(branch))):
        if callable(measure):
            values = np.array([measure(u, cycle.parameter) for u in cycle.states], dtype=float)
        elif -cycle.values.shape[2] <= measure < cycle.values.shape[2]:
            values = cycle.values[:, :, measure]
        else:
            raise InputError(f"a state has {cycle.values.shape[2]} entries, so there is no entry {measure}")
        rows.append(np.ravel(Mesh(cycle.mesh).extremes(values.reshape(*cycle.values.shape[:2], 1))))
    return list(np.array(rows).T[::-1]), "" if callable(measure) else f"u[{measure}]"


def _values(branch: Branch, measure: str | int | Callable[[Array, float], float]) -> tuple[Array, str]:
    measures = branch.measures
    if callable(measure):
        return np.array([measure(branch.state(i), p) for i, p in enumerate(branch.parameters)]), ""
    if isinstance(measure, str):
        if measure not in measures:
            raise InputError(f"there is no measure {measure!r}; the branch has {', '.join(measures) or 'none'}")
        labels = branch.attributes.get("labels")
        return measures[measure], labels.get(measure, measure) if isinstance(labels, dict) else measure
    size = min(len(point.u) for point in branch.points)
    if not -size <= measure < size:
        raise InputError(f"a state has {size} entries, so there is no entry {measure}")
    return np.array([point.u[measure] for point in branch.points]), "u" if size == 1 else f"u[{measure}]"


def plot(result: Branch | BranchGraph, ax: "Axes | None" = None, measure: Measure = None, **style: object) -> "Axes":
    """Draw a branch or a graph: stable solid, unstable dashed, events marked.

    Parameters
    ----------
    result : Branch or BranchGraph
    ax : matplotlib.axes.Axes, optional
        By default pyplot's current ones.
    measure : str, int or callable, optional
        What goes on the vertical axis: the name of a measure, an index into `u.ravel()`, or a function of (u, p).
        By default it is the first of your own measures, or else u if it is a number, or its norm. Cycles are drawn
        by their greatest and least value, and "period" draws cycles alone.
    **style : dict
        Passed on to `ax.plot` for the lines.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If there is no such measure.

    Examples
    --------
    >>> import bifur
    >>> bifur.plot(bifur.follow(lambda u, p: p - u**2, 1.0, 1.0, (-1, 1))).get_ylabel()
    'u'
    """
    if not isinstance(result, Branch | BranchGraph):
        raise InputError(f"plot draws a branch or a graph, not {type(result).__name__}")
    branches = [result] if isinstance(result, Branch) else result.branches
    lacking = [branch for branch in branches if isinstance(measure, str) and measure not in branch.measures]
    if measure is None and any(isinstance(branch, CycleBranch) for branch in branches):
        measure = _default(branches[0])
    ax = axes_or_current(ax)
    marks: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for branch in branches:
        if branch in lacking and len(lacking) < len(branches):  # as steady states lack a period
            ax.plot([], [])[0].remove()  # each branch keeps its colour from one picture to the next
            continue
        chosen, p = _default(branch) if measure is None else measure, branch.parameters
        if isinstance(branch, CycleBranch):
            curves, label = _extremes(branch, chosen)
        else:
            values, label = _values(branch, chosen)
            curves = [values]
        own: dict[str, Any] = ({"color": PHASE_COLOURS[branch.name]} if branch.name in PHASE_COLOURS else {}) | style
        for values, (run, line) in itertools.product(curves, stretches(branch)):
            look: dict[str, Any] = {"linestyle": line} | own
            drawn = ax.plot(p[run], values[run], **look)[0]
            own = {key: value for key, value in own.items() if key not in ("label", "c")} | {"color": drawn.get_color()}
        places = [(event.kind, event.name, event.index) for event in branch.events]
        places += [
            (StopReason.HOMOCLINIC, "", side) for side in (0, -1) if branch.stop_reasons[side] == StopReason.HOMOCLINIC
        ]
        for (kind, name, index), values in itertools.product(places, curves):
            marks.setdefault((kind, name), []).append((p[index], values[index]))
        ax.set_xlabel(ax.get_xlabel() or literal(branch.parameter_name))
        ax.set_ylabel(ax.get_ylabel() or literal(label))
    labelled = ax.get_legend_handles_labels()[1]
    for (kind, name), spots in marks.items():
        label = literal(name or kind.replace("_", " "))
        look = {
            "color": "k",
            "markerfacecolor": "w",
            "markersize": 4.5,
            "markeredgewidth": 0.9,
            "zorder": 3,
        }
        ax.plot(
            *np.transpose(spots),
            EVENT_MARKERS.get(kind, OWN_KIND_MARKER),
            label=None if label in labelled else label,
            **look,
        )
    if marks:
        ax.legend()
    return ax
