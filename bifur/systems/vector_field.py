"""A system of formulas as a function of x: its variables, and then the parameters that are free."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bifur.linalg.vectors import Array, Matrix
from bifur.systems.derivatives import along, gradients
from bifur.systems.expressions import Expressions, Node
from bifur.systems.programs import Program

__all__ = ["Compiled", "VectorField"]

DENSE = 200  # unknowns, up to which a matrix of derivatives is dense however many are zero
FULL = 0.2
KINKED = ("select", "sqrt")  # √(x²) is |x|


class Compiled:
    """The programs for some outputs, where x is made of the inputs `free`. Each is written when first needed."""

    def __init__(self, graph: Expressions, outputs: Sequence[Node], free: Sequence[int], inputs: int) -> None:
        self._base, self._outputs, self.free = graph, outputs, list(free)
        self.shape = len(outputs), len(free)
        self._x = [graph.input(index) for index in free]
        # Two directions in x follow the system's own inputs.
        self._v, self._w = ([graph.input(inputs + k * len(free) + j) for j in range(len(free))] for k in (0, 1))

    @cached_property
    def has_kinks(self) -> bool:
        return any(self._base.entries[node].operation in KINKED for node in self._base.needed_for(self._outputs))

    @cached_property
    def has_switches(self) -> bool:
        """Whether it has a kink for certain, such as that of `abs` or `max`."""
        return any(self._base.entries[node].operation == "select" for node in self._base.needed_for(self._outputs))

    @cached_property
    def _entries(self) -> tuple[Expressions, list[int], list[Node]]:
        """Whatever extends a graph does so on a copy, since threads may share a system."""
        graph = self._base.copy()
        rows = gradients(graph, self._outputs, {node: {column: graph.one} for column, node in enumerate(self._x)})
        places = [row * self.shape[1] + column for row, gradient in enumerate(rows) for column in gradient]
        return graph, places, [node for gradient in rows for node in gradient.values()]

    @cached_property
    def places(self) -> np.ndarray:
        """Where the derivatives that are not zero stand in the flattened matrix."""
        return np.array(self._entries[1], dtype=np.intp)

    @cached_property
    def values(self) -> Program:
        return Program(self._base, self._outputs)

    @cached_property
    def slopes(self) -> Program:
        return Program(self._entries[0], self._entries[2])

    @cached_property
    def bend(self) -> Program:
        graph = self._entries[0].copy()
        return Program(graph, along(graph, self._entries[2], dict(zip(self._x, self._v, strict=True))))

    @cached_property
    def curve(self) -> Program:
        """The second and third derivatives along a curve with velocity v and constant acceleration w."""
        graph, velocities = self._base.copy(), dict(zip(self._x + self._v, self._v + self._w, strict=True))
        second = along(graph, along(graph, self._outputs, velocities), velocities)
        return Program(graph, second + along(graph, second, velocities))


class VectorField:
    """Values and exact derivatives, with the other inputs held at `inputs`."""

    def __init__(self, compiled: Compiled, inputs: Sequence[float]) -> None:
        self._compiled, self._size = compiled, compiled.shape[0]
        self._rest = list(inputs[self._size :])
        self._free, self.has_kinks = compiled.free[self._size :], compiled.has_kinks
        self.has_switches = compiled.has_switches

    def _inputs(self, u: list, parameters: Sequence[object]) -> list:
        inputs = u + self._rest
        for index, value in zip(self._free, parameters, strict=True):
            inputs[index] = value
        return inputs

    def _matrix(self, entries: Array) -> Matrix:
        shape, places = self._compiled.shape, self._compiled.places
        if self._size > DENSE and len(places) < FULL * self._size**2:
            from scipy.sparse import csc_array

            return csc_array((entries, np.divmod(places, shape[1])), shape=shape)
        matrix = np.zeros(shape[0] * shape[1])
        matrix[places] = entries
        return matrix.reshape(shape)

    def __call__(self, u: Array, *parameters: float) -> Array:
        """f."""
        return self._compiled.values(self._inputs(u.tolist(), parameters))

    def slopes(self, u: Array, *parameters: float) -> Matrix:
        """The derivative of f by x."""
        return self._matrix(self._compiled.slopes(self._inputs(u.tolist(), parameters)))

    def bend(self, direction: Array, u: Array, *parameters: float) -> Matrix:
        """The derivative of `slopes` along a direction in x."""
        return self._matrix(self._compiled.bend(self._inputs(u.tolist(), parameters) + direction.tolist()))

    def taylor(self, v: Array, w: Array, u: Array, *parameters: float) -> tuple[Array, Array]:
        """The coefficients of t² and t³ in f(u + t v + t² w), for each row of v and w."""
        inputs, fixed = self._inputs(u.tolist(), parameters), [0.0] * len(parameters)
        pairs = zip(v.tolist(), (2 * w).tolist(), strict=True)
        both = np.array([self._compiled.curve(inputs + a + fixed + b + fixed) for a, b in pairs])
        return both[:, : self._size] / 2, both[:, self._size :] / 6

    def many(self, states: Array, *parameters: float | Array) -> Array:
        """f for each row of `states`."""
        return self._compiled.values.many(self._inputs(list(states.T), parameters), len(states)).T

    def many_slopes(self, states: Array, *parameters: float | Array) -> Array:
        """A dense matrix of `slopes` for each row of `states`."""
        shape, inputs = self._compiled.shape, self._inputs(list(states.T), parameters)
        matrices = np.zeros((len(states), shape[0] * shape[1]))
        matrices[:, self._compiled.places] = self._compiled.slopes.many(inputs, len(states)).T
        return matrices.reshape(-1, *shape)
