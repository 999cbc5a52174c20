"""Where amplitude theory expects two phases to cross."""

from contextlib import suppress

from bifur.diagrams.arms import Arm
from bifur.models.families import MeanFamily
from bifur.patterns import amplitude_theory
from bifur.patterns.catalog import SPOTS, SQUARES, STRIPES
from dynamics import BifurError, Phase

__all__ = ["prediction"]

REACH = 0.6  # in the unit of the parameter: how far from the true crossing that of the theory is sought


def _three_mode_name(arm: Arm) -> str | None:
    if arm.pattern is None:
        return Phase.UNIFORM
    return next((known.name for known in (STRIPES, SPOTS, SQUARES) if arm.pattern.space is known.space), None)


def prediction(first: Arm, second: Arm, p: float) -> float | None:
    """The value of the parameter at which the second becomes the lower, if the theory has one near p."""
    family = first.family
    if isinstance(family, MeanFamily) and family.model.is_even_quartic:
        # At leading order every such model is the same in m/m*, which holds for any pattern with one whole shell.
        whole = all(arm.pattern.operations and not arm.pattern.group for arm in (first, second) if arm.pattern)
        if p < 0:
            first, second = second, first
        beta = amplitude_theory.predicted_crossing(first.pattern, second.pattern) if first.pattern and whole else None
        return None if beta is None else beta * family.model.critical_mean * (1 if p >= 0 else -1)
    names = _three_mode_name(first), _three_mode_name(second)
    if names[0] and names[1] and names[0] != names[1] and len(family.wavenumbers(p)) == 1:
        import amplitude

        lower, upper = max(family.bounds[0], p - REACH * family.unit), min(family.bounds[1], p + REACH * family.unit)
        with suppress(BifurError):  # as where a harmonic is soft
            return amplitude.predicted_crossing(
                lambda q: amplitude.three_modes(family.model_at(q), family.lowest_uniform(q)),
                names[0],
                names[1],
                (lower, upper),
            )
    return None
