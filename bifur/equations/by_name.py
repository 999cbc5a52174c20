"""What the verbs make of a `System`, and of a name in place of a parameter's value."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from bifur.continuation.events import Event
from bifur.continuation.monitors import Condition, Finding
from bifur.continuation.points import Point
from bifur.equations.options import Options
from bifur.systems.parsing import listed
from bifur.systems.system import System
from dynamics.errors import InputError

__all__ = ["chosen_parameter", "named_options"]


@dataclass(frozen=True)
class _Formula(Condition):
    """Its events keep the formula, so that they can be followed in a second parameter, also after `load`."""

    formula: str = ""

    def _finding(self, s: float, point: Point) -> Finding:
        return replace(
            super()._finding(s, point), event=Event(self.kind, name=self.name, details={"formula": self.formula})
        )


def chosen_parameter(system: System, p0: float | str, label: str | None) -> tuple[str, float]:
    """The name of the parameter to vary, and its value at the start. A number needs a `label`, or a sole parameter."""
    if isinstance(p0, str) or getattr(p0, "is_Symbol", False):
        return str(p0), system.value_of(str(p0))
    if label in system.parameters or len(system.parameters) == 1:
        return label if label and label in system.parameters else next(iter(system.parameters)), p0
    raise InputError(f"name the parameter to vary, in place of {p0!r}; the known ones are {listed(system.parameters)}")


def named_options(system: System, parameter: str, options: Options) -> Options:
    """With the system's names, and with any formula among the measures, events and conserved quantities read."""

    def read(given: Any) -> Any:
        is_formula = isinstance(given, str) or hasattr(given, "is_Symbol")
        return system.measure(given, parameter) if is_formula else given

    def constant(given: Any) -> Any:
        function = read(given)
        return given if function is given else lambda u: function(u, system.value_of(parameter))

    def condition(name: str, given: Any) -> Condition:
        function = read(given)
        return Condition(name, function) if function is given else _Formula(name, function, formula=str(given))

    events = options.events
    return replace(
        options,
        parameter_name=parameter,
        variables=system.variables,
        measures={name: read(measure) for name, measure in options.measures.items()},
        events=[condition(*item) for item in events.items()] if isinstance(events, Mapping) else events,
        conserved=[constant(quantity) for quantity in options.conserved],
    )
