"""Numbers in rows and columns, before they are made sense of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from dynamics.errors import InputError
from dynamics.spectral.transforms import Array

__all__ = ["NARROW", "Table"]

NARROW = 4  # columns: no matrix of values is this narrow and more than twice as long


@dataclass
class Table:
    """Numbers in rows and columns. A cell that holds none is NaN."""

    numbers: Array
    header: list[str] = field(default_factory=list)
    #: The text of the first cell.
    corner: str = ""
    #: What is wrong with the first bad cell of a column, other than the corner, which has the key None.
    faults: dict[int | None, str] = field(default_factory=dict)
    #: Gives the number of equal blocks into which blank lines or comments divide the rows.
    count_blocks: Callable[[], int] = lambda: 1
    is_text: bool = True

    def column(self, number: int) -> Array:
        """One column, which must hold numbers throughout."""
        self.check([None, 0] if number == 0 else [number])
        return np.ascontiguousarray(self.numbers[:, number])

    def check(self, columns: Sequence[int | None] | range) -> None:
        """Refuse the first bad cell in these columns."""
        for column, fault in self.faults.items():
            if column in columns:
                raise InputError(fault)

    def heading(self, number: int) -> str:
        """The name of a column, or else its number from 1."""
        return (self.header[number] if self.header else "") or str(number + 1)

    @property
    def is_narrow(self) -> bool:
        """Whether it has the shape of a list of points."""
        return 2 <= self.numbers.shape[1] <= NARROW and len(self.numbers) > 2 * self.numbers.shape[1]
