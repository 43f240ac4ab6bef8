"""Knowing which tasks are under way, so that one which hangs is named."""

import contextlib
import signal
import socket
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Self

from coordinators.support.notes import note

from .executors import Executor, Results
from .tasks import Key, Task

FIRST_NOTE_SECONDS = 30.0
_DEAF_SECONDS = 2.0
_MOST_NAMED = 4


class Watch:
    """Inside, a note names the oldest task after 30 s, and again each time its age has doubled."""

    def __init__(self, executor: Executor, unit: str) -> None:
        self._executor, self._unit = executor, unit
        self._since: dict[Key, float] = {}
        self._over = threading.Event()
        self._cleanup = contextlib.ExitStack()

    def __enter__(self) -> Self:
        threading.Thread(target=self._remind, daemon=True).start()
        with contextlib.suppress(ValueError):  # Only the main thread may ask for signals.
            self._listen()
        return self

    def __exit__(self, *exception: object) -> None:
        self._over.set()
        self._cleanup.close()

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

    def _listen(self) -> None:
        """Python handles Ctrl-C only when compiled code returns, but tells a socket at once."""
        ear, mouth = map(self._cleanup.enter_context, socket.socketpair())
        mouth.setblocking(False)
        earlier = signal.set_wakeup_fd(mouth.fileno(), warn_on_full_buffer=False)
        if earlier != -1:  # An event loop needs it.
            signal.set_wakeup_fd(earlier)
            return
        self._cleanup.callback(signal.set_wakeup_fd, earlier)
        threading.Thread(target=self._answer, args=[ear.dup()], daemon=True).start()

    def _answer(self, ear: socket.socket) -> None:
        with ear, contextlib.suppress(OSError):
            while signals := ear.recv(64):
                if signal.SIGINT in signals and not self._over.wait(_DEAF_SECONDS):
                    note(
                        f"{self.waiting_for() or 'the run'} does not hear Ctrl-C. End the process "
                        "to stop it; a folder keeps the finished work."
                    )

    def _remind(self) -> None:
        patience = FIRST_NOTE_SECONDS
        while not self._over.wait(FIRST_NOTE_SECONDS / 30):
            now = time.monotonic()
            if now - min(self._since.copy().values(), default=now) > patience:
                note(f"still waiting for {self.waiting_for()}; a timeout fails one that hangs")
                patience *= 2
