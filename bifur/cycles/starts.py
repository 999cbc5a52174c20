"""The first cycle of a family: near a Hopf point, across a branch point or a doubling, or from a guess."""

import numpy as np

from bifur.bifurcations.branch_switching import point_across
from bifur.continuation.corrector import Corrector
from bifur.continuation.points import Point
from bifur.cycles.ends import HopfPoint
from bifur.cycles.events import null_response
from bifur.cycles.field import Field
from bifur.cycles.mesh import LEAST_INTERVALS, Mesh
from bifur.linalg.vectors import Array, generic_direction, unit
from dynamics.errors import ConvergenceError

__all__ = ["EVEN_MESH", "ellipse", "first_across", "least_units", "nonlinear_size"]

EVEN_MESH = Mesh(np.linspace(0, 1, LEAST_INTERVALS + 1))
NONLINEAR = 0.3
STILL = 0.02  # an unknown that hardly moves has this share of the unit that the others suggest
RADII = (3e-3, 5e-4, 1e-4)


def ellipse(hopf: HopfPoint) -> Array:
    """The linear oscillation, on the `EVEN_MESH`."""
    return (np.exp(2j * np.pi * EVEN_MESH.times)[:, :, None] * hopf.vector).real


def least_units(ranges: Array, natural: Array) -> Array:
    """The units of the unknowns, from their ranges round an orbit."""
    shares = ranges / natural
    return (
        np.maximum(ranges, STILL * natural * np.sort(shares[shares > 1e-9 * shares.max()])[0])
        if shares.any()
        else natural
    )


def nonlinear_size(field: Field, hopf: HopfPoint) -> float:
    """The multiple of the `ellipse` at which the nonlinear terms begin to rival the rotation."""
    wave, u, p = ellipse(hopf).reshape(-1, field.size)[::3], hopf.x[:-1], float(hopf.x[-1])
    units, times = least_units(abs(hopf.vector), field.equation.units), np.zeros(len(wave))
    linear = np.array([field.equation.jacobian(u, p).product(v) for v in wave])
    # A fast unknown that follows the others is measured against its own rate.
    own = abs(field.equation.jacobian(u, p).product(units * generic_direction(field.size) * np.sqrt(field.size)))
    rates = np.maximum(
        np.maximum(abs(linear).max(axis=0), hopf.frequency * units * (field.equation.mass is None)), 1e-3 * own
    )
    natural = size = 1 / float((abs(hopf.vector) / field.equation.units).max())
    # An unknown that only the nonlinear terms drive has nothing to be measured against.
    moving = abs(hopf.vector) > 1e-6 * field.equation.units / natural
    size /= 3**9
    while size < 30 * natural:
        with np.errstate(all="ignore"):
            excess = abs(field(u + size * wave, p, times) / size - linear).max(axis=0)
        if not (excess <= NONLINEAR * rates)[moving].all() and size > natural / 3**9:
            return size
        size *= 3
    return natural


def first_across(corrector: Corrector, point: Point) -> Point:
    """A point of the other branch through a branch point, facing away from it."""
    direction = unit(null_response(corrector, point, point.tangent))
    for radius in RADII:
        if (x := point_across(corrector, point, direction, radius)) is not None:
            return corrector.resolved(corrector.as_point(x, corrector.tangent(x, x - point.x)))
    raise ConvergenceError("the other branch was not found")
