"""A report in 80 columns."""

import io

from rich import box
from rich.console import Console
from rich.table import Table as RichTable

from coordinators.commands.console import PLAIN, console
from rrce_env.support.text import printable

from .document import Report

_WIDTH = 80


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
        for part in section.table.fitted(screen.width) if section.table else ():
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
