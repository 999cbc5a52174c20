"""The checker of a certificate. It trusts balls, exact integers and the rounding of IEEE doubles, and no solver.

The bounds have the names and the order of docs/proofs.md. A comparison of balls is true only if it is certain.
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb, ctx

from bifur.diagrams.certificates import Certificate
from bifur.proofs.equations import BITS, SHIFT, Floats, State, Symbol, derivative, residual, total
from bifur.proofs.lattices import GRAMS, MOST_ORBITS, RejectedError, convolve

__all__ = ["PRECISION", "Bounds", "bounds_of", "check", "check_claim", "states_of"]

PRECISION = 256
LARGEST_RADIUS = Fraction(1, 10)
LARGEST_NUMBER = 1e6
LARGEST_ENTRY = 2.0**100
UNDERFLOW = 2.0**-500  # more than all underflows of a product can add up to
DECIMAL = re.compile(r"[+-]?([0-9]{1,60}\.?[0-9]{0,60}|\.[0-9]{1,60})([eE][+-]?[0-9]{1,2})?")


@dataclass(frozen=True)
class Bounds:
    """Y ≥ ‖A F‖ and Z₁ ≥ ‖I − A DF‖ at the centre, and Z₂ ≥ ‖A D²F‖ within `LARGEST_RADIUS` of it."""

    y: arb
    z1: arb
    z2: arb


def _largest(balls: Iterable[arb]) -> arb:
    """An upper bound on all."""
    uppers = [own.upper() for own in balls]
    if not all(upper.is_finite() for upper in uppers):
        raise RejectedError("a bound is not finite")
    return max(uppers)


def _rounding(count: int) -> arb:
    """The relative error of so many roundings, and a few more, is below this."""
    return arb(count + 2) * 2.0**-52


def _column_norms(matrix: Floats) -> list[arb]:
    """Upper bounds on them, even if each entry is itself the result of one rounding."""
    sums = abs(matrix).sum(axis=0)
    if not (sums < LARGEST_ENTRY).all():
        raise RejectedError("the derivative is singular")
    return [(arb(own) * (1 + _rounding(len(matrix))) + UNDERFLOW).upper() for own in sums.tolist()]


def _product_norm(a: Floats, a_norm: arb, b: Floats, b_error: arb, less_identity: bool = False) -> arb:
    """A bound on ‖a B‖ or ‖a B − I‖, for every B within `b_error` of b."""
    product = a @ b
    if less_identity:
        product[np.diag_indices(len(a))] -= 1
    rounding = _rounding(len(a)) * _largest(_column_norms(b))
    return _largest(_column_norms(product)) + a_norm * (rounding + b_error) + UNDERFLOW


def _spill(state: State) -> arb:
    """T: what a kept mode's column of DF has in the rows of the tail."""
    lattice = state.lattice
    inside = lattice.kept(convolve(state.stiffness, lattice.sequence([1] * len(lattice), 1)))
    return _largest(
        (state.stiffness_norm - arb(own) / 2 ** (2 * BITS)) / weight
        for own, weight in zip(inside, state.weights, strict=True)
    )


def _tail_columns(state: State, norms: Sequence[arb], norm_of_gap: arb) -> arb:
    """Z_T, from the norms of A's columns for the state's f, and of that for H."""
    if not state.symbol(state.first_dropped, 1) > 0:
        raise RejectedError("a series is cut short before its symbol begins to grow")
    lattice, least_weight = state.lattice, state.symbol(state.first_dropped) + SHIFT
    wholes = [
        math.ceil(Fraction(int(a)) * Fraction(2) ** (int(b) + 20)) for a, b in (own.upper().man_exp() for own in norms)
    ]
    reach = lattice.tail(convolve(state.stiffness, lattice.sequence(wholes, 0))).max()
    shifted = state.stiffness_norm - abs(state.mean_stiffness) + abs(state.mean_stiffness - SHIFT)
    return (arb(reach) / 2 ** (2 * BITS + 20) + norm_of_gap * state.tail_force + shifted) / least_weight


def _size(state: State) -> arb:
    """A pattern's share of B, the bound on ‖F‖ within 1/2 of the centre, also for complex arguments."""
    half = arb(1) / 2
    terms = [size * abs(c) for size, c in zip(state.sizes, state.c, strict=True)]
    weighted = total(term * weight for term, weight in zip(terms, state.weights, strict=True)) + half
    plain = abs(state.m) + total(terms) + half
    linear = 9 * (5 + abs(state.symbol.terms[0])) * weighted / 4
    return (linear + plain**3) + 2 * linear * plain + (linear * plain + plain**4) / 2


