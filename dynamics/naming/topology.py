"""The topology of a level set on the periodic box."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dynamics.errors import InputError
from dynamics.fields import Field

__all__ = ["Topology", "minority", "topology"]


@dataclass(frozen=True)
class Topology:
    """The topology of the minority domain in one box, as `topology` finds it.

    Attributes
    ----------
    euler : int
        The Euler characteristic of the domain. In 3D, that of its surface is twice this.
    components : int
        The number of connected pieces of the domain.
    matrix_components : int
        The number of connected pieces of the rest of the box.
    spans : int
        The number of independent directions in which a piece runs on for ever: 0 for spheres, 3 for a network.

    Examples
    --------
    Two stripes each run on in one direction, and cut the rest of the box in two.

    >>> import numpy as np
    >>> from dynamics import Field, topology
    >>> x, _ = 2 * np.pi * np.indices((16, 16)) / 16
    >>> topology(Field(np.cos(2 * x), 1.0), level=0.5)
    Topology(euler=0, components=2, matrix_components=2, spans=1)
    """

    euler: int
    components: int
    matrix_components: int
    spans: int


def minority(field: Field, level: float | None = None) -> tuple[float, int]:
    """The level, by default halfway between the extremes, and the sign of u − level on its smaller side."""
    level = float(field.values.max() + field.values.min()) / 2 if level is None else level
    return level, 1 if (field.values > level).mean() < 0.5 else -1


def topology(field: Field, level: float | None = None) -> Topology:
    """Find the topology of the minority domain, which is the smaller side of a level of u.

    Parameters
    ----------
    field : Field
        The field. Its grid must resolve the necks of the domain.
    level : float, optional
        The value of u that bounds the domain. By default it is halfway between the extremes.

    Returns
    -------
    Topology
        The Euler characteristic and the connectivity of the domain in one periodic box.

    Raises
    ------
    InputError
        If `level` is not finite.

    Examples
    --------
    >>> import numpy as np
    >>> from dynamics import Field, topology
    >>> x, y = 2 * np.pi * np.indices((16, 16)) / 16
    >>> four_spots = Field(np.cos(2 * x) + np.cos(2 * y), 1.0)
    >>> topology(four_spots, level=1.2)
    Topology(euler=4, components=4, matrix_components=1, spans=0)
    """
    if level is not None and not np.isfinite(level):
        raise InputError(f"the level must be finite, not {level}")
    field = field.guide
    level, sign = minority(field, level)
    inside = sign * (field.values - level) > 0
    euler = 0
    # Points, less edges, plus faces, less cubes, each counted if all its corners are inside.
    for cell_dim in range(field.dim + 1):
        for axes in itertools.combinations(range(field.dim), cell_dim):
            cells = inside
            for axis in axes:
                cells = cells & np.roll(cells, 1, axis)
            euler += (-1) ** cell_dim * int(cells.sum())
    components, spans = _connectivity(inside)
    return Topology(euler, components, _connectivity(~inside)[0], spans)


def _connectivity(inside: NDArray[np.bool_]) -> tuple[int, int]:
    """Join the pieces of one box across its faces. A piece that meets itself in another box runs on for ever."""
    from scipy.ndimage import label

    labels, count = label(inside)
    links: dict[int, list[tuple[int, NDArray[np.int64]]]] = {piece: [] for piece in range(1, count + 1)}
    for axis, step in enumerate(np.eye(inside.ndim, dtype=np.int64)):
        for a, b in set(zip(np.ravel(labels.take(-1, axis)), np.ravel(labels.take(0, axis)), strict=True)):
            if a and b:
                links[a].append((b, step))
                links[b].append((a, -step))
    boxes: dict[int, NDArray[np.int64]] = {}
    components = spans = 0
    for seed in links:
        if seed not in boxes:
            boxes[seed], queue = np.zeros(inside.ndim, dtype=np.int64), [seed]
            loops = [boxes[seed]]
            for piece in queue:
                for other, step in links[piece]:
                    if other not in boxes:
                        boxes[other] = boxes[piece] + step
                        queue.append(other)
                    loops.append(boxes[piece] + step - boxes[other])
            components, spans = components + 1, max(spans, int(np.linalg.matrix_rank(loops)))
    return components, spans
