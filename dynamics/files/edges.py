"""How the two ends of an axis meet: as neighbours, as the same point twice, or not at all."""

import numpy as np

from dynamics.files.coordinates import rounding_unit
from dynamics.spectral.transforms import Array

__all__ = ["ghost_layers", "is_flat_at_edge", "is_rough", "repeats_edge", "seams", "wraps_around"]

SAME = 2e-6  # relative to the range: equal in single precision, or as printed
JUMP = 2.5  # times the largest step inside. A periodic field reaches 2, if an interface is one step wide.


def wraps_around(values: Array, axis: int) -> bool:
    """Whether the step from the last point to the first is like the steps between the others."""
    values = np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)
    values = values[:, :: values.shape[1] // 64 | 1]
    jump = np.square(values[0] - values[-1]).sum()
    near = np.square(np.diff(values[:4], axis=0)).sum(axis=1).max()
    return bool(jump <= JUMP**2 * near or jump <= JUMP**2 * np.square(np.diff(values, axis=0)).sum(axis=1).max())


def is_rough(values: Array) -> bool:
    """Whether neighbours along the first axis are about as unlike as any two values."""
    return bool(np.diff(values, axis=0).var() > values.var())


def ghost_layers(values: Array, axis: int, span: float) -> int:
    """How many points at each end are copies of those at the other end, as a finite-difference code keeps them."""
    lines = np.moveaxis(values, axis, 0)
    for layers in (1, 2, 3):
        if len(lines) < 8 * layers or abs(lines[: 2 * layers] - lines[-2 * layers :]).max() > SAME * span:
            continue
        # The ends of a plateau agree too, and so do those of a field of that very period.
        if min(abs(lines[0] - lines[layers]).max(), abs(lines[0] - lines[2 * layers]).max()) > 1e3 * SAME * span:
            return layers
    return 0


def is_flat_at_edge(values: Array, axis: int, span: float) -> bool:
    """Whether the points next to the ends are equal to them, so that equal ends mean nothing."""
    lines = np.moveaxis(values, axis, 0)
    return bool(abs(lines[[1 % len(lines), -2]] - lines[[0, -1]]).max() <= max(SAME * span, _unit(values, span)))


def _unit(values: Array, span: float) -> float:
    return min(rounding_unit(values), 0.02 * span)


def repeats_edge(values: Array, axis: int, span: float) -> bool | None:
    """Whether the last point is the first again, or None if the values cannot tell. They range over `span`.

    A mirror-symmetric field sampled at the centres of cells also ends as it starts, but is rougher without its
    last point.
    """
    lines = np.moveaxis(values, axis, 0)
    if len(lines) < 3:
        return False
    gap, step = abs(lines[0] - lines[-1]).max(), abs(lines[[1, -2]] - lines[[0, -1]]).max()
    exact = gap <= SAME * span
    if not exact and gap > 0.05 * step:
        return False
    if exact and is_rough(lines):
        # It has no seam to judge by. Its ends agree by chance only if it takes few values, and they are short.
        alike = np.mean(abs(np.diff(lines, axis=0)) <= SAME * span)
        return bool(alike ** lines[0].size < 1e-4)
    whole, without = seams(values, axis)
    if not exact:
        return whole > 100 * without
    # Each of six sixth differences of rounding errors has the variance 924 unit²/12.
    noise = 3 * 6 * 77 * _unit(values, span) ** 2 * lines[0].size
    if whole > 2 * without + noise:
        return True
    # A sharp interface nearby is rough either way, and rougher once the points have moved closer to it. And a grid of
    # centres is seldom odd.
    close_whole, close_without = seams(values, axis, 3)
    smoother_whole = without > 100 * whole + noise and close_without > 3 * close_whole
    return False if smoother_whole and len(lines) % 2 == 0 else None


def seams(values: Array, axis: int, order: int = 6) -> tuple[float, float]:
    """How rough a field is across its edge, with its last point and without: the squares of its high differences."""
    lines, around = np.moveaxis(values, axis, 0), np.arange(-order, order)
    whole, without = (np.square(np.diff(u[around % len(u)], order, axis=0)).sum() for u in (lines, lines[:-1]))
    return float(whole), float(without)
