"""Pictures of periodic orbits."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur.cycles.branch import CycleBranch
from bifur.cycles.cycle import Cycle
from bifur.linalg.vectors import Array
from bifur.report.style import literal
from dynamics import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["axes_or_current", "plot_multipliers", "plot_portrait", "plot_time_course"]

SAMPLES = 24  # in each interval of the mesh
MOST_ORBITS = 14
MOST_CURVES = 8
FARTHEST = 2.2  # larger multipliers are drawn here, with their values


def axes_or_current(ax: "Axes | None") -> "Axes":
    """pyplot's current axes, unless others are given."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.gca()


def _checked(cycle: object) -> Cycle:
    if not isinstance(cycle, Cycle):
        raise InputError(f"this draws one Cycle, such as branch.cycle(0), not {type(cycle).__name__}")
    return cycle


def _sampled(cycle: Cycle) -> tuple[Array, Array]:
    """Times, which are dense where the mesh is, and the real entries of the state at each."""
    count = len(cycle.mesh) - 1
    times = cycle.period * np.interp(np.linspace(0, count, SAMPLES * count + 1), np.arange(count + 1), cycle.mesh)
    return times, np.ascontiguousarray(cycle(times)).view(float).reshape(len(times), -1)


def _entry(cycle: Cycle, which: str | int) -> tuple[int, str]:
    size = cycle.values.shape[2]
    names = list(cycle.variables) or [f"u[{k}]" for k in range(size)]
    if which not in (names if isinstance(which, str) else range(-size, size)):
        raise InputError(f"there is no variable {which!r}; a state has {size} entries: {', '.join(names[:20])}")
    index = names.index(which) if isinstance(which, str) else which
    return index, literal(names[index])


def plot_portrait(
    cycles: Cycle | CycleBranch, ax: "Axes | None" = None, x: str | int = 0, y: str | int = 1, **style: object
) -> "Axes":
    """Draw a cycle in the plane of two variables, or some of a family, coloured by p. Unstable ones are dashed.

    Parameters
    ----------
    cycles : Cycle or CycleBranch
    ax : matplotlib.axes.Axes, optional
        By default pyplot's current ones.
    x, y : str or int
        The names of the variables, or indices into `u.ravel()`.
    **style : dict
        Passed on to `ax.plot`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If there is no such variable.

    Examples
    --------
    >>> import bifur
    >>> pol = bifur.System({"x": "v", "v": "mu*(1 - x^2)*v - x"}, {"mu": 1})
    >>> bifur.plot_portrait(bifur.find_cycle(pol, [1, 0], "mu")).lines[-1].get_linestyle()
    '-'
    """
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    if isinstance(cycles, CycleBranch):
        chosen = [cycles.cycle(i) for i in np.unique(np.linspace(0, len(cycles) - 1, MOST_ORBITS).round().astype(int))]
        colours = ScalarMappable(Normalize(cycles.parameters.min(), cycles.parameters.max()), "viridis")
    else:
        chosen, colours = [_checked(cycles)], None
    (i, across), (j, up), ax = _entry(chosen[0], x), _entry(chosen[0], y), axes_or_current(ax)
    for cycle in chosen:
        states = _sampled(cycle)[1]
        look: dict[str, Any] = {"linestyle": "-" if cycle.stable else "--" if cycle.unstable > 0 else ":"}
        if colours:
            look |= {"color": colours.to_rgba(np.array([cycle.parameter]))[0], "linewidth": 1.0}
        if not np.ptp(cycle.values, axis=(0, 1)).any():
            look |= {"marker": "o", "markersize": 3, "linestyle": ""}
        look |= style
        ax.plot(states[:, i], states[:, j], **look)
    if colours:
        ax.figure.colorbar(colours, ax=ax, label=literal(chosen[0].parameter_name))
    ax.set(xlabel=across, ylabel=up)
    return ax


def plot_time_course(
    cycle: Cycle, ax: "Axes | None" = None, variables: Sequence[str | int] | None = None, **style: object
) -> "Axes":
    """Draw variables against time, over one period.

    Parameters
    ----------
    cycle : Cycle
    ax : matplotlib.axes.Axes, optional
        By default pyplot's current ones.
    variables : sequence of str or int, optional
        Names, or indices into `u.ravel()`. By default all, or eight of many.
    **style : dict
        Passed on to `ax.plot`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If there is no such variable.

    Examples
    --------
    >>> import bifur
    >>> pol = bifur.System({"x": "v", "v": "mu*(1 - x^2)*v - x"}, {"mu": 1})
    >>> bifur.plot_time_course(bifur.find_cycle(pol, [1, 0], "mu"), variables=["v"]).get_ylabel()
    'v'
    """
    times, states = _sampled(_checked(cycle))
    if variables is None:
        variables = np.unique(np.linspace(0, states.shape[1] - 1, MOST_CURVES).round().astype(int)).tolist()
    entries = [_entry(cycle, which) for which in ([variables] if isinstance(variables, str | int) else variables)]
    ax = axes_or_current(ax)
    for index, name in entries:
        look: dict[str, Any] = {"label": name} | style
        ax.plot(times, states[:, index], **look)
    ax.set(xlabel="t", xlim=(0, cycle.period), ylabel=entries[0][1] if len(entries) == 1 else "")
    if len(entries) > 1:
        ax.legend()
    return ax


def plot_multipliers(cycle: Cycle, ax: "Axes | None" = None, **style: object) -> "Axes":
    """Draw the Floquet multipliers with the unit circle. One that is far outside is drawn at the edge, with its size.

    Parameters
    ----------
    cycle : Cycle
    ax : matplotlib.axes.Axes, optional
        By default pyplot's current ones.
    **style : dict
        Passed on to `ax.plot`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If it is given no cycle.

    Examples
    --------
    >>> import bifur
    >>> pol = bifur.System({"x": "v", "v": "mu*(1 - x^2)*v - x"}, {"mu": 1})
    >>> bifur.plot_multipliers(bifur.find_cycle(pol, [1, 0], "mu")).get_xlabel()
    'Re μ'
    """
    values, ax = _checked(cycle).multipliers, axes_or_current(ax)
    circle, far = np.exp(2j * np.pi * np.linspace(0, 1, 241)), abs(values) > FARTHEST
    shown = values / np.maximum(abs(values) / FARTHEST, 1.0)
    ax.plot(circle.real, circle.imag, color="0.6", linewidth=0.8)
    look: dict[str, Any] = {"marker": "o", "linestyle": "", "markersize": 5} | style
    colour = ax.plot(shown[~far].real, shown[~far].imag, **look)[0].get_color()
    look |= {"color": colour, "markerfacecolor": "w", "label": None}
    for value, place in zip(values[far], shown[far], strict=True):
        ax.plot(place.real, place.imag, **look)
        side = "right" if place.real > 0 else "left"
        ax.annotate(f"|μ| = {abs(value):.3g}", (place.real, place.imag), (0, 7), textcoords="offset points", ha=side)
    ax.set(xlabel="Re μ", ylabel="Im μ")
    ax.set_aspect("equal", adjustable="datalim")
    return ax
