"""Pictures of level sets in three dimensions, by casting rays through a cube."""

from typing import TYPE_CHECKING

import numpy as np

from dynamics import Field
from dynamics.lattices import extruded
from dynamics.topology import minority
from dynamics.transforms import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["draw_isosurface"]

PIXELS, DEPTHS, VOXELS = 300, 130, 56
VIEW = np.array([0.80, 0.44, 0.41])  # towards the eye
LIGHT = np.array([0.55, 0.2, 0.81])


def draw_isosurface(ax: "Axes", field: Field, side: float, colour: str) -> None:
    """Draw the minority domain within a cube of this side. Where the cube cuts it, it is paler."""
    from matplotlib.colors import to_rgb
    from scipy.ndimage import map_coordinates

    field = extruded(field, 3)
    level, sign = minority(field)
    nodes = np.moveaxis(np.indices((VOXELS,) * 3), 0, -1) / (VOXELS - 1)
    depth = sign * (field.sample(side * nodes) - level)

    def at(volume: Array, points: Array) -> Array:
        return map_coordinates(volume, (VOXELS - 1) * points.T, order=1, mode="nearest")

    view = VIEW / np.linalg.norm(VIEW)
    right = np.cross([0, 0, 1], view) / np.hypot(*view[:2])
    up, reach = np.cross(view, right), np.linspace(-0.87, 0.87, PIXELS)
    rays = (0.5 + reach[:, None, None] * up + reach[:, None] * right).reshape(-1, 3)
    entry, leave = ((1 - rays) / view).min(axis=1), (-rays / view).max(axis=1)
    image, live = np.ones((len(rays), 3)), np.flatnonzero(entry > leave)
    before, step = np.zeros(len(rays)), 3**0.5 / DEPTHS
    for n in range(DEPTHS):
        live = live[entry[live] - n * step > leave[live]]
        points = rays[live] + np.outer(entry[live] - n * step, view)
        values = at(depth, points)
        hit = values > 0
        if n > 0:
            surface = points[hit] + np.outer(step * values[hit] / (values[hit] - before[live[hit]]), view)
            normals = -np.column_stack([at(slope, surface) for slope in np.gradient(depth)])
            paint = np.array(to_rgb(colour))
        else:  # on a face of the cube
            normals = np.eye(3)[points[hit].argmax(axis=1)]
            paint = 0.55 + 0.45 * np.array(to_rgb(colour))
        lit = 0.5 + 0.5 * normals @ LIGHT / (np.linalg.norm(normals, axis=1) + 1e-300)
        image[live[hit]] = np.outer((0.3 + 0.8 * lit) * (1 - 0.45 * n / DEPTHS), paint).clip(0, 1)
        before[live], live = values, live[~hit]
    ax.imshow(image.reshape(PIXELS, PIXELS, 3), origin="lower", extent=(-0.87, 0.87, -0.87, 0.87))
    for axis in range(3):
        for corner in ([0, 1, 0], [0, 0, 1], [0, 1, 1]):
            ends = np.roll([corner, np.add(corner, [1, 0, 0])], axis, axis=1) - 0.5
            ax.plot(ends @ right, ends @ up, color="0.45", linewidth=0.5)
    ax.set(xticks=[], yticks=[], frame_on=False)
