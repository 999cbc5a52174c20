"""Tables as HTML, for notebooks and reports."""

from collections.abc import Iterable, Sequence
from html import escape

__all__ = ["html_table"]


def html_table(caption: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table in which every cell is text."""

    def row(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    body = [row("td", cells) for cells in rows]
    return f"<table><caption>{escape(caption)}</caption>{row('th', header) if body else ''}{''.join(body)}</table>"
