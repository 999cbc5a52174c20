"""Pictures of level sets in three dimensions, by casting rays through a cube."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bifur.report.pictures import interpolate, sample_cube
from dynamics import Field
from dynamics.naming.topology import minority
from dynamics.spectral.transforms import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["EDGE_STYLE", "cube_edges", "draw_isosurface", "isosurface_image"]

PIXELS, VOXELS = 300, 56
SHIFT = 2  # how far a ray moves sideways from one slice of voxels to the next, in the spacing of the sheet of rays
REACH = 0.87  # half the side of the picture, for a cube of side 1
VIEW = np.array([0.80, 0.44, 0.41]) / np.linalg.norm([0.80, 0.44, 0.41])  # towards the eye
RIGHT = np.cross([0, 0, 1], VIEW) / np.hypot(*VIEW[:2])
UP = np.cross(VIEW, RIGHT)
LIGHT = np.array([0.55, 0.2, 0.81])
EDGE_STYLE: dict[str, Any] = {"color": "0.45", "linewidth": 0.5}


def draw_isosurface(ax: "Axes", field: Field, side: float, colour: str) -> None:
    """Draw the minority domain within a cube of this side. Where the cube cuts it, it is paler."""
    ax.imshow(isosurface_image(field, side, colour, PIXELS), origin="lower", extent=(0, 1, 0, 1))
    ax.plot(*cube_edges(), **EDGE_STYLE)
    ax.set(xticks=[], yticks=[], frame_on=False)


def cube_edges() -> Array:
    """x and y of the edges that face the eye, in a picture of side 1, as one line with gaps."""
    edges = [
        np.roll([[0, *corner], [1, *corner], [np.nan] * 3], axis, axis=1)
        for axis in range(3)
        for corner in ([1, 0], [0, 1], [1, 1])
    ]
    return 0.5 + np.array([RIGHT, UP]) @ (np.concatenate(edges) - 0.5).T / (2 * REACH)


def isosurface_image(field: Field, side: float, colour: str, pixels: int) -> NDArray[np.uint8]:
    """The picture of `draw_isosurface` as RGBA, in rows from the bottom up."""
    from matplotlib.colors import to_rgb

    level, sign = minority(field)
    inside = sample_cube(Field(sign * (field.values - level), cell=field.cell), side, VOXELS)
    volume = np.ascontiguousarray(np.broadcast_to(inside.reshape(inside.shape + (1,) * (3 - field.dim)), (VOXELS,) * 3))
    seen, entries, lengths = _rays(pixels)
    cut = interpolate(volume, entries) > 0
    distances = _distances(volume, entries.compress(~cut, axis=1), lengths[~cut])
    hit = np.flatnonzero(~cut)[np.isfinite(distances)]
    distances = distances[np.isfinite(distances)]
    surface = _along(entries.take(hit, axis=1), distances)
    normals = -np.array([interpolate(np.asarray(slope), surface) for slope in np.gradient(volume)])
    facing = LIGHT @ normals / (np.linalg.norm(normals, axis=0) + 1e-30)
    haze = 0.45 * distances / (3**0.5 * (VOXELS - 1))
    paint, image = np.array(to_rgb(colour)), np.full((3, pixels**2), 255, np.uint16)
    image[:, seen[cut]] = _shaded(0.55 + 0.45 * paint, LIGHT[entries[:, cut].argmax(axis=0)], 0.0)
    image[:, seen[hit]] = _shaded(paint, facing, haze)
    opaque = np.full((pixels, pixels), 255, np.uint8)
    return np.dstack([*_softened(image.reshape(3, pixels, pixels)).astype(np.uint8), opaque])


def _softened(image: NDArray[np.uint16]) -> NDArray[np.uint16]:
    """With one ray to a pixel, outlines would show steps."""
    for axis in (1, 2):
        image = (6 * image + np.roll(image, 1, axis) + np.roll(image, -1, axis)) // 8
    return image


def _shaded(paint: Array, facing: Array, haze: Array | float) -> Array:
    return np.outer(255 * paint, (0.7 + 0.4 * facing) * (1 - haze)).clip(0, 255)


@lru_cache(1)
def _rays(pixels: int) -> tuple[NDArray[np.intp], Array, Array]:
    """The pixels that show the cube, where their rays enter it, and how far they run in it, in voxels."""
    reach = REACH * ((2 * np.arange(pixels) + 1) / pixels - 1)
    rays = (0.5 + UP[:, None, None] * reach[:, None] + RIGHT[:, None, None] * reach).reshape(3, -1)
    entry, leave = ((1 - rays) / VIEW[:, None]).min(axis=0), (-rays / VIEW[:, None]).max(axis=0)
    seen = np.flatnonzero(entry > leave)
    entries, lengths = (rays + VIEW[:, None] * entry).take(seen, axis=1), (entry - leave)[seen]
    return seen, np.float32(VOXELS - 1) * entries.astype(np.float32), ((VOXELS - 1) * lengths).astype(np.float32)


def _along(entries: Array, distances: Array) -> Array:
    return entries - VIEW.astype(np.float32)[:, None] * distances


def _distances(volume: Array, entries: Array, lengths: Array) -> Array:
    """How far each ray runs until `volume` turns positive, or infinity."""
    step = 1 / float(VIEW[0])
    far = (entries[0] - _first_slices(volume, entries)) * step
    # The back faces lie between the slices, and would cut the domain in a sawtooth.
    hit = far < lengths
    hit[~hit] = interpolate(volume, _along(entries.compress(~hit, axis=1), lengths[~hit])) > 0
    starts, far = entries.compress(hit, axis=1), far[hit].clip(0, lengths[hit])
    near = np.maximum(far - step, 0)
    before, after = (interpolate(volume, _along(starts, distance)) for distance in (near, far))
    distances = np.full_like(lengths, np.inf)
    distances[hit] = near + (far - near) * (before / np.minimum(before - after, -1e-30)).clip(0, 1)
    return distances


def _first_slices(volume: Array, entries: Array) -> Array:
    """The x of the first slice in which each ray finds `volume` positive, or −1, which is behind the cube.

    Parallel rays meet every slice in the same grid, only shifted. So a sheet of rays, finer than the pixels, samples
    a whole slice by two products of matrices, and each pixel then takes the nearest ray of the sheet.
    """
    spacings = (VIEW[1:] / VIEW[0] / SHIFT).tolist()
    along_y, along_z = (
        np.maximum(1 - abs(np.arange(0, VOXELS - 1, spacing)[:, None] - np.arange(VOXELS)), 0).astype(np.float32)
        for spacing in spacings
    )
    sheet = np.zeros([len(weights) + SHIFT * VOXELS for weights in (along_y, along_z)], np.uint8)  # x + 1, or 0
    across = np.ascontiguousarray(along_z.T)
    for x, plane in enumerate(volume):
        start = SHIFT * (VOXELS - 1 - x)
        window = sheet[start : start + len(along_y), start : start + len(along_z)]
        np.maximum(window, (along_y @ plane @ across > 0) * np.uint8(x + 1), out=window)
    shift = SHIFT * (VOXELS - 1 - entries[0])
    rows, columns = (np.rint(y / spacing + shift).astype(int) for y, spacing in zip(entries[1:], spacings, strict=True))
    return sheet[rows, columns] - np.float32(1)
