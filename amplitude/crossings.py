"""Where the three-mode theory expects one phase to give way to another."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from amplitude.couplings import ThreeModes, lattice_of
from dynamics import InputError
from dynamics.runtime.threads import one_blas_thread

__all__ = ["predicted_crossing"]

SAMPLES = 7  # across the bounds; the energies are nearly quadratic in p, so they seldom cross twice between two
EDGE_HALVINGS = 12  # follow the theory to within 4e-5 of the bounds' width from where it fails
TOLERANCE = 1e-13  # of p, relative to the ends of its first bracket
MAX_STEPS = 100  # of the search for a root, which takes about eight
JUMP = 1e-6  # a root that leaves this share of the lead is a jump, as from one soft wavenumber to another


def _lead(theory: ThreeModes, first: str, second: str) -> float:
    """A number that is positive where the second phase is the lower, and NaN where the theory cannot tell.

    The energies would not do: a phase has none before its onset, and grows from there with zero slope.
    """
    if theory.why_invalid(first) or theory.why_invalid(second):
        return math.nan
    if "uniform" in (first, second):
        square, cube, fourth = theory.coefficients(second if first == "uniform" else first)
        # The polynomial is negative at some A exactly if this is positive.
        gain = cube**2 / (4 * fourth) - square if fourth > 0 else math.nan
        return gain if first == "uniform" else -gain
    # Two patterns cross only where waves grow. Elsewhere they are ranked as at onset, where both exist.
    growing = replace(theory, linear=min(theory.linear, 0.0))
    if growing.why_invalid(first) or growing.why_invalid(second):
        return math.nan
    one, other = (math.sqrt(abs(growing.energy(phase))) for phase in (first, second))
    return other - one if one or other else math.nan


def _root(lead: Callable[[float], float], lower: float, upper: float) -> float:
    """Where a lead that rises through 0 vanishes, or is found to be NaN (Anderson and Björck's false position)."""
    slack = TOLERANCE * max(abs(lower), abs(upper))
    (old, weight), new = (lower, lead(lower)), upper
    for _ in range(MAX_STEPS):
        if abs(new - old) <= 2 * slack or not abs(lead(new)) > 0:
            break
        p = new + (old - new) * lead(new) / (lead(new) - weight)
        p = min(max(p, min(old, new) + slack), max(old, new) - slack)
        if (lead(p) > 0) != (lead(new) > 0):
            old, weight = new, lead(new)
        else:
            shrink = 1 - lead(p) / lead(new)
            weight *= shrink if shrink > 0 else 0.5
        new = p
    return old if abs(lead(old)) < abs(lead(new)) else new


def _search(lead: Callable[[float], float], lower: float, upper: float, halvings: int) -> float | None:
    """A rise of the lead through 0. If the theory fails at one end, the rise may lie before it does."""
    below, above = lead(lower), lead(upper)
    if below <= 0 <= above and below < above:
        middle = _root(lead, lower, upper)
        if not math.isnan(lead(middle)):
            return middle if abs(lead(middle)) <= JUMP * (above - below) else None
    elif (below <= 0 and math.isnan(above)) or (math.isnan(below) and above >= 0):
        middle = (lower + upper) / 2
    else:
        return None
    if not halvings:
        return None
    found = _search(lead, lower, middle, halvings - 1)
    return _search(lead, middle, upper, halvings - 1) if found is None else found


@one_blas_thread
def predicted_crossing(
    theory_at: Callable[[float], ThreeModes], first: str, second: str, bounds: tuple[float, float]
) -> float | None:
    """Find where the predicted energy of one phase falls below that of another, as a parameter grows.

    Parameters
    ----------
    theory_at : callable
        ``theory_at(p)`` gives the `ThreeModes` at the value p. Where it raises an `InputError`, there is no theory.
    first, second : str
        The phase that is lower before the crossing, and the one that is lower after it: "uniform", "stripes",
        "squares" or "spots". Against "uniform", a supercritical phase crosses at its onset.
    bounds : (float, float)
        The range of p. It is sampled at seven points, so a pair of crossings between two of them is missed.

    Returns
    -------
    float or None
        The first such p, to about 12 digits. None if there is none at which the theory holds for both phases.

    Raises
    ------
    InputError
        Unless the phases are two different known ones and the bounds are finite and in order, or if `theory_at`
        raises it at every p that is tried.

    Examples
    --------
    >>> import bifur
    >>> from amplitude import predicted_crossing, three_modes
    >>> model = bifur.FreeEnergy("(1 - k^2)^2 - r", "-0.2*u^3/3 + u^4/4", parameters={"r": 0.0})
    >>> def theory_at(r):
    ...     return three_modes(model.with_parameters(r=r))
    >>> round(predicted_crossing(theory_at, "uniform", "spots", (-0.1, 0.3)), 5)
    -0.00246
    """
    if lattice_of(first) is lattice_of(second):
        raise InputError(f"a crossing needs two different phases, not {first} twice")
    try:
        lower, upper = map(float, bounds)
    except (TypeError, ValueError):
        lower = upper = math.nan
    if not 0 < upper - lower < math.inf:
        raise InputError(f"the bounds must be two finite numbers, the lower one first, not {str(bounds)[:60]}")
    refusals: list[InputError] = []

    @cache
    def lead(p: float) -> float:
        try:
            theory = theory_at(p)
        except InputError as refusal:
            refusals.append(refusal)
            return math.nan
        if not isinstance(theory, ThreeModes):
            raise InputError(f"theory_at must return a ThreeModes, not a {type(theory).__name__}")
        return _lead(theory, first, second)

    for left, right in pairwise(np.linspace(lower, upper, SAMPLES).tolist()):
        if (found := _search(lead, left, right, EDGE_HALVINGS)) is not None:
            return found
    if len(refusals) == lead.cache_info().currsize:
        raise refusals[0]
    return None
