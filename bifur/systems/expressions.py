"""Arithmetic as a graph in which each distinct subexpression is one node.

Derivatives of such a graph grow in proportion to it. Those of sympy's trees grow exponentially with their depth.
"""

import math
import operator
from collections.abc import Callable, Iterable
from typing import NamedTuple

from dynamics.errors import InputError

__all__ = ["OPERATIONS", "Expressions", "Node"]

MAX_NODES = 2_000_000

#: The number of a node. It is larger than those of its arguments.
Node = int

_FROM_MATH = "exp expm1 log log1p sqrt sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh erf pow"
OPERATIONS: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "select": lambda test, positive, otherwise: positive if test > 0 else otherwise,
    "xlogy": lambda x, y: x * math.log(y) if x else 0.0,
    **{name: getattr(math, name) for name in _FROM_MATH.split()},
}


class Entry(NamedTuple):
    """An operation on earlier nodes, a `number` with its value, or an `input` with its index."""

    operation: str
    arguments: tuple[Node, ...] = ()
    value: float = 0.0


class Expressions:
    """A growing set of expressions in numbered inputs."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self._nodes: dict[Entry, Node] = {}
        self.zero, self.one = self.number(0.0), self.number(1.0)

    def copy(self) -> "Expressions":
        """One with the same nodes, which can grow apart."""
        other = Expressions()
        other.entries, other._nodes = self.entries.copy(), self._nodes.copy()
        return other

    def _node(self, entry: Entry) -> Node:
        if entry not in self._nodes:
            if len(self.entries) >= MAX_NODES:
                raise InputError(f"the equations and their derivatives need more than {MAX_NODES:,} operations")
            self._nodes[entry] = len(self.entries)
            self.entries.append(entry)
        return self._nodes[entry]

    def number(self, value: float) -> Node:
        """A constant."""
        return self._node(Entry("number", value=float(value)))

    def input(self, index: int) -> Node:
        """A variable or a parameter."""
        return self._node(Entry("input", value=index))

    def constant(self, node: Node) -> float | None:
        """The value of a node, if it is a number."""
        return self.entries[node].value if self.entries[node].operation == "number" else None

    def apply(self, operation: str, *arguments: Node) -> Node:
        """One of the `OPERATIONS`. Numbers are combined at once, and may give NaN or infinity."""
        values = [self.constant(argument) for argument in arguments]
        if None not in values:
            try:
                return self.number(OPERATIONS[operation](*values))
            except (ArithmeticError, ValueError):
                return self.number(math.nan)
        if len(arguments) == 2 and (simpler := self._simplified(operation, *arguments)) is not None:
            return simpler
        if operation == "neg" and self.entries[arguments[0]].operation == "neg":
            return self.entries[arguments[0]].arguments[0]
        if operation == "select" and arguments[1] == arguments[2]:
            return arguments[1]
        return self._node(Entry(operation, tuple(sorted(arguments)) if operation in ("add", "mul") else arguments))

    def _simplified(self, operation: str, a: Node, b: Node) -> Node | None:
        zero, one = self.zero, self.one
        if operation == "add" and zero in (a, b):
            return a if b == zero else b
        if operation == "sub" and zero in (a, b):
            return a if b == zero else self.apply("neg", b)
        if operation == "sub" and one in (a, b):
            # Rates such as x / (1 − exp(−x)) would lose all digits near x = 0.
            other = self.entries[a if b == one else b]
            if other.operation == "exp":
                difference = self.apply("expm1", *other.arguments)
                return difference if b == one else self.apply("neg", difference)
        if (operation == "mul" and zero in (a, b)) or (operation == "div" and a == zero):
            return zero
        if operation == "mul" and a == one:
            return b
        if operation in ("mul", "div", "pow") and b == one:
            return a
        if operation == "pow" and b == zero:
            return one
        if operation == "pow" and self.constant(b) in (2, 3, 4, 5, 6):
            return self.apply("mul", a, self.apply("pow", a, self.number(self.entries[b].value - 1)))
        return None

    def needed_for(self, outputs: Iterable[Node]) -> list[Node]:
        """The nodes on which some depend, themselves included, in an order in which they can be computed."""
        found = set(outputs)
        waiting = list(found)
        while waiting:
            new = set(self.entries[waiting.pop()].arguments) - found
            found |= new
            waiting += new
        return sorted(found)
