"""Turns expressions into straight-line Python. The code holds only numbered names, numbers and `OPERATIONS`."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from types import FunctionType

import numpy as np

from bifur.linalg.vectors import Array
from bifur.systems.expressions import OPERATIONS, Expressions, Node

__all__ = ["Program"]

SYMBOLS = {"add": "{} + {}", "sub": "{} - {}", "mul": "{} * {}", "div": "{} / {}", "neg": "-{}"}
CONSTANTS = {"inf": math.inf, "nan": math.nan}


def _special(name: str) -> Callable[..., Array]:
    def function(*arguments: Array) -> Array:
        from scipy import special

        return getattr(special, name)(*arguments)

    return function


ON_ARRAYS = {name: getattr(np, name, None) for name in OPERATIONS} | {
    "select": lambda test, positive, otherwise: np.where(test > 0, positive, otherwise),
    "erf": _special("erf"),
    "xlogy": _special("xlogy"),
}


class Program:
    """Computes some outputs from a list of inputs. Where an output is undefined it is NaN."""

    def __init__(self, graph: Expressions, outputs: Sequence[Node]) -> None:
        def term(node: Node) -> str:
            return f"v{node}" if (value := graph.constant(node)) is None else f"({value!r})"

        lines = ["def program(x):"]
        for node in graph.needed_for(outputs):
            operation, arguments, value = graph.entries[node]
            terms = [term(argument) for argument in arguments]
            if operation == "input":
                lines.append(f" v{node} = x[{int(value)}]")
            elif operation != "number":
                call = SYMBOLS[operation].format(*terms) if operation in SYMBOLS else f"{operation}({','.join(terms)})"
                lines.append(f" v{node} = {call}")
        lines.append(f" return [{', '.join(map(term, outputs))}]")
        namespace: dict[str, object] = {"__builtins__": {}, **OPERATIONS, **CONSTANTS}
        exec("\n".join(lines), namespace)
        on_numbers = namespace["program"]
        assert isinstance(on_numbers, FunctionType)
        self._on_numbers, self._size = on_numbers, len(outputs)

    @cached_property
    def _on_arrays(self) -> FunctionType:
        return FunctionType(self._on_numbers.__code__, {"__builtins__": {}, **ON_ARRAYS, **CONSTANTS})

    def __call__(self, inputs: list[float]) -> Array:
        """At one point. Python's own numbers are ten times as fast as NumPy's, but raise where those give NaN."""
        try:
            return np.array(self._on_numbers(inputs))
        except (ArithmeticError, ValueError):
            return self.many(inputs, 1)[:, 0]

    def many(self, inputs: Sequence[Array | float], count: int | tuple[int, ...]) -> Array:
        """At `count` points, or a grid of that shape, with a row for each output. Each input is a number, or has an entry for each point."""
        result = np.empty((self._size, *count) if isinstance(count, tuple) else (self._size, count))
        with np.errstate(all="ignore"):
            outputs = self._on_arrays([np.float64(x) if isinstance(x, float) else x for x in inputs])
        for row, output in enumerate(outputs):
            result[row] = output
        return result
