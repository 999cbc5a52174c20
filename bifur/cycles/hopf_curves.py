"""A point of a curve of Hopf points in two parameters, as the start of a family of cycles."""

from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np

from bifur.continuation.events import Event, EventKind
from bifur.continuation.points import Point
from bifur.continuation.tolerances import NEGLIGIBLE
from bifur.cycles.junctions import hopf_point_near
from bifur.equations.options import Function, Options
from bifur.equations.steady_states import SteadyStates
from bifur.linalg.vectors import Array, rms
from bifur.systems.parsing import listed
from bifur.systems.system import System
from dynamics.errors import InputError

__all__ = ["hopf_point_on_curve"]


def hopf_point_on_curve(
    f: Function | System, start: Event | Point, options: Options
) -> tuple[Function | System, Event]:
    """The equation at the point's second parameter, and the point as a Hopf point in the parameter to vary."""
    if isinstance(start, Event):
        state, frequency, second = start.state, start.frequency, start.parameter_name
    else:
        state, frequency, second = start.u, start.measures.get("frequency"), None
    if not frequency:
        raise InputError("cycles start from a curve in two parameters only where it is one of Hopf points")
    p, q = cast(float, start.other_parameter), start.parameter
    event = Event(EventKind.HOPF, parameter=p, state=state, frequency=frequency)
    if not isinstance(f, System):
        return f, event
    first, second = _names(f, state, (p, q), frequency, second, options)
    f = f.with_parameters({first: p, second: q})
    name = second if options.parameter_name == second else first
    return f, replace(event, parameter=f.value_of(name), parameter_name=name)


def _names(
    system: System, state: Array, values: tuple[float, float], frequency: float, second: str | None, options: Options
) -> tuple[str, str]:
    """Those of the two parameters. A point does not hold them, so they are the ones that make it a Hopf point."""
    names, (p, q), given = list(system.parameters), values, options.parameter_name

    def is_hopf(first: str, second: str) -> bool:
        with suppress(InputError):
            at = system.with_parameters({first: p, second: q})
            equation = SteadyStates(at, state, first, (-np.inf, np.inf), options).equation
            x, size = np.append(state, p), abs(p) or 1.0
            hopf = hopf_point_near(equation, x, frequency, NEGLIGIBLE * size / 10)
            if hopf and abs(hopf.x[-1] - p) < NEGLIGIBLE * size and abs(hopf.frequency / frequency - 1) < NEGLIGIBLE:
                return rms((hopf.x - x)[:-1] / equation.units) < NEGLIGIBLE
        return False

    pairs = [
        (a, b)
        for a in names
        for b in names
        if a != b and second in (None, b) and (given not in names or given in (a, b))
    ]
    # A system that is already at the point's second parameter tells which that is.
    already = [(a, b) for a, b in pairs if system.value_of(b) == q and is_hopf(a, b)]
    found = already or [pair for pair in pairs if is_hopf(*pair)]
    if not found:
        raise InputError("the start is no Hopf point of f; give the f and the options that it came from")
    found = [pair for pair in found if pair[0] == given] or found
    if len(found) > 1:
        choices = listed(dict.fromkeys(name for pair in found for name in pair))
        raise InputError(
            f"the point may be one in any two of {choices}; give `parameter_name`, and put the system at the point's "
            "second parameter with `with_parameters`"
        )
    return found[0]
