"""The layout of a report for a terminal of 80 columns."""

import io
from collections.abc import Iterator

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable

from coordinators.commands.console import PLAIN, console
from rrce_env.support.text import printable

from .document import Report, Table

_WIDTH, _GAP, _WIDEST_NAME = 80, 2, 24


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
        for part in fitted(_starred(section.table), screen.width) if section.table else ():
            table = RichTable(
                box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1), pad_edge=False, show_edge=False
            )
            for index, name in enumerate(part.header):
                is_number = index > 0 and not part.is_prose
                table.add_column(
                    printable(name), justify="right" if is_number else "left", overflow="fold"
                )
            for row in part.rows:
                table.add_row(*map(printable, row), end_section=part.is_prose)
            screen.print()
            screen.print(table)


def _starred(table: Table) -> Table:
    if not table.is_starred:
        return table
    rows = [
        [
            "*" * ((row[0], name) in table.marks) + cell
            for name, cell in zip(table.header, row, strict=True)
        ]
        for row in table.rows
    ]
    return Table(table.header, rows)


def fitted(table: Table, width: int) -> Iterator[Table]:
    """Split a table that is too wide into several, each led by the first column."""
    if table.is_prose:
        yield table
        return
    lines = [table.header, *table.rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    groups = _split(widths, width)
    # The narrowest split with as many parts is the most even, so no last column stands alone.
    while width > 0 and len(narrower := _split(widths, width - 1)) == len(groups):
        groups, width = narrower, width - 1
    for group in groups:
        header, *rows = ([line[index] for index in group] for line in lines)
        yield Table(header, rows)


def _split(widths: list[int], width: int) -> list[list[int]]:
    groups: list[list[int]] = []
    room = 0
    for index in range(1, len(widths)):
        if widths[index] + _GAP > room:
            groups.append([0])
            room = width - min(widths[0], _WIDEST_NAME)
        groups[-1].append(index)
        room -= widths[index] + _GAP
    return groups
