"""A Jacobian that is made of square blocks, with a border of a few columns and rows."""

from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from bifur.linalg.jacobian import Jacobian
from bifur.linalg.vectors import Array, Matrix, Operator

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

__all__ = ["Block", "assembled"]

Block: TypeAlias = "Matrix | LinearOperator"


def assembled(
    grid: "list[list[Block | None]]", columns: Array, rows: Array, preconditioner: Operator | None, units: Array
) -> Jacobian:
    """Dense, sparse or matrix-free, as the first block is. None is a block of zeros.

    The last of the `columns` is the derivative by the parameter. The `preconditioner` is for a diagonal block, and
    `units` are those of the unknowns of the border.
    """
    first, count = grid[0][0], len(columns)
    size, by_parameter = count // len(grid), np.concatenate([columns[:, -1], np.zeros(len(rows))])
    if isinstance(first, np.ndarray):
        matrix = np.zeros((rows.shape[1],) * 2)
        matrix[:count, count:], matrix[count:] = columns[:, :-1], rows
        for i, row in enumerate(grid):
            for j, block in enumerate(row):
                if block is not None:
                    dense = block if isinstance(block, np.ndarray) else block.toarray()
                    matrix[i * size : (i + 1) * size, j * size : (j + 1) * size] = dense
        return Jacobian(matrix.dot, by_parameter, matrix=matrix)
    from scipy import sparse

    if sparse.issparse(first):
        square = sparse.block_array([[b if b is None else sparse.csc_array(b) for b in row] for row in grid])
        top = sparse.hstack([square, sparse.csc_array(columns[:, :-1])])
        whole = sparse.vstack([top, sparse.csc_array(rows)]).tocsc()
        return Jacobian(whole.dot, by_parameter, matrix=whole)

    def product(change: Array) -> Array:
        parts = change[:count].reshape(len(grid), size)
        images = [sum(b @ part for b, part in zip(row, parts, strict=True) if b is not None) for row in grid]
        return np.append(np.hstack(images) + columns[:, :-1] @ change[count:], rows @ change)

    def precondition(residual: Array) -> Array:
        parts = residual[:count].reshape(len(grid), size)
        return np.hstack([*(map(preconditioner, parts) if preconditioner else parts), residual[count:] * units])

    return Jacobian(product, by_parameter, precondition)
