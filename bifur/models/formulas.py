"""The formulas of a free energy as one graph of expressions, and programs for their derivatives."""

import itertools
import json
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

from bifur.systems.derivatives import along
from bifur.systems.expressions import Expressions, Node
from bifur.systems.naming import within
from bifur.systems.parsing import parse
from bifur.systems.programs import Program
from dynamics.errors import InputError

__all__ = ["WAVENUMBER", "Formulas", "parsed"]

WAVENUMBER = "k"
#: A grid that is exact for a higher degree would be larger than one on which the energy has settled.
HIGHEST_DEGREE = 10


class Formulas:
    """S row by row, W, and the mean of each field. The inputs are k, the fields, and then the parameters."""

    def __init__(
        self, graph: Expressions, count: int, symbol: Sequence[Node], potential: Node, means: Sequence[Node]
    ) -> None:
        self._graph, self.count = graph, count
        self._symbol, self._potential, self._means = list(symbol), potential, list(means)
        self._fields = [graph.input(1 + number) for number in range(count)]
        self._rates: dict[int, Formulas] = {}
        self._potentials: dict[int, Program] = {}

    def _by_log_k(self, graph: Expressions, nodes: Sequence[Node]) -> list[Node]:
        return along(graph, nodes, {graph.input(0): graph.input(0)})

    @cached_property
    def symbol(self) -> list[Program]:
        """S, and its first and second derivative by log k."""
        graph = self._graph.copy()
        slope = self._by_log_k(graph, self._symbol)
        return [Program(graph, nodes) for nodes in (self._symbol, slope, self._by_log_k(graph, slope))]

    def _derivatives(self, graph: Expressions, order: int) -> list[Node]:
        nodes = [self._potential]
        for _ in range(order):
            nodes = [node for field in self._fields for node in along(graph, nodes, {field: graph.one})]
        return nodes

    def potential(self, order: int) -> Program:
        """All derivatives of W of one order, as a flat array."""
        if order not in self._potentials:
            graph = self._graph.copy()
            self._potentials[order] = Program(graph, self._derivatives(graph, order))
        return self._potentials[order]

    @cached_property
    def local(self) -> list[Program]:
        """W, its gradient and its Hessian."""
        return [self.potential(order) for order in range(3)]

    @cached_property
    def value_and_gradient(self) -> Program:
        """W, and then its gradient."""
        graph = self._graph.copy()
        return Program(graph, [self._potential, *self._derivatives(graph, 1)])

    @cached_property
    def means(self) -> Program:
        """The mean of each field, which is 0 if it is not conserved."""
        return Program(self._graph, self._means)

    @cached_property
    def degree(self) -> int | None:
        """That of W in the fields, or None if it is no polynomial of a moderate degree."""
        degrees: dict[Node, float] = {}
        for node in self._graph.needed_for([self._potential]):
            operation, arguments, _ = self._graph.entries[node]
            inner = [degrees[argument] for argument in arguments]
            power = self._graph.constant(arguments[1]) if operation == "pow" else None
            if operation in ("add", "sub", "neg"):
                degrees[node] = max(inner)
            elif operation == "mul" or (operation == "div" and not inner[1]):
                degrees[node] = sum(inner)
            elif power is not None and power > 0 and power.is_integer():
                degrees[node] = inner[0] * power
            else:
                degrees[node] = float("inf") if any(inner) else float(node in self._fields)
        return int(degrees[self._potential]) if degrees[self._potential] <= HIGHEST_DEGREE else None

    @cached_property
    def powers(self) -> Program | None:
        """For a polynomial in one field, its Taylor coefficients, lowest first."""
        if self.count > 1 or self.degree is None:
            return None
        graph, nodes = self._graph.copy(), [self._potential]
        for order in range(1, self.degree + 1):
            nodes += along(graph, nodes[-1:], {self._fields[0]: graph.number(1 / order)})
        return Program(graph, nodes)

    @property
    def is_constant(self) -> bool:
        """Whether S and W are 0, as their derivatives by a parameter are if that is only a mean."""
        return all(node == self._graph.zero for node in (*self._symbol, self._potential))

    def rate(self, number: int) -> "Formulas":
        """The derivative of all by one of the parameters."""
        if number not in self._rates:
            graph = self._graph.copy()
            velocity = {graph.input(1 + self.count + number): graph.one}
            symbol, (potential,), means = (
                along(graph, n, velocity) for n in (self._symbol, [self._potential], self._means)
            )
            self._rates[number] = Formulas(graph, self.count, symbol, potential, means)
        return self._rates[number]


def parsed(description: dict[str, Any]) -> Formulas:
    """From the `description` of a free energy. All that differ only in the values of parameters share the result."""
    return _parsed(json.dumps(description | {"parameters": list(description["parameters"])}))


@lru_cache(maxsize=16)
def _parsed(text: str) -> Formulas:
    given, graph = json.loads(text), Expressions()
    fields, inputs = given["fields"], [WAVENUMBER, *given["fields"], *given["parameters"]]
    every = [*inputs, *given["definitions"]]
    if twice := next((name for number, name in enumerate(every) if name in every[:number]), None):
        raise InputError(
            f"the name {twice!r} has two meanings{', as k is the wavenumber' * (twice == 'k')}; rename one"
        )
    names = {name: graph.input(index) for index, name in enumerate(inputs)}

    def read(formula: str, what: str, barred: Sequence[str] = (), rule: str = "") -> Node:
        with within(what):
            node = parse(graph, formula, names)
            used = graph.needed_for([node])
            if name := next((name for name in barred if names[name] in used), None):
                raise InputError(f"it depends on {name}, but {rule}")
            return node

    for name, formula in given["definitions"].items():
        names[name] = read(formula, f"the definition of {name}")
    symbol = [
        read(
            given["symbol"][i][j],
            "the symbol" + f" of {a} and {b}" * (len(fields) > 1),
            fields,
            "may only use k and the parameters",
        )
        for (i, a), (j, b) in itertools.product(enumerate(fields), repeat=2)
    ]
    potential = read(given["potential"], "the potential", [WAVENUMBER], "may only use the fields and the parameters")
    means = [
        read(given["means"].get(name, "0"), f"the mean of {name}", [WAVENUMBER, *fields], "may only use the parameters")
        for name in fields
    ]
    return Formulas(graph, len(fields), symbol, potential, means)
