"""Writing fields as legacy VTK files, for ParaView."""

import numpy as np

from dynamics.fields import Field
from dynamics.runtime.atomic import PathLike, atomic_path

__all__ = ["TITLE", "write_vtk"]

TITLE = "bifur field"


def write_vtk(path: PathLike, field: Field) -> None:
    """Write u at the grid points as a legacy VTK file, for ParaView.

    Parameters
    ----------
    path : str or path-like
        The file, which is replaced atomically if it exists.
    field : Field or Fields
        The field. A rectangular box is written as structured points, and any other cell as a structured grid.
        Each of several fields is an array under its own name.

    Examples
    --------
    >>> from pathlib import Path
    >>> from dynamics import Field, write_vtk
    >>> write_vtk("field.vtk", Field([[0.0, 1.0], [1.0, 0.0]], 2.0))
    >>> Path("field.vtk").read_bytes().splitlines()[3:5]
    [b'DATASET STRUCTURED_POINTS', b'DIMENSIONS 2 2 1']
    """
    from urllib.parse import quote

    shape, size = field.shape + (1,) * (3 - field.dim), field.parts[0].values.size
    steps = np.eye(3)
    steps[: field.dim, : field.dim] = field.cell / np.array(field.shape)[:, None]
    dimensions = "DIMENSIONS {} {} {}\n".format(*shape)
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        file.write(f"# vtk DataFile Version 3.0\n{TITLE}\nBINARY\n".encode())
        if np.array_equal(steps, np.diag(abs(steps.diagonal()))):
            spacing = " ".join(map(repr, steps.diagonal().tolist()))
            file.write(f"DATASET STRUCTURED_POINTS\n{dimensions}ORIGIN 0 0 0\nSPACING {spacing}\n".encode())
        else:
            file.write(f"DATASET STRUCTURED_GRID\n{dimensions}POINTS {size} double\n".encode())
            file.write((np.indices(shape).T @ steps).astype(">f8").tobytes() + b"\n")
        file.write(f"POINT_DATA {size}\n".encode())
        # VTK's readers skip all SCALARS but the first unless told otherwise, and read every array of a FIELD.
        headers = [f"SCALARS {quote(field.names[0])} double 1\nLOOKUP_TABLE default\n"]
        headers += [f"FIELD others 1\n{quote(name)} 1 {size} double\n" for name in field.names[1:]]
        for header, part in zip(headers, field.parts, strict=True):
            file.write(header.encode())
            file.write(part.values.astype(">f8").tobytes(order="F") + b"\n")  # VTK's first axis runs fastest
