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
CHUNK = 8192  # points at a time, whose arrays stay in the cache and need no fresh pages of memory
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
        nodes = graph.needed_for(outputs)
        last_use = {argument: node for node in nodes for argument in graph.entries[node].arguments}
        last_use |= dict.fromkeys(outputs, -1)
        # A name is used again once its value is spent, so that arrays of many points stay few, and in the cache.
        names: dict[Node, str] = {}
        spare: list[str] = []

        def term(node: Node) -> str:
            return names[node] if (value := graph.constant(node)) is None else f"({value!r})"

        lines = ["def program(x):"]
        for node in nodes:
            operation, arguments, value = graph.entries[node]
            if operation == "number":
                continue
            terms = [term(argument) for argument in arguments]
            spare += [names[spent] for spent in dict.fromkeys(arguments) if last_use[spent] == node and spent in names]
            names[node] = spare.pop() if spare else f"v{node}"
            if operation == "input":
                lines.append(f" {names[node]} = x[{int(value)}]")
            else:
                call = SYMBOLS[operation].format(*terms) if operation in SYMBOLS else f"{operation}({','.join(terms)})"
                lines.append(f" {names[node]} = {call}")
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
        """At `count` points, or on a grid of that shape, with a row for each output.

        Each input is a number, or has an entry for each point.
        """
        result = np.empty((self._size, *count) if isinstance(count, tuple) else (self._size, count))
        given = [np.float64(x) if isinstance(x, float) else x for x in inputs]
        with np.errstate(all="ignore"):
            if result.size <= self._size * CHUNK:
                for row, output in enumerate(self._on_arrays(given)):
                    result[row] = output
                return result
            rows, flat = result.reshape(self._size, -1), [np.ravel(x) if np.ndim(x) else x for x in given]
            for part in (slice(start, start + CHUNK) for start in range(0, rows.shape[1], CHUNK)):
                for row, output in enumerate(
                    self._on_arrays([x[part] if x.ndim else x for x in map(np.asarray, flat)])
                ):
                    rows[row, part] = output
        return result
