"""Plain tables, and their display on a terminal."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TextIO

__all__ = ["Table", "print_blocks", "printable"]


@dataclass(frozen=True)
class Table:
    """Rows of text under a title, as `bifur.commands.present` shows them.

    Parameters
    ----------
    title : str
        The line above the table.
    header : sequence of str
        The name of each column.
    rows : sequence of sequences of str
        The cells, already formatted.

    Examples
    --------
    >>> from argparse import Namespace
    >>> from bifur.commands import present
    >>> from bifur.report import Table
    >>> present(Namespace(json=False), [Table("Energies", ["phase", "E"], [["uniform", "0.25"]])])
    <BLANKLINE>
    Energies
     phase    E
     uniform  0.25
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def printable(text: str, stream: TextIO) -> str:
    """Text without control characters, and without any that the stream cannot encode."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return "".join(c if c.isprintable() else " " for c in text).encode(encoding, "replace").decode(encoding)


def print_blocks(blocks: Iterable[Table | str], stream: TextIO | None = None) -> None:
    """Show tables and lines of text. An empty table is left out, and nothing is read as markup."""
    from rich.console import Console
    from rich.table import Column
    from rich.table import Table as RichTable
    from rich.text import Text

    stream = stream or sys.stdout
    # A table is never squeezed, since that would cut digits off.
    console = Console(file=stream, width=10_000, highlight=False)

    def text(value: str, style: str = "") -> Text:
        return Text(printable(value, stream), style=style)

    for block in blocks:
        if isinstance(block, str):
            console.print(text(block))
        elif block.rows:
            table = RichTable(*(Column(text(name)) for name in block.header), box=None, header_style="dim")
            for row in block.rows:
                table.add_row(*(text(cell) for cell in row))
            console.print(Text("\n") + text(block.title, "bold"))
            console.print(table)
