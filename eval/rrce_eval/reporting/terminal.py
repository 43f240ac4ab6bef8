"""The layout of a report for a terminal of 80 columns."""

import io

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table as RichTable

from rrce_env.commands.console import PLAIN, console
from rrce_env.support.text import printable

from .document import Report, Table

_WIDTH, _WIDEST_NAME = 80, 24


def as_text(report: Report) -> str:
    text = io.StringIO()
    show(report, Console(file=text, width=_WIDTH, color_system=None, force_jupyter=False, **PLAIN))
    return text.getvalue().rstrip()


def show(report: Report, screen: Console | None = None) -> None:
    screen = screen or console()
    screen.width = min(screen.width, _WIDTH)
    screen.print(printable(report.title), style="bold")
    for section in report.sections:
        if not section.in_terminal:
            continue
        screen.print(f"\n{printable(section.title)}", style="bold")
        for paragraph in filter(None, (section.finding, section.text)):
            screen.print(printable(paragraph))
        for part in fitted(section.table, screen) if section.table else ():
            screen.print()
            screen.print(part)


def fitted(table: Table, screen: Console) -> list[RichTable]:
    """Split a table into the fewest equal parts that fit, each led by the first column."""
    rows = [
        ["*" * (table.is_starred and bool(mark)) + text for text, mark in row]
        for row in table.marked_rows()
    ]
    columns, boundless = range(1, len(table.header)), screen.options.update_width(10**6)
    for count in columns:
        parts = [_part(table, rows, [0, *group]) for group in np.array_split(columns, count)]
        widest = max(screen.measure(part, options=boundless).maximum for part in parts)
        if table.is_prose or widest <= screen.width:
            break
    return parts


def _part(table: Table, rows: list[list[str]], columns: list[int]) -> RichTable:
    part = RichTable(box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1), pad_edge=False, show_edge=False)
    for index in columns:
        part.add_column(
            printable(table.header[index]),
            justify="right" if index and not table.is_prose else "left",
            overflow="fold",
            max_width=None if index else _WIDEST_NAME,
        )
    for row in rows:
        part.add_row(*(printable(row[index]) for index in columns), end_section=table.is_prose)
    return part
