"""Pictures of fields."""

from typing import Any

import numpy as np

from dynamics import Field

__all__ = ["draw_field"]

PIXELS = 300


def draw_field(ax: Any, field: Field, side: float | None = None) -> Any:
    """Draw u in grey, dark where it is high, in a square of this side, or else over its own box."""
    width, height = (side, side) if side else (field.lengths[0], field.lengths[min(1, field.dim - 1)])
    x, y = np.meshgrid(*(np.linspace(0, length, PIXELS) for length in (width, height)))
    values = field.sample(np.stack([x, y, np.zeros_like(x)][: field.dim], axis=-1))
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
