"""A complex equation as a real one of twice the size. It need not be holomorphic."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bifur.continuation.monitors import Condition
from bifur.equations.options import Options
from bifur.equations.user_function import ShapeError
from bifur.linalg.vectors import Array, ComplexArray

__all__ = ["as_complex", "as_pairs", "real_form"]


def as_pairs(values: ArrayLike) -> Array:
    """With a last axis for the real and the imaginary part. Single precision stays single."""
    array = np.asarray(values)
    return np.stack([array.real, array.imag], axis=-1)


def as_complex(pairs: Array) -> ComplexArray:
    """The inverse of `as_pairs`."""
    return np.asarray(pairs[..., 0] + 1j * pairs[..., 1])


def real_form(
    f: Callable[..., ArrayLike], start: ComplexArray, options: Options
) -> tuple[Callable[..., ArrayLike], Array, Options]:
    """The function, the start and the options, all for pairs."""

    def on_pairs(function: Any) -> Callable[..., Any]:
        return lambda *given: function(*(as_complex(x) if isinstance(x, np.ndarray) else x for x in given))

    def to_pairs(function: Any) -> Callable[..., Array]:
        def real(*arguments: object) -> Array:
            result = np.asarray(on_pairs(function)(*arguments))
            if result.size != start.size or result.dtype.kind not in "fciu":
                raise ShapeError(
                    f"u has shape {start.shape}, but a function of it returned {result.shape} of {result.dtype}"
                )
            return as_pairs(result.reshape(start.shape))

        return real

    def matrix(given: Any) -> Any:
        """A complex matrix acts by multiplication. One of twice the size is already for pairs."""
        from scipy import sparse

        entries = sparse.csc_array(given if sparse.issparse(given) else np.atleast_2d(given))
        if entries.shape != (start.size, start.size):
            return given
        real = sparse.kron(entries.real, np.eye(2)) + sparse.kron(entries.imag, [[0, -1], [1, 0]])
        return real if sparse.issparse(given) else real.toarray()

    def preconditioner(given: Any) -> Any:
        if hasattr(given, "shape"):
            return lambda r: to_pairs(lambda z: given @ z.ravel())(r)
        if sum(p.default is p.empty for p in inspect.signature(given).parameters.values()) == 3:
            return lambda u, p, r: to_pairs(given)(u, p, r)
        return lambda r: to_pairs(given)(r)

    def mass(given: Any) -> Any:
        from scipy import sparse

        return matrix(
            sparse.diags_array(np.ravel(given))
            if not sparse.issparse(given) and np.size(given) == start.size
            else given
        )

    events, jacobian, scale = options.events, options.jacobian, options.scale
    conditions = [Condition(*item) for item in events.items()] if isinstance(events, Mapping) else events
    measures = {"norm": lambda u, p: np.sqrt(np.mean(abs(u) ** 2))} | dict(options.measures)
    options = replace(
        options,
        jvp=options.jvp and to_pairs(options.jvp),
        jacobian=None if jacobian is None else lambda *arguments: matrix(on_pairs(jacobian)(*arguments)),
        preconditioner=None if options.preconditioner is None else preconditioner(options.preconditioner),
        mass=None if options.mass is None else mass(options.mass),
        measures={name: on_pairs(measure) for name, measure in measures.items()},
        events=[replace(c, function=on_pairs(c.function)) if isinstance(c, Condition) else c for c in conditions],
        conserved=[on_pairs(quantity) for quantity in options.conserved],
        symmetries=[to_pairs(move) for move in options.symmetries],
        scale=np.repeat(scale, 2) if scale is not None and np.size(scale) > 1 else scale,
        variables=tuple(f"{name}.{part}" for name in options.variables for part in ("real", "imag")),
    )
    return to_pairs(f), as_pairs(start), options
