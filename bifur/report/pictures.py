"""Pictures of fields."""

from typing import TYPE_CHECKING

import numpy as np

from dynamics import Field
from dynamics.transforms import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage

__all__ = ["draw_field", "draw_spectrum", "image_of"]

PIXELS = 320


def _extent(field: Field, side: float | None) -> tuple[float, float]:
    return (side, side) if side else (field.lengths[0], field.lengths[min(1, field.dim - 1)])


def image_of(field: Field, side: float | None = None) -> Array:
    """u in rows of growing y, over a square of this side, or else over its own box. In 3D it is at z = 0."""
    x, y = np.meshgrid(*(np.linspace(0, length, PIXELS) for length in _extent(field, side)))
    return field.sample(np.stack([x, y, np.zeros_like(x)][: field.dim], axis=-1))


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
    # A flat field would show its rounding errors as a pattern.
    middle, half = (values.max() + values.min()) / 2, max(np.ptp(values) / 2, 1e-6)
    ax.set(xticks=[], yticks=[])
    return ax.imshow(
        values,
        cmap="Greys",
        origin="lower",
        extent=(0, width, 0, height),
        vmin=middle - half,
        vmax=middle + half,
    )


def draw_spectrum(ax: "Axes", field: Field, reach: float) -> None:
    """Draw the modes up to |k| = `reach` in the plane of kx and ky, with areas in proportion to their amplitudes."""
    near = (field.grid.wavenumbers > 0) & (field.grid.wavenumbers < reach)
    k = np.pad(field.grid.wavevectors[near], ((0, 0), (0, 1)))[:, :2]
    size = abs(field.spectrum[near])
    area = 40 * size / max(size.max(initial=0.0), 1e-6)
    kx, ky = np.concatenate([k, -k]).T
    ax.scatter(kx, ky, s=np.tile(area, 2), color="k", linewidths=0)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="kx", ylabel="ky")
