"""Pictures of fields."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from dynamics import Field
from dynamics.spectral.splines import periodic_spline
from dynamics.spectral.transforms import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage

__all__ = ["draw_field", "draw_spectrum", "grey_image", "image_of", "interpolate", "sample_cube"]

PIXELS = 320


def _extent(field: Field, side: float | None) -> tuple[float, float]:
    return (side, side) if side else (field.lengths[0], field.lengths[min(1, field.dim - 1)])


def image_of(field: Field, side: float | None = None) -> Array:
    """u in rows of growing y, over a square of this side, or else over its own box. In 3D it is at z = 0."""
    x, y = np.meshgrid(*(np.linspace(0, length, PIXELS) for length in _extent(field, side)))
    return field.sample(np.stack([x, y, np.zeros_like(x)][: field.dim], axis=-1))


def interpolate(values: Array, position: Sequence[Array] | Array) -> Array:
    """Multilinear interpolation, at indices from 0 to the last of each axis."""
    lower = [np.clip(np.floor(x), 0, n - 2) for x, n in zip(position, values.shape, strict=True)]
    shares = [x - low for x, low in zip(position, lower, strict=True)]
    strides = [math.prod(values.shape[axis + 1 :]) for axis in range(values.ndim)]
    corner = sum(low.astype(np.intp) * stride for low, stride in zip(lower, strides, strict=True))

    def blend(flat: Array, axis: int) -> Array:
        if axis == values.ndim:
            return flat.take(corner)
        near, far = blend(flat, axis + 1), blend(flat[strides[axis] :], axis + 1)
        return near + shares[axis] * (far - near)

    return blend(values.ravel(), 0)


def _spline_matrix(old: int, new: int) -> Array:
    """It takes `old` values of a period to their cubic spline at `new` + 1 points, of which the last is the first."""
    distances = np.subtract.outer(np.linspace(0, old, new + 1), np.arange(old))
    return periodic_spline(np.eye(1, old)[0], distances[..., None])


def sample_cube(field: Field, side: float, points: int) -> Array:
    """u on a grid over a line, square or cube of this side, in the field's dimension and in single precision.

    The splines of `Field.sample` are only evaluated on a finer grid of the cell, where that is a product of matrices.
    For the cell of a pattern this looks the same, is many times as fast, and needs no SciPy.
    """
    fine = field.values.astype(np.float32)
    counts = [max(n, math.ceil(points * min(2, a / side))) for n, a in zip(field.shape, field.lengths, strict=True)]
    for old, new in zip(field.shape, counts, strict=True):  # each turn takes the first axis and leaves it last
        if new > old:
            fine = np.tensordot(fine, _spline_matrix(old, new).astype(np.float32), (0, 1))
        else:
            fine = np.moveaxis(np.concatenate([fine, fine[:1]]), 0, -1)
    axes = np.ix_(*[np.linspace(0, side, points, dtype=np.float32)] * field.dim)
    position = []
    for column, count in zip(np.linalg.inv(field.cell).T.tolist(), counts, strict=True):
        turns = np.asarray(sum(x * entry for x, entry in zip(axes, column, strict=True) if entry))
        position.append(count * (turns - np.floor(turns)))
    return interpolate(fine, position)


def _grey_range(values: Array) -> tuple[float, float]:
    # A flat field would show its rounding errors as a pattern.
    middle, half = (values.max() + values.min()) / 2, max(np.ptp(values) / 2, 1e-6)
    return middle - half, middle + half


def grey_image(field: Field, side: float, pixels: int) -> NDArray[np.uint8]:
    """The colours that `draw_field` gives to the cell of a pattern in one or two dimensions, in rows of growing y."""
    from matplotlib import colormaps

    values = sample_cube(Field(field.values - field.mean, cell=field.cell), side, pixels)
    low, high = _grey_range(values)
    return colormaps["Greys"](np.broadcast_to((values.T - low) / (high - low), (pixels, pixels)), bytes=True)


def draw_field(ax: "Axes", field: Field, side: float | None = None) -> "AxesImage":
    """Draw a field in grey, dark where u is high.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    field : Field
        The field. In 3D, its plane z = 0 is shown.
    side : float, optional
        The side of a square to repeat the field over. By default its own box is shown.

    Returns
    -------
    matplotlib.image.AxesImage
        The image, as for a colour bar.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from bifur.report import draw_field
    >>> from dynamics import Field
    >>> image = draw_field(Figure().subplots(), Field([[0.0, 1.0], [1.0, 0.0]], (2, 3)))
    >>> [float(edge) for edge in image.get_extent()]
    [0.0, 2.0, 0.0, 3.0]
    """
    (width, height), values = _extent(field, side), image_of(field, side)
    low, high = _grey_range(values)
    ax.set(xticks=[], yticks=[])
    return ax.imshow(values, cmap="Greys", origin="lower", extent=(0, width, 0, height), vmin=low, vmax=high)


def draw_spectrum(ax: "Axes", field: Field, reach: float) -> None:
    """Draw the modes up to |k| = `reach` in the plane of kx and ky, with areas in proportion to their amplitudes."""
    near = (field.grid.wavenumbers > 0) & (field.grid.wavenumbers < reach)
    k = np.pad(field.grid.wavevectors[near], ((0, 0), (0, 1)))[:, :2]
    size = abs(field.spectrum[near])
    area = 40 * size / max(size.max(initial=0.0), 1e-6)
    kx, ky = np.concatenate([k, -k]).T
    ax.scatter(kx, ky, s=np.tile(area, 2), color="k", linewidths=0)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="kx", ylabel="ky")
