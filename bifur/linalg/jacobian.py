"""The derivative of F(u, p) at one point."""

from dataclasses import dataclass, replace

import numpy as np

from bifur.linalg.vectors import Array, ComplexArray, Matrix, Operator, generic_direction, norm

__all__ = ["Jacobian", "dense_form", "dense_matrix", "in_units", "is_symmetric", "updated"]


@dataclass(frozen=True)
class Jacobian:
    """The derivative of F at one point. With a `matrix` its systems are factorised, and without one iterated.

    Parameters
    ----------
    product : callable
        v → F_u v.
    by_parameter : ndarray
        F_p.
    preconditioner : callable, optional
        An approximate inverse of `product`.
    matrix : ndarray or sparse array, optional
        F_u, less any `update`.
    update : (ndarray, ndarray), optional
        U and V in F_u = matrix + U Vᵀ.
    mass : ndarray or sparse array, optional
        M in M du/dt = F.
    error : float, optional
        The relative error of the entries, where that is unusually large.
    undeflated : Jacobian, optional
        The same before its neutral modes were moved to the left. Bounds on its eigenvalues hold for these too.

    Examples
    --------
    >>> import numpy as np, bifur
    >>> jacobian = bifur.Jacobian(lambda v: -2 * v, by_parameter=np.ones(1))  # of p − 2u
    >>> jacobian.apply(np.array([1.0, 2.0]))
    array([0.])
    """

    product: Operator
    by_parameter: Array
    preconditioner: Operator | None = None
    matrix: "Matrix | None" = None
    update: tuple[Array, Array] | None = None
    mass: "Matrix | None" = None
    error: float = 0.0
    undeflated: "Jacobian | None" = None

    @property
    def is_direct(self) -> bool:
        """Whether its systems are solved exactly."""
        return self.matrix is not None

    def weigh(self, vectors: ComplexArray) -> Array:
        """M times a vector, or times columns."""
        return np.asarray(vectors if self.mass is None else self.mass @ vectors)

    def apply(self, change: Array) -> Array:
        """The change of F for a change of x = (u, p)."""
        return self.product(change[:-1]) + change[-1] * self.by_parameter


def updated(jacobian: Jacobian, left: Array, right: Array) -> Jacobian:
    """The same with `left` times the transpose of `right` added to F_u. Both have a few columns."""
    if not left.size:
        return jacobian
    update = None
    if jacobian.matrix is not None:
        old = jacobian.update or (left[:, :0], right[:, :0])
        update = np.hstack([old[0], left]), np.hstack([old[1], right])
    return replace(jacobian, product=lambda v: jacobian.product(v) + left @ (right.T @ v), update=update)


def dense_matrix(product: Operator, size: int) -> Array:
    """The matrix of a linear map, a column at a time."""
    return np.column_stack([product(column) for column in np.eye(size)])


def dense_form(jacobian: Jacobian) -> Array:
    """F_u as a dense matrix."""
    if jacobian.matrix is None:
        return dense_matrix(jacobian.product, len(jacobian.by_parameter))
    matrix = jacobian.matrix if isinstance(jacobian.matrix, np.ndarray) else jacobian.matrix.toarray()
    return matrix if jacobian.update is None else matrix + jacobian.update[0] @ jacobian.update[1].T


def in_units(jacobian: Jacobian, units: Array) -> Jacobian:
    """The derivative of F / units by u / units, which has the same eigenvalues."""

    def similar(matrix: "Matrix | None") -> "Matrix | None":
        if matrix is None or isinstance(matrix, np.ndarray):
            return None if matrix is None else matrix * units / units[:, None]
        entries = matrix.tocoo(copy=True)
        entries.data = entries.data * units[entries.col] / units[entries.row]
        return entries.tocsc()

    given, update = jacobian.preconditioner, jacobian.update
    return Jacobian(
        lambda v: jacobian.product(v * units) / units,
        jacobian.by_parameter / units,
        None if given is None else lambda r: given(r * units) / units,
        similar(jacobian.matrix),
        None if update is None else (update[0] / units[:, None], update[1] * units[:, None]),
        similar(jacobian.mass),
        undeflated=jacobian.undeflated and in_units(jacobian.undeflated, units),
    )


def is_symmetric(jacobian: Jacobian) -> bool:
    """Whether F_u is, to the accuracy of a difference quotient. It is tried on two rough vectors."""
    a = generic_direction(len(jacobian.by_parameter))
    b = np.roll(a, 1) * np.cos(np.arange(len(a)))
    image = jacobian.product(b)
    return bool(abs(a @ image - b @ jacobian.product(a)) <= 1e-8 * norm(image))
