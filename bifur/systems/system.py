"""Equations with named variables and parameters."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from types import MappingProxyType
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bifur.linalg.vectors import Array
from bifur.systems.expressions import Expressions, Node
from bifur.systems.naming import by_name, parameter_values, within
from bifur.systems.parsing import listed, parse
from bifur.systems.programs import Program
from bifur.systems.symbolic import formula, name_of
from bifur.systems.vector_field import Compiled, VectorField
from dynamics.errors import InputError

__all__ = ["TIME", "System"]

#: A string, or a sympy symbol.
Name = TypeVar("Name")

TIME = "t"
MAX_VARIABLES = 20_000
RESERVED = ("unstable", "other_parameter")  # measures with a meaning of their own


class System:
    """du/dt = f(u), with named parameters. Every verb takes it in place of a function, and a name in place of p0.

    From formulas it has exact derivatives, and it is stored with its results. A formula is parsed and never run.

    Parameters
    ----------
    equations : dict or callable
        The rate of change of each variable, as a string or a sympy expression. Or any function of u that takes the
        parameters as keywords.
    parameters : dict of float, optional
        The value of each parameter. Those of a function may also be its defaults.
    period : str, float or sympy expression, optional
        The period of a forcing, in terms of the parameters. The time is then `t`: a name in formulas, and a
        keyword of a function.
    definitions : dict, optional
        Names for subexpressions. Each may use the ones before it.
    variables : sequence of str, optional
        For a function, the names of the entries of u.

    Attributes
    ----------
    variables : tuple of str
        In the order of the entries of u. Each is a measure of the results.
    parameters : mapping of float
    equations, definitions : mapping of str
        The formulas, as text. A function has none.
    period : str or None

    Raises
    ------
    InputError
        If a formula cannot be read, uses an unknown name, is nested more than 100 deep, or has a power above 1000.

    Examples
    --------
    >>> import bifur
    >>> switch = bifur.System({"x": "a + x - b*x^3"}, parameters={"a": 0, "b": 1})
    >>> branch = bifur.follow(switch, [-1], "a", (-1, 1))
    >>> [round(float(branch.measures["x"][fold.index]), 6) for fold in branch.events]
    [-0.57735, 0.57735]
    >>> switch.with_parameters(b=2)([1.0])
    array([-1.])
    """

    def __init__(
        self,
        equations: Mapping[Name, object] | Callable[..., ArrayLike],
        parameters: Mapping[Name, float] | None = None,
        *,
        period: object = None,
        definitions: Mapping[Name, object] | None = None,
        variables: Sequence[str] | None = None,
    ) -> None:
        self._parameters = parameter_values({} if parameters is None else parameters)
        self._function = equations if callable(equations) else None
        self._equations = {} if self._function else by_name(equations, "equations")
        self._definitions = by_name(definitions or {}, "definitions")
        if not self._function and (variables is not None or not 0 < len(self._equations) <= MAX_VARIABLES):
            raise InputError(f"give from 1 to {MAX_VARIABLES:,} equations, with the variables as their keys")
        self.variables = tuple(self._equations) or tuple(map(name_of, variables or ()))
        with within("the period"):
            self.period = None if period is None else formula(period)
        if self._function:
            self._match_signature(self._function)
        self._graph, self._compiled = Expressions(), dict[tuple[str, ...], Compiled]()
        self._read()

    def _match_signature(self, function: Callable[..., ArrayLike]) -> None:
        try:
            _, *taken = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):
            return  # a compiled function may not tell
        named = {p.name: p.default for p in taken if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
        timed = [TIME] if self.period else []
        if all(p.kind != p.VAR_KEYWORD for p in taken):
            for name in (*self._parameters, *timed):
                if name not in named:
                    raise InputError(f"the function takes no argument {name!r}; after u it takes {listed(named)}")
        for name, default in named.items():
            if name in self._parameters or name in timed:
                continue
            if default is inspect.Parameter.empty:
                raise InputError(f"the parameter {name!r} has no value; those given are {listed(self._parameters)}")
            if isinstance(default, Real) and not isinstance(default, bool | int):
                self._parameters[name] = float(default)
            elif type(default) is int:
                self._parameters[name] = default  # it may be a count, and stays whole unless it is varied

    @property
    def _inputs(self) -> list[str]:
        return [*self.variables, *self._parameters, *([TIME] if self.period else [])]

    def _read(self) -> None:
        seen: set[str] = set()
        for name in (*self._inputs, *self._definitions):
            if name in seen or (name in RESERVED and name in self.variables):
                raise InputError(f"the name {name!r} has two meanings; rename one")
            seen.add(name)
        self._names = {name: self._graph.input(index) for index, name in enumerate(self._inputs)}
        for name, given in self._definitions.items():
            self._definitions[name], self._names[name] = self._parsed(given, f"the definition of {name}")
        self._outputs = []
        for name, given in self._equations.items():
            self._equations[name], node = self._parsed(given, f"the equation for {name}")
            self._outputs.append(node)
        if self.period:
            with within("the period"):
                node = parse(self._graph, self.period, {name: self._names[name] for name in self._parameters})
            self._period = Program(self._graph, [node])

    def _parsed(self, given: object, what: str) -> tuple[str, Node]:
        with within(what):
            text = formula(given)
            return text, parse(self._graph, text, self._names)

    @property
    def parameters(self) -> Mapping[str, float]:
        """The value of each parameter. `with_parameters` gives a system with others."""
        return MappingProxyType(self._parameters)

    @property
    def equations(self) -> Mapping[str, str]:
        """The formula for the rate of each variable."""
        return MappingProxyType(self._equations)

    @property
    def definitions(self) -> Mapping[str, str]:
        """The formula of each named subexpression."""
        return MappingProxyType(self._definitions)

    def __repr__(self) -> str:
        what = listed(f"{name}' = {text[:60]}" for name, text in list(self._equations.items())[:8])
        what = getattr(self._function, "__name__", "a function") if self._function else what
        values = listed(f"{name} = {value:g}" for name, value in self._parameters.items())
        return f"<System: {what}{', …' * (len(self._equations) > 8)}; {values}>"

    def __reduce__(self) -> tuple[object, ...]:
        return _restored, (self._function, self.description())

    def __deepcopy__(self, memo: object) -> Self:
        return self  # it never changes

    def description(self) -> dict[str, object]:
        """All but a function, as JSON data. For formulas, these are the arguments that make the system again."""
        shared = {"parameters": dict(self._parameters), "period": self.period, "definitions": dict(self._definitions)}
        return shared | ({"variables": self.variables} if self._function else {"equations": dict(self._equations)})

    def value_of(self, parameter: str) -> float:
        """The value of a parameter. An unknown one is an `InputError` that lists the known ones."""
        if parameter not in self._parameters:
            raise InputError(f"unknown parameter {parameter!r}; the known ones are {listed(self._parameters)}")
        return self._parameters[parameter]

    def with_parameters(self, values: Mapping[Name, float] | None = None, /, **more: float) -> Self:
        """The same equations with other values of some parameters, given as a dict or as keywords."""
        changed = parameter_values(values or {}) | parameter_values(more)
        for name in changed:
            self.value_of(name)
        other = object.__new__(type(self))
        other.__dict__ = self.__dict__ | {"_parameters": self._parameters | changed}
        return other

    def state(self, values: ArrayLike | Mapping[Name, float]) -> ArrayLike:
        """u from a value for each variable, in their order or by name."""
        if isinstance(values, Mapping):
            given = by_name(values, "a state")
            if wrong := set(given) ^ set(self.variables):
                problem = "is no variable" if min(wrong) in given else "has no value"
                raise InputError(f"{min(wrong)!r} {problem}; the variables are {listed(self.variables)}")
            return [given[name] for name in self.variables]
        if not self.variables:
            return values
        try:
            array = np.asarray(values)
        except ValueError:
            raise InputError(f"a state is one number for each variable: {listed(self.variables)}") from None
        if array.size != len(self.variables):
            raise InputError(
                f"the state has {array.size} entries, but there are {len(self.variables)} variables: "
                f"{listed(self.variables)}"
            )
        if array.dtype.kind == "c" and not self._function:
            raise InputError("the variables of formulas are real; split a complex one into its two parts")
        return array if self._function else array.ravel()

    def __call__(self, u: ArrayLike, t: float = 0.0) -> Array:
        """du/dt at the present values of the parameters. `t` matters only with a forcing."""
        function = self.function_of(*([TIME] if self.period else []))
        state = np.asarray(self.state(u))
        return np.asarray(function(state.astype(np.result_type(state, float)), *([t] if self.period else [])))

    def function_of(self, *free: str) -> Callable[..., ArrayLike]:
        """f(u, …), with the named parameters as its further arguments, and the others at their values."""
        for name in free:
            if not (self.period and name == TIME):
                self.value_of(name)
        if function := self._function:
            return lambda u, *values: function(u, **self._parameters | dict(zip(free, values, strict=True)))
        if free not in self._compiled:
            indices = [*range(len(self.variables)), *map(self._inputs.index, free)]
            self._compiled[free] = Compiled(self._graph.copy(), self._outputs, indices, len(self._inputs))
        return VectorField(self._compiled[free], self._input_values())

    def _input_values(self) -> list[float]:
        return [0.0] * len(self.variables) + list(self._parameters.values()) + [0.0] * bool(self.period)

    def _scalar(self, program: Program, *free: str) -> Callable[..., float]:
        inputs, indices, size = self._input_values(), [self._inputs.index(name) for name in free], len(self.variables)

        def function(u: ArrayLike, *values: float) -> float:
            given = np.ravel(u).tolist()[:size] + inputs[size:]
            for index, value in zip(indices, values, strict=True):
                given[index] = value
            return float(program(given)[0])

        return function

    def measure(self, expression: object, parameter: str, *more: str) -> Callable[..., float]:
        """A formula in the system's names, as a function of u, of one parameter, and of any `more`."""
        for name in (parameter, *more):
            self.value_of(name)
        graph = self._graph.copy()
        with within(repr(str(expression)[:40])):
            return self._scalar(Program(graph, [parse(graph, formula(expression), self._names)]), parameter, *more)

    def period_at(self, parameter: str, value: float) -> float:
        """The period of the forcing, with one parameter at another value."""
        return self._scalar(self._period, parameter)(np.zeros(len(self.variables)), value)


def _restored(function: Callable[..., ArrayLike] | None, description: dict[str, Any]) -> System:
    return System(function, **description) if function else System(**description)
