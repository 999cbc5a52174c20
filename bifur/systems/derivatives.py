"""Exact derivatives of a graph of expressions, by the chain rule in forward order."""

import math
from collections.abc import Mapping, Sequence

from bifur.systems.expressions import Expressions, Node
from bifur.systems.parsing import parse

__all__ = ["along", "gradients"]

#: The derivative of y = operation(a, b) by each argument.
RULES = {
    "add": ("1", "1"),
    "sub": ("1", "-1"),
    "mul": ("b", "a"),
    "div": ("1/b", "-y/b"),
    "neg": ("-1",),
    "pow": ("b*a^(b - 1)", "xlogy(y, a)"),
    "xlogy": ("log(b)", "a/b"),
    "exp": ("y",),
    "expm1": ("exp(a)",),
    "log": ("1/a",),
    "log1p": ("1/(1 + a)",),
    "sqrt": ("0.5/y",),
    "sin": ("cos(a)",),
    "cos": ("-sin(a)",),
    "tan": ("1 + y^2",),
    "asin": ("1/sqrt(1 - a^2)",),
    "acos": ("-1/sqrt(1 - a^2)",),
    "atan": ("1/(1 + a^2)",),
    "atan2": ("b/(a^2 + b^2)", "-a/(a^2 + b^2)"),
    "sinh": ("cosh(a)",),
    "cosh": ("sinh(a)",),
    "tanh": ("1 - y^2",),
    "asinh": ("1/sqrt(1 + a^2)",),
    "acosh": ("1/sqrt(a^2 - 1)",),
    "atanh": ("1/(1 - a^2)",),
    "erf": (f"{2 / math.sqrt(math.pi)!r}*exp(-a^2)",),
}

#: The derivatives that are not zero, by the number of each direction.
Gradient = dict[int, Node]


def gradients(graph: Expressions, outputs: Sequence[Node], seeds: Mapping[Node, Gradient]) -> list[Gradient]:
    """The gradient of each output, from those of the inputs that vary."""
    known = dict(seeds)
    for node in graph.needed_for(outputs):
        operation, arguments, _ = graph.entries[node]
        inner = [known.get(argument, {}) for argument in arguments]
        if not any(inner):
            continue
        total: Gradient = {}
        if operation == "select":
            for key in inner[1] | inner[2]:
                total[key] = graph.apply("select", arguments[0], *(side.get(key, graph.zero) for side in inner[1:]))
        else:
            names = dict(zip("ab", arguments, strict=False)) | {"y": node}
            for rule, gradient in zip(RULES[operation], inner, strict=True):
                if gradient:
                    factor = parse(graph, rule, names, checked=False)
                    for key, slope in gradient.items():
                        total[key] = graph.apply("add", total.get(key, graph.zero), graph.apply("mul", factor, slope))
        known[node] = {key: slope for key, slope in total.items() if slope != graph.zero}
    return [known.get(output, {}) for output in outputs]


def along(graph: Expressions, outputs: Sequence[Node], velocities: Mapping[Node, Node]) -> list[Node]:
    """The rate at which each output changes, when inputs change at these rates."""
    seeds = {node: {0: velocity} for node, velocity in velocities.items()}
    return [gradient.get(0, graph.zero) for gradient in gradients(graph, outputs, seeds)]
