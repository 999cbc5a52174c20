"""Reads a formula into a graph of expressions. No part of the text is ever run."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import reduce

from bifur.systems.expressions import OPERATIONS, Expressions, Node
from dynamics.errors import InputError

__all__ = ["MAX_DEPTH", "MAX_LENGTH", "NAME", "listed", "parse"]

MAX_LENGTH = 1_000_000
MAX_DEPTH = 100
MAX_POWER = 1000

NAME = re.compile(r"[^\W\d]\w*")
TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{NAME.pattern}|\*\*|[<>]=?|\S")
SIGNS = str.maketrans("−–×·", "--**")
INFIX = {"+": "add", "-": "sub", "*": "mul", "/": "div"}

#: The number of arguments of each operation that may be called by name.
PRIMITIVE = {name: 1 for name in OPERATIONS if name not in (*INFIX.values(), "neg", "select")} | dict.fromkeys(
    ("atan2", "pow", "xlogy"), 2
)
#: Functions of a, or of a and b, in terms of the others.
DERIVED = {
    "abs": "where(a < 0, -a, a)",
    "sign": "where(a > 0, 1, where(a < 0, -1, 0))",
    "heaviside": "where(a > 0, 1, where(a < 0, 0, 0.5))",
    "log10": "log(a)/log(10)",
    "log2": "log(a)/log(2)",
    "sech": "1/cosh(a)",
    "coth": "1/tanh(a)",
    "cot": "1/tan(a)",
    "min": "where(a > b, b, a)",
    "max": "where(a < b, b, a)",
}
SYNONYMS = {"ln": "log", "Abs": "abs", "Min": "min", "Max": "max", "Heaviside": "heaviside"} | {
    f"arc{name[1:]}": name for name in ("asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh")
}


def listed(names: Iterable[str], most: int = 40) -> str:
    """Names for a message."""
    every = list(names)
    return ", ".join(every[:most]) + (f" and {len(every) - most} more" if len(every) > most else "") or "none"


def parse(graph: Expressions, text: str, names: Mapping[str, Node], *, checked: bool = True) -> Node:
    """The node of a formula. If `checked`, constants must be finite and powers moderate."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"a formula may have {MAX_LENGTH:,} characters, not {len(text):,}")
    parser = _Parser(graph, TOKEN.findall(text.translate(SIGNS)), names, checked)
    node = parser.sum()
    parser.expect("")
    return node


class _Parser:
    """Recursive descent, with Python's order of operations. `^` is a power."""

    def __init__(self, graph: Expressions, tokens: list[str], names: Mapping[str, Node], checked: bool) -> None:
        self._graph, self._names, self._checked = graph, names, checked
        self._tokens, self._place, self._depth = [*tokens, ""], 0, 0

    def _take(self, *wanted: str) -> str | None:
        if (token := self._tokens[self._place]) not in wanted:
            return None
        self._place += 1
        return token

    def _unexpected(self, wanted: str) -> InputError:
        token, before = self._tokens[self._place], "".join(self._tokens[max(self._place - 6, 0) : self._place])
        where = f"after {before[-40:]!r}" if before else "at the start"
        return InputError(f"expected {wanted} {where}, but found {repr(token[:40]) if token else 'the end'}")

    def expect(self, token: str) -> None:
        if self._take(token) is None:
            raise self._unexpected(repr(token) if token else "an operator, such as *,")

    def _finite(self, node: Node) -> Node:
        if self._checked and not math.isfinite(self._graph.constant(node) or 0.0):
            raise InputError("a constant in it is too large, or undefined")
        return node

    def _apply(self, operation: str, *arguments: Node) -> Node:
        if self._checked and operation == "pow" and abs(power := self._graph.constant(arguments[1]) or 0) > MAX_POWER:
            raise InputError(f"the power {power:g} is too large; the limit is {MAX_POWER}")
        if self._checked and operation == "div" and arguments[1] == self._graph.zero:
            raise InputError("it divides by zero")
        return self._finite(self._graph.apply(operation, *arguments))

    def sum(self) -> Node:
        node = self._product()
        while sign := self._take("+", "-"):
            node = self._apply(INFIX[sign], node, self._product())
        return node

    def _product(self) -> Node:
        node = self._signed()
        while sign := self._take("*", "/"):
            node = self._apply(INFIX[sign], node, self._signed())
        return node

    def _signed(self) -> Node:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"it is nested more than {MAX_DEPTH} deep")
        if sign := self._take("+", "-"):
            node = self._signed() if sign == "+" else self._apply("neg", self._signed())
        else:
            node = self._atom()
            if self._take("^", "**"):
                node = self._apply("pow", node, self._signed())
        self._depth -= 1
        return node

    def _atom(self) -> Node:
        if self._take("("):
            node = self.sum()
            self.expect(")")
            return node
        token = self._tokens[self._place]
        if re.match(r"\.?[0-9]", token):
            self._place += 1
            return self._finite(self._graph.number(float(token)))
        if not NAME.fullmatch(token):
            raise self._unexpected("a number or a name")
        self._place += 1
        if self._take("("):
            return self._choice() if token == "where" else self._call(SYNONYMS.get(token, token))
        if token in self._names:
            return self._names[token]
        if token == "pi":
            return self._graph.number(math.pi)
        hint = "; for the time, give the `period` of the forcing" if token == "t" else ""
        raise InputError(f"unknown name {token[:40]!r}; the known ones are {listed(self._names)}{hint}")

    def _choice(self) -> Node:
        """where(a < b, if so, if not)"""
        left = self.sum()
        if not (relation := self._take("<", ">", "<=", ">=")):
            raise self._unexpected("<, >, <= or >=")
        right, sides = self.sum(), []
        for _ in range(2):
            self.expect(",")
            sides.append(self.sum())
        self.expect(")")
        excess = self._apply("sub", left, right) if relation in (">", "<=") else self._apply("sub", right, left)
        return self._apply("select", excess, *(reversed(sides) if "=" in relation else sides))

    def _call(self, name: str) -> Node:
        if name not in PRIMITIVE and name not in DERIVED:
            known = listed(sorted([*PRIMITIVE, *DERIVED, "where"]))
            hint = f"; for a product, write {name}*(…)" if name in self._names else ""
            raise InputError(f"unknown function {name[:40]!r}; the known ones are {known}{hint}")
        arguments = [self.sum()]
        while self._take(","):
            arguments.append(self.sum())
        self.expect(")")

        def derived(*nodes: Node) -> Node:
            return self._finite(parse(self._graph, DERIVED[name], dict(zip("ab", nodes, strict=False)), checked=False))

        if name in ("min", "max"):
            return reduce(derived, arguments)
        if len(arguments) != (count := PRIMITIVE.get(name, 1)):
            raise InputError(f"{name} takes {count} argument{'s' * (count > 1)}, not {len(arguments)}")
        return derived(*arguments) if name in DERIVED else self._apply(name, *arguments)