def bounds_of(states: Sequence[State]) -> Bounds:
    """A is an inverse of J from LAPACK. How good it is shows in Z₁, and is not assumed."""
    (matrix, matrix_error), (values, values_error) = derivative(states), residual(states)
    try:
        inverse = np.linalg.inv(matrix)
    except np.linalg.LinAlgError:
        raise RejectedError("the derivative is singular") from None
    norms = _column_norms(inverse)
    norm = _largest([*norms, arb(1)])
    y = _product_norm(inverse, norm, values[:, None], values_error) + total(state.tail_force for state in states)
    by_mean = total(arb(state.lattice.tail(state.stiffness).sum()) / 2 ** (2 * BITS) for state in states)
    kept = _product_norm(inverse, norm, matrix, matrix_error, less_identity=True)
    columns, first = [kept + _largest([by_mean, *map(_spill, states)])], 2
    for state in states:
        columns.append(_tail_columns(state, norms[first : first + len(state.c)], norms[0]))
        first += 1 + len(state.c)
    return Bounds(y, _largest(columns), 25 * norm * total(map(_size, states)))


def _check_form(certificate: Certificate) -> None:
    """What can be refused before any work."""
    series, names = certificate.series, [own.symmetry for own in certificate.series]
    if not all(isinstance(name, str) and name in GRAMS for name in names):
        raise RejectedError(f"a symmetry is none of {', '.join(GRAMS)}")
    if len(series) not in (1, 2) or len(set(names)) < len(names):
        raise RejectedError("a crossing needs one pattern, or two of different symmetries")
    if sum(len(own.coefficients) for own in series) > MOST_ORBITS:
        raise RejectedError(f"it has more than {MOST_ORBITS} coefficients, which is the limit")
    if not all(type(own.cutoff) is int and own.cutoff > 0 for own in series):
        raise RejectedError("a cutoff is not a positive whole number")
    numbers = [*certificate.m, certificate.mean, certificate.radius]
    numbers += [number for own in series for number in (own.scale, *own.coefficients)]
    if not all(type(number) is float and math.isfinite(number) and abs(number) < LARGEST_NUMBER for number in numbers):
        raise RejectedError(f"a number is not a float below {LARGEST_NUMBER:g}")
    if not all(own.scale > 1 / LARGEST_NUMBER for own in series):
        raise RejectedError("the scale of a lattice is not positive")
    text = certificate.parameter
    if not (isinstance(certificate.model, str) and isinstance(text, str) and DECIMAL.fullmatch(text)):
        raise RejectedError("the model is not a name with a decimal of at most 120 digits")


def states_of(certificate: Certificate) -> list[State]:
    """The patterns at its centre."""
    _check_form(certificate)
    symbol = Symbol(certificate.model, Fraction(certificate.parameter))
    return [State(symbol, certificate.mean, series) for series in certificate.series]


def _check_ball(certificate: Certificate) -> None:
    """The inequalities of §5 that need no bounds."""
    radius, mean, (low, high) = Fraction(certificate.radius), Fraction(certificate.mean), certificate.m
    if not 0 < radius <= LARGEST_RADIUS:
        raise RejectedError(f"the radius must be positive and at most {LARGEST_RADIUS}")
    if not all(own.coefficients and abs(Fraction(own.coefficients[0])) > radius for own in certificate.series):
        raise RejectedError("a state could be without its first shell, as the uniform one is")
    if not all(exact(low) <= mean - radius and mean + radius <= exact(high) for exact in (Fraction, _as_printed)):
        raise RejectedError("the interval does not hold every m of the ball")


def check_claim(certificate: Certificate, bounds: Bounds) -> None:
    """The inequalities of §5, for the certificate's own bounds."""
    _check_ball(certificate)
    r = arb(certificate.radius)
    if not bounds.z1 < 1:
        raise RejectedError(f"the derivative is not inverted well enough: Z1 = {float(bounds.z1):.3g}")
    if not bounds.y + (bounds.z1 + bounds.z2 * r) * r < r:
        found = f"Y = {float(bounds.y):.2g}, Z1 = {float(bounds.z1):.2g}, Z2 = {float(bounds.z2):.2g}"
        raise RejectedError(f"Newton's map is not shown to contract the ball of radius {float(r):.2g}: {found}")


def _as_printed(number: float) -> Fraction:
    return Fraction(repr(number))


def check(certificate: Certificate) -> None:
    """Return only if the certificate proves its claim, and otherwise raise `RejectedError`."""
    _check_form(certificate)
    _check_ball(certificate)
    with ctx.workprec(PRECISION), np.errstate(all="ignore"):
        check_claim(certificate, bounds_of(states_of(certificate)))
