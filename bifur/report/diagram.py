"""Bifurcation diagrams in a user's own axes."""

import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur.continuation.branches import Branch
from bifur.continuation.events import EventKind
from bifur.graph.branch_graph import BranchGraph
from bifur.linalg.vectors import Array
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


def _values(branch: Branch, measure: Measure) -> tuple[Array, str]:
    measures = branch.measures
    if measure is None:
        own = [name for name in measures if name not in ("norm", "unstable")]
        scalar = len(branch.points[0].u) == 1
        measure = next(
            (name for name in (*DEFAULT_MEASURES, *own) if name in own),
            0 if scalar or "norm" not in measures else "norm",
        )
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
        By default it is the first of your own measures, or else u if it is a number, or its norm.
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
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.gca()
    marks: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for branch in [result] if isinstance(result, Branch) else result.branches:
        p, (values, label) = branch.parameters, _values(branch, measure)
        own: dict[str, Any] = ({"color": PHASE_COLOURS[branch.name]} if branch.name in PHASE_COLOURS else {}) | style
        for run, line in stretches(branch):
            look: dict[str, Any] = {"linestyle": line} | own
            drawn = ax.plot(p[run], values[run], **look)[0]
            own = {key: value for key, value in own.items() if key not in ("label", "c")} | {"color": drawn.get_color()}
        for event in branch.events:
            marks.setdefault((event.kind, event.name), []).append((event.parameter, values[event.index]))
        ax.set_xlabel(ax.get_xlabel() or literal(branch.parameter_name))
        ax.set_ylabel(ax.get_ylabel() or literal(label))
    labelled = ax.get_legend_handles_labels()[1]
    for (kind, name), places in marks.items():
        label = literal(name or kind.replace("_", " "))
        look = {
            "color": "k",
            "markerfacecolor": "w",
            "markersize": 4.5,
            "markeredgewidth": 0.9,
            "zorder": 3,
        }
        ax.plot(
            *np.transpose(places),
            EVENT_MARKERS.get(kind, OWN_KIND_MARKER),
            label=None if label in labelled else label,
            **look,
        )
    if marks:
        ax.legend()
    return ax
