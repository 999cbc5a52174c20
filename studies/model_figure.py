"""The figure of a phase diagram in two parameters."""

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur.report import phase_colours
from studies.common import Array
from studies.edges import Network
from studies.regions import Patch, Regions, arcs_of
from studies.slices import Plane, Slice, kind_of
from studies.transitions import BLUR

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["draw_diagram"]

TINT = 0.25  # of a phase's colour, mixed with white; black lines and its name stay readable on that
#: The grid on which a region's name is placed. Its cells are about square in the figure, and 1.3 points wide.
COLUMNS, ROWS = 360, 210
LETTER, LINE = 4.0, 8.0  # the width of a letter and the height of a line, in those cells
LINES = {
    "crossing": ("-", "equal energy"),
    "limit": ("-", "equal energy"),
    "onset": ("--", "onset"),
    "interpolated": (":", "interpolated through the slices"),
}
MIXTURE: dict[str, Any] = {"facecolor": "none", "edgecolor": "0.35", "hatch": "//////", "linewidth": 0}


def _mixtures(network: Network, slices: Sequence[Slice]) -> Iterator[tuple[Array, Array, Array]]:
    """q, and the edges of a range of coexistence there. Around a boundary, their offsets from it are interpolated."""
    for arc in (arc for edge in network.edges for arc in arcs_of(edge)):
        own = [b for b, rises in arc.edge.borders if rises != arc.left and arc.q[0] <= b.q <= arc.q[-1]]
        if any(border.mixture[0] < border.mixture[1] for border in own):
            known = {q: np.zeros(2) for q in arc.edge.merges} | {b.q: np.subtract(b.mixture, b.p) for b in own}
            lower, upper = np.transpose([known[q] for q in sorted(known)])
            yield arc.q, *(arc.p + np.interp(arc.q, sorted(known), offsets) for offsets in (lower, upper))  # type: ignore[misc]
    for pair in itertools.pairwise(slices):
        for a, b in itertools.product(*(own.diagram.coexistence for own in pair)):
            is_one = {*map(kind_of, a.phases)} == {*map(kind_of, b.phases)} and a.lower < b.upper and b.lower < a.upper
            if is_one and not any(a.lower <= border.p <= a.upper for border in pair[0].borders):
                yield np.array([own.q for own in pair]), np.array([a.lower, b.lower]), np.array([a.upper, b.upper])


def _name_region(ax: "Axes", name: str, patches: Sequence[Patch], plane: Plane) -> None:
    """Write a name into each part of a region in which it fits, across or else upright."""
    from scipy import ndimage

    p, q = np.linspace(*plane.p_bounds, COLUMNS), np.linspace(*plane.q_bounds, ROWS)
    inside = np.zeros((ROWS, COLUMNS), bool)
    for patch in patches:
        left, right = (np.interp(q, patch.q, wall, np.nan, np.nan)[:, None] for wall in (patch.left, patch.right))
        inside |= (left < p) & (p < right)
    parts, count = ndimage.label(inside)
    for part, size in ((parts == number + 1, (LINE, LETTER * len(name))) for number in range(count)):
        for rotation, box in ((0, size), (90, size[::-1])):
            fits = ndimage.minimum_filter(part, np.ceil(box).astype(int), mode="constant")
            if fits.any():
                depth = ndimage.distance_transform_edt(np.pad(fits, 1))[1:-1, 1:-1]
                deepest = np.argwhere(depth >= 0.9 * depth.max())
                row, column = deepest[np.linalg.norm(deepest - deepest.mean(axis=0), axis=1).argmin()]
                ax.text(p[column], q[row], name, ha="center", va="center", rotation=rotation, parse_math=False)
                break


def _shade(ax: "Axes", regions: Regions, plane: Plane) -> None:
    from matplotlib.colors import to_rgb

    patches: dict[str, list[Patch]] = {}
    for patch in regions.patches:
        if name := regions.label(patch.phase):
            patches.setdefault(name, []).append(patch)
    for name, colour in phase_colours(patches).items():
        tint = tuple(1 - TINT * (1 - np.array(to_rgb(colour))))
        for patch in patches[name]:
            ax.fill_betweenx(patch.q, patch.left, patch.right, color=tint, linewidth=0.5, label=name)
        _name_region(ax, name, patches[name], plane)
    for pair in regions.unsettled:
        ax.axhspan(*(own.q for own in pair), facecolor="none", edgecolor="#EE9999", hatch="xx", lw=0, label="unsettled")


def draw_diagram(figure: "Figure", network: Network, regions: Regions, slices: Sequence[Slice], plane: Plane) -> None:
    """Shade and name each phase, and draw the boundaries, the coexistence, the triple points and the slices."""
    ax = figure.subplots()
    _shade(ax, regions, plane)
    for rows, lower, upper in _mixtures(network, slices):
        ax.fill_betweenx(rows, lower, upper, label="coexistence", **MIXTURE)
    for own in slices:
        colour, label = ("0.45", "slice") if own.is_sound else ("red", "incomplete slice")
        ax.plot(plane.p_bounds, [own.q] * 2, color=colour, linewidth=0.4, alpha=0.6)
        ax.plot(plane.p_bounds[1], own.q, "<", color=colour, markersize=4, clip_on=False, label=label)
        for mixture in own.diagram.coexistence:
            ax.plot([mixture.lower, mixture.upper], [own.q] * 2, color="0.35", linewidth=1.2, solid_capstyle="butt")
    for edge in (own for own in network.edges if (np.ptp(own.outline, axis=0) > BLUR * plane.units).any()):
        ax.plot(*edge.outline.T, color="k", linewidth=1.0, linestyle=LINES[edge.kind][0], label=LINES[edge.kind][1])
    for tip in network.triple_points:
        ax.plot(*tip.place, "o", color="k", markerfacecolor="white", markersize=4.5, label="triple point")
    ax.set(xlim=plane.p_bounds, ylim=plane.q_bounds)
    ax.set_xlabel(plane.first, parse_math=False)
    ax.set_ylabel(plane.second, parse_math=False)
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=min(len(entries), 5))
