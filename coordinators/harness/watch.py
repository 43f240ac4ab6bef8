"""Knowing which tasks are under way, so that one which hangs is named."""

import threading
import time
from collections.abc import Iterable, Iterator
from typing import Self

from ..reporting.console import note
from .executors import Executor, Results
from .tasks import Key, Task

FIRST_NOTE_SECONDS = 30.0
_MOST_NAMED = 4


class Watch:
    """Inside, a note names the oldest task after 30 s, and again each time its age has doubled."""

    def __init__(self, executor: Executor, unit: str) -> None:
        self._executor, self._unit = executor, unit
        self._since: dict[Key, float] = {}
        self._over = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._remind, daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._over.set()

    def run(self, tasks: Iterable[Task]) -> Results:
        def handed_out() -> Iterator[Task]:
            for task in tasks:
                self._since[task.key] = time.monotonic()
                yield task

        for task, result in self._executor.run(handed_out()):
            del self._since[task.key]
            yield task, result

    def waiting_for(self) -> str:
        """Each series' oldest task, oldest first, such as `mine (episode 3, 41 s)`."""
        oldest: dict[str, str] = {}
        for (name, number), since in self._since.copy().items():
            age = time.monotonic() - since
            oldest.setdefault(name, f"{name} ({self._unit} {number}, {age:.0f} s)")
        return ", ".join(list(oldest.values())[:_MOST_NAMED])

    def _remind(self) -> None:
        patience = FIRST_NOTE_SECONDS
        while not self._over.wait(FIRST_NOTE_SECONDS / 30):
            now = time.monotonic()
            if now - min(self._since.copy().values(), default=now) > patience:
                note(f"still waiting for {self.waiting_for()}; a timeout fails one that hangs")
                patience *= 2
