"""Printing tables and progress on a terminal."""

import sys
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from ..support.text import note

PLAIN: dict[str, Any] = {"markup": False, "emoji": False, "highlight": False}


def console(stderr: bool = False) -> Console:
    """Make a Rich console that never interprets users' text as markup."""
    # A notebook asks for colour, but cannot move a cursor.
    is_terminal = False if "ipykernel" in sys.modules else None
    return Console(stderr=stderr, force_terminal=is_terminal, force_jupyter=False, **PLAIN)


class ProgressBar:
    """Shows progress on standard error: a bar on a terminal, or else a line every ten seconds."""

    def __init__(self, label: str, total: int, done: int = 0) -> None:
        columns = TextColumn(label), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
        self._progress = Progress(*columns, console=console(stderr=True), redirect_stdout=False)
        self._task = self._progress.add_task(label, total=total, completed=done)
        self._label, self._total = label, total
        self._logged_at = self._progress.get_time()

    def __enter__(self) -> "ProgressBar":
        self._progress.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._progress.stop()

    def advance(self) -> None:
        self.show(int(self._progress.tasks[0].completed) + 1)

    def show(self, done: int) -> None:
        self._progress.update(self._task, completed=done)
        now = self._progress.get_time()
        if not self._progress.console.is_terminal and now > self._logged_at + 10:
            self._logged_at = now
            note(f"{self._label} {done}/{self._total}")
