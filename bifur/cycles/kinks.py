"""The times at which an orbit passes a kink of f.

A polynomial across a kink loses its order. With an end of an interval at each kink, an orbit needs no more intervals
than a smooth one, and its multipliers keep their digits.
"""

from collections.abc import Callable

import numpy as np

from bifur.cycles.mesh import TO_LEGENDRE, Mesh, basis
from bifur.linalg.vectors import Array

__all__ = ["are_pinned", "pins_for_kinks"]

#: A jump of f_u within an interval gives its highest coefficients 3% of the jump or more. Those of a smooth f_u are
#: under this share of its range.
ROUGH = 1e-3
#: An interval ends this share of the period before its kink, so that its last node is on the same side as the others.
#: The multipliers err by about as much.
BEFORE = 5e-8
_GRID = np.linspace(-1, 1, 45)  # each look at so many places narrows a kink down ninefold


def pins_for_kinks(f: Callable[[Array, Array], Array], mesh: Mesh, values: Array, slopes: Array) -> Array:
    """The times, as shares of the period, at which intervals should end.

    `f` gives the rates for rows of states and their times. `slopes` is f_u at the nodes, in the unknowns' units.
    """
    entries = slopes.reshape(len(slopes), -1)
    ranges = np.ptp(entries, axis=0) + 1e-4 * abs(slopes).max(axis=(0, 2)).repeat(slopes.shape[1]) + 1e-300
    tails = abs(TO_LEGENDRE[-2:] @ mesh.closed(entries)).sum(axis=1) / ranges
    if not len(suspects := np.flatnonzero(tails.max(axis=1) > ROUGH)):
        return np.empty(0)
    sizes = np.ptp(f(values.reshape(-1, values.shape[-1]), mesh.times.ravel()), axis=0) + 1e-300
    closed, starts, widths = mesh.closed(values)[suspects], mesh.ends[suspects], mesh.widths[suspects]
    # The polynomial is carried a little past its ends, so that a kink right at one is seen.
    centres, reach, strengths = np.full(len(suspects), 0.5), 0.6, None
    while len(centres) and reach * widths.max() > BEFORE:
        places = centres[:, None] + reach * _GRID
        with np.errstate(all="ignore"):
            rates = f(
                (basis(places) @ closed).reshape(places.size, -1), (starts[:, None] + widths[:, None] * places).ravel()
            )
            bends = abs(np.diff(rates.reshape(*places.shape, -1) / sizes, 4, axis=1)).max(axis=2)
            # A fourth difference falls with the spacing at a kink, far faster where f is smooth, and not at a jump.
            before, strengths = strengths, bends.max(axis=1) / reach
            kept = strengths > 0 if before is None else (strengths > before / 4) & (strengths < 4 * before)
        centres, reach = places[np.arange(len(places)), bends.argmax(axis=1) + 2], reach / 9
        centres, strengths, closed, starts, widths = (a[kept] for a in (centres, strengths, closed, starts, widths))
    # An interval that does not hold the kink only guesses where it is.
    inside = abs(centres - 0.5) <= 0.5 + 10 * BEFORE / widths
    pins = np.sort((starts + widths * centres - BEFORE)[inside] % 1.0)
    return pins[(np.diff(pins, prepend=0.0) > 10 * BEFORE) & (pins < 1 - BEFORE)]


def are_pinned(mesh: Mesh, pins: Array) -> bool:
    """Whether an interval ends at each of these times, nearly enough."""
    return not len(pins) or bool(abs(mesh.ends - pins[:, None]).min(axis=1).max() < BEFORE / 2)
