"""Tables as HTML, for notebooks and reports."""

from collections.abc import Iterable, Sequence
from html import escape

__all__ = ["html_table"]


def html_table(caption: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Make an HTML table in which every cell is text.

    Parameters
    ----------
    caption : str
    header : sequence of str
    rows : iterable of sequences

    Returns
    -------
    str
        The table, with all text escaped.

    Examples
    --------
    >>> from bifur.report import html_table
    >>> html_table("Bounds", ["m"], [["< 1"]])
    '<table><caption>Bounds</caption><tr><th>m</th></tr><tr><td>&lt; 1</td></tr></table>'
    """

    def row(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    body = [row("td", cells) for cells in rows]
    return f"<table><caption>{escape(caption)}</caption>{row('th', header) if body else ''}{''.join(body)}</table>"
