"""The times at which an orbit passes a kink of f.

A polynomial across a kink loses its order. With an end of an interval at each kink, an orbit needs no more intervals
than a smooth one, and its multipliers keep their digits.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bifur.cycles.mesh import TO_LEGENDRE, Mesh, basis
from bifur.linalg.vectors import Array

__all__ = ["are_pinned", "are_rough", "pins_for_kinks"]

#: A jump of f_u within an interval gives its highest coefficients 3% of the jump or more. Those of a smooth f_u are
#: under this share of its range.
ROUGH = 1e-3
#: An interval ends this share of the period before its kink, so that its last node is on the same side as the others.
#: The multipliers err by about as much.
BEFORE = 5e-8
#: Of the samples in three ever closer looks, as shares of an interval. At the last, a smooth f leaves only rounding.
SPACINGS = (0.027, 0.003, 0.0003)
_GRID, _AROUND = np.arange(-22, 23), np.arange(-3, 4)


def are_rough(mesh: Mesh, slopes: Array) -> NDArray[np.bool_]:
    """For each interval, whether f_u seems to jump in it. `slopes` is that at the nodes, in the unknowns' units."""
    entries = slopes.reshape(len(slopes), -1)
    ranges = np.ptp(entries, axis=0) + 1e-4 * abs(slopes).max(axis=(0, 2)).repeat(slopes.shape[1]) + 1e-300
    return (abs(TO_LEGENDRE[-2:] @ mesh.closed(entries)).sum(axis=1) / ranges).max(axis=1) > ROUGH


def pins_for_kinks(
    f: Callable[[Array, Array], Array], mesh: Mesh, values: Array, units: Array, suspects: NDArray[np.intp]
) -> Array:
    """The times, as shares of the period, at which intervals should end. Only the `suspects` among them are searched.

    `f` gives the rates for rows of states and their times.
    """
    if not len(suspects):
        return np.empty(0)
    sizes = np.ptp(f(values.reshape(-1, values.shape[-1]), mesh.times.ravel()), axis=0)
    sizes = np.maximum(sizes, 1e-2 * units * (sizes / units).max()) + 1e-300  # a rate that stays 0 is all rounding
    suspects = np.tile(suspects, 2)  # an orbit that grazes a kink passes it twice within one interval
    closed, starts, widths = mesh.closed(values)[suspects], mesh.ends[suspects], mesh.widths[suspects]
    # The polynomial is carried a little past its ends, so that a kink right at one is seen.
    centres, each, strengths = np.full(len(suspects), 0.5), np.arange(len(suspects)), []
    with np.errstate(all="ignore"):
        for spacing in SPACINGS:
            places = centres[:, None] + spacing * _GRID
            times = starts[:, None] + widths[:, None] * places
            rates = f((basis(places) @ closed).reshape(places.size, -1), times.ravel())
            bends = np.diff(rates.reshape(*places.shape, -1) / sizes, 4, axis=1)
            if spacing == SPACINGS[0]:
                strongest = abs(bends[len(each) // 2 :]).max(axis=2).argmax(axis=1)
                bends[len(each) // 2 :][abs(np.arange(bends.shape[1]) - strongest[:, None]) < 4] = 0.0
            peaks, rows = np.divmod(abs(bends).reshape(len(each), -1).argmax(axis=1), len(sizes))
            centres = places[each, peaks + 2]
            strengths.append(abs(bends[each, peaks, rows]) / spacing)
        # The fourth differences round a kink place it between the samples, by their moments.
        around = bends[each[:, None], (peaks[:, None] + _AROUND).clip(0, len(_GRID) - 5), rows[:, None]]
        offsets = around @ _AROUND**3 / (3 * around @ _AROUND**2)
        centres = centres + spacing * offsets
        # They fall with the spacing at a kink, far faster where f is smooth, and not at all at a jump.
        is_kink = (abs(np.log(strengths[-1] / strengths[-2])) < np.log(4)) & (abs(offsets) < 1.5)
        # Rounding can fall alike, but has no peak.
        is_kink &= abs(bends[each, peaks, rows]) > 30 * np.quantile(abs(bends[each, :, rows]), 0.75, axis=1)
    # An interval that does not hold the kink only guesses where it is.
    is_inside = abs(centres - 0.5) <= 0.5 + 10 * BEFORE / widths
    pins = np.sort((starts + widths * centres - BEFORE)[is_kink & is_inside] % 1.0)
    return pins[(np.diff(pins, prepend=0.0) > 10 * BEFORE) & (pins < 1 - BEFORE)]


def are_pinned(mesh: Mesh, pins: Array) -> bool:
    """Whether an interval ends at each of these times, nearly enough."""
    return not len(pins) or bool(abs(mesh.ends - pins[:, None]).min(axis=1).max() < BEFORE / 2)
