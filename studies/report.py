"""What a study is given, and what it leaves behind: tables, figures and one self-contained page."""

import argparse
import base64
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import bifur
from bifur.report import Table, html_table, paper_figure, write_table
from dynamics import atomic_path
from studies.workers import run_tasks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["REPORT_FILE", "Report", "Row"]

REPORT_FILE = "report.html"
SHOWN_ROWS = 60
STYLE = (
    "body{font:15px/1.45 sans-serif;max-width:60em;margin:2em auto;padding:0 1em}img{max-width:100%}"
    "table{border-collapse:collapse;margin:1.5em 0;font-size:13px}caption{text-align:left;font-weight:bold}"
    "td,th{padding:.15em .7em;border-bottom:1px solid #ddd;text-align:left}figure{margin:1.5em 0}"
)

Row = dict[str, Any]
Task = TypeVar("Task")
Result = TypeVar("Result")


def _shown(value: object) -> str:
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


@dataclass
class Report:
    """Collects the parts of a study in order."""

    folder: Path
    title: str
    settings: dict[str, Any]
    options: argparse.Namespace
    workers: int
    status: Callable[[str, str], None]
    failures: list[str] = field(default_factory=list)
    #: For the terminal, and for `--json`.
    summary: list[Table | str] = field(default_factory=list)
    data: dict[str, Any] = field(default_factory=dict)
    _html: list[str] = field(default_factory=list)

    def compute(self, stage: str, function: Callable[[Task], Result], tasks: Sequence[Task]) -> dict[Task, Result]:
        """The results of the tasks that succeed, in the order of the tasks. The others are noted as failures."""
        results: dict[Task, Result] = {}
        self.status(stage, f"0 of {len(tasks)}")
        for count, (task, result, error) in enumerate(run_tasks(function, tasks, self.workers), 1):
            self.status(stage, f"{count} of {len(tasks)}")
            if error:
                self.fail(f"{stage}, {task}: {error}")
            else:
                results[task] = result
        return {task: results[task] for task in tasks if task in results}

    def fail(self, message: str) -> None:
        """Note what is missing. The study then exits with status 1."""
        self.failures.append(message)
        self.text(f"INCOMPLETE: {message}")

    def text(self, paragraph: str) -> None:
        """Add a paragraph, which is also printed."""
        self.summary.append(paragraph)
        self._html.append(f"<p>{escape(paragraph)}</p>")

    def table(
        self, name: str, caption: str, columns: Sequence[str], rows: Sequence[Mapping[str, Any]], printed: bool = False
    ) -> None:
        """Write `name`.csv. A short table is also shown in the page."""
        cells = [[row.get(column) for column in columns] for row in rows]
        write_table(self.folder / f"{name}.csv", columns, cells)
        shown = [[_shown(value) for value in row] for row in cells]
        if len(rows) <= SHOWN_ROWS or printed:
            self._html.append(html_table(f"{caption} ({name}.csv)", columns, shown))
        else:
            self._html.append(f"<p>{escape(caption)}: {len(rows)} rows in {escape(name)}.csv.</p>")
        if printed:
            self.summary.append(Table(caption, columns, shown))

    @contextmanager
    def figure(self, name: str, caption: str, height: float) -> Iterator["Figure"]:
        """Yield a figure, and write it as `name`.png and `name`.pdf."""
        with paper_figure(self.folder / name, height) as figure:
            yield figure
        self.picture(f"{name}.png", caption)

    def picture(self, file: str, caption: str) -> None:
        """Put a PNG of the folder into the page."""
        data = base64.b64encode((self.folder / file).read_bytes()).decode()
        text = escape(caption)
        self._html.append(
            f'<figure><img alt="{text}" src="data:image/png;base64,{data}"><figcaption>{text}</figcaption></figure>'
        )

    def write(self) -> None:
        """Write the page."""
        settings = html_table("Settings", ("setting", "value"), [*self.settings.items(), ("bifur", bifur.__version__)])
        title = escape(self.title)
        head = f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title><style>{STYLE}</style>'
        with atomic_path(self.folder / REPORT_FILE) as scratch:
            scratch.write_text(
                "\n".join([head, f"<h2>{title}</h2>", *self._html, settings, "</html>"]), encoding="utf-8"
            )
