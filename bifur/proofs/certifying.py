"""From a computed crossing to a certificate. Nothing here is trusted: the checker has the last word."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
import scipy.linalg
from flint import ctx

from bifur.diagrams.certificates import Certificate, Series
from bifur.proofs.checker import PRECISION, bounds_of, check_claim, states_of
from bifur.proofs.equations import BITS, State, derivative, residual
from bifur.proofs.lattices import GRAMS, Lattice, RejectedError
from dynamics.naming.lattices import Modes
from dynamics.naming.space_groups import lattice_changes

__all__ = ["certify", "series_of"]

TAILS = (2e-12, 1e-15, 1e-18)  # the residual beyond the kept modes; a smaller one is only tried if need be
MOST_ITERATIONS = 8
DIGITS = 13  # of the interval
FURTHEST = 1e-7  # from the computed crossing


def _on_grid(number: float) -> float:
    return math.ldexp(round(math.ldexp(number, BITS)), -BITS)


def series_of(symmetry: str, modes: Modes) -> Series:
    """The modes of a pattern of that symmetry, whose origin must be its centre."""
    gram = np.array(GRAMS[symmetry][0])
    changes = lattice_changes(len(gram))
    metrics = changes @ (modes.reciprocal @ modes.reciprocal.T) @ changes.mT
    best = abs(metrics / metrics[:, :1, :1] - gram / gram[0, 0]).max(axis=(1, 2)).argmin()
    scale = float(metrics[best, 0, 0] / gram[0, 0])
    cutoff = round(float(((modes.indices @ modes.reciprocal) ** 2).sum(axis=1).max() / scale))
    known = dict(zip(map(tuple, modes.indices.tolist()), modes.coefficients.real.tolist(), strict=True))
    indices = (Lattice(symmetry, cutoff).modes @ changes[best]).tolist()
    return Series(symmetry, scale, cutoff, tuple(_on_grid(known.get(tuple(index), 0.0)) for index in indices))


def _solved(certificate: Certificate) -> tuple[Certificate, list[State]]:
    """By the chord method on the kept modes, with the exact residual, until rounding stops it."""
    states = states_of(certificate)
    factors, before = scipy.linalg.lu_factor(derivative(states)[0], overwrite_a=True), 0.01
    for _ in range(MOST_ITERATIONS):
        step = -scipy.linalg.lu_solve(factors, residual(states)[0])
        if not 1e-15 < (size := abs(step).sum()) < before / 2:
            break
        series, t, before = [], 1, size
        for own, state in zip(certificate.series, states, strict=True):
            units = np.array([float(weight) for weight in state.weights]) * state.sizes
            moved = own.coefficients + step[t + 1 : t + 1 + len(units)] / units
            scale = own.scale + own.scale * float(step[t])
            series.append(replace(own, scale=scale, coefficients=tuple(map(_on_grid, moved.tolist()))))
            t += 1 + len(units)
        certificate = replace(certificate, mean=_on_grid(certificate.mean + step[0]), series=tuple(series))
        states = states_of(certificate)
    return certificate, states


def _longer(series: Series, tail: float, target: float) -> Series:
    """The coefficients fall exponentially with |k|."""
    if tail <= target:
        return series
    factor = min(1.02 * math.log(target / 100) / math.log(min(tail, 0.1) / 100), 2.5)
    cutoff = math.ceil(series.cutoff * factor**2)
    added = len(Lattice(series.symmetry, cutoff)) - len(series.coefficients)
    return replace(series, cutoff=cutoff, coefficients=series.coefficients + (0.0,) * added)


def _outward(lower: Fraction, upper: Fraction) -> tuple[float, float]:
    """Short decimals, with a margin that is far more than their distance from the nearest floats."""
    unit, margin = 10**DIGITS, Fraction(1, 100)
    return math.floor(lower * unit - margin) / unit, math.ceil(upper * unit + margin) / unit


def _claimed(certificate: Certificate, states: Sequence[State], m: float) -> Certificate:
    """The interval also holds the computed m, so that the two never seem to disagree."""
    bounds = bounds_of(states)
    radius = 2 * float(bounds.y) / max(1 - float(bounds.z1), 0.01)
    ends = [Fraction(certificate.mean) + side * Fraction(radius) for side in (-1, 1)] + [Fraction(m)]
    certificate = replace(certificate, radius=radius, m=_outward(min(ends), max(ends)))
    check_claim(certificate, bounds)
    return certificate


def certify(model: str, parameter: str, m: float, series: Sequence[Series]) -> Certificate:
    """A certificate that the checker accepts, for a crossing near m. Otherwise it raises `RejectedError`."""
    with ctx.workprec(PRECISION), np.errstate(all="ignore"):
        certificate, states = _solved(Certificate(model, parameter, (m, m), _on_grid(m), 0.0, tuple(series)))
        for target in TAILS:
            while max(tails := [float(state.tail_force) for state in states]) > target:
                longer = (_longer(own, tail, target) for own, tail in zip(certificate.series, tails, strict=True))
                certificate, states = _solved(replace(certificate, series=tuple(longer)))
            if abs(certificate.mean - m) > FURTHEST:
                raise RejectedError(f"with more modes it moves to m = {certificate.mean:.10f}")
            try:
                return _claimed(certificate, states, m)
            except RejectedError as error:
                failure = error
    raise failure
