"""Running tasks here or in local processes. Results come as they finish."""

import dataclasses
import math
import queue
import sys
import time
from collections.abc import Iterator
from typing import Any

from coordinators.support.notes import note

from .tasks import Result, Task, perform
from .worker import DIED, STARTED, Worker

Results = Iterator[tuple[Task, Result]]
MOST_JOBS_ON_WINDOWS = 61
_LOADING_SECONDS = 300


class Executor:
    """Runs tasks in this process."""

    def run(self, tasks: Iterator[Task]) -> Results:
        return ((task, perform(task)) for task in tasks)

    def close(self) -> None:
        """There is nothing to release."""


@dataclasses.dataclass
class _Attempt:
    task: Task
    deadline: float
    is_second: bool


class Processes(Executor):
    """One task at a time in each process, so that one which hangs or dies is known by name."""

    def __init__(self, jobs: int, timeout: float | None) -> None:
        if sys.platform == "win32" and jobs > MOST_JOBS_ON_WINDOWS:
            note(f"using {MOST_JOBS_ON_WINDOWS} of {jobs} jobs, the limit on Windows")
            jobs = MOST_JOBS_ON_WINDOWS
        self._jobs, self._timeout = jobs, timeout or math.inf
        self._events: queue.Queue[tuple[Worker, Any]] = queue.Queue()
        self._idle: list[Worker] = []
        self._busy: dict[Worker, _Attempt] = {}

    def run(self, tasks: Iterator[Task]) -> Results:
        while True:
            while len(self._busy) < self._jobs and (task := next(tasks, None)):
                self._assign(task)
            if not self._busy:
                return
            try:
                # A wait without end would not hear Ctrl-C on Windows.
                worker, message = self._events.get(timeout=0.1)
            except queue.Empty:
                pass
            else:
                yield from self._handle(worker, message)
            if self._events.empty():
                yield from self._end_overdue()

    def close(self) -> None:
        for worker in (*self._idle, *self._busy):
            worker.kill()

    def _assign(self, task: Task, is_second: bool = False) -> None:
        worker = self._idle.pop() if self._idle else Worker(self._events)
        deadline = time.monotonic() + _LOADING_SECONDS + self._timeout
        self._busy[worker] = _Attempt(task, deadline, is_second)
        worker.send(task)

    def _handle(self, worker: Worker, message: Any) -> Results:
        if worker not in self._busy:
            if worker in self._idle:  # It has died between tasks.
                self._idle.remove(worker)
                worker.kill()
            return
        attempt = self._busy[worker]
        if message == STARTED:
            attempt.deadline = time.monotonic() + self._timeout
        elif message == DIED:
            self._retire(worker)
            if attempt.is_second:
                yield attempt.task, {"error": "its worker process died"}
            else:
                self._assign(attempt.task, is_second=True)
        else:
            del self._busy[worker]
            self._idle.append(worker)
            yield attempt.task, message

    def _end_overdue(self) -> Results:
        for worker, attempt in list(self._busy.items()):
            if time.monotonic() > attempt.deadline:
                self._retire(worker)
                yield attempt.task, {"error": f"timed out after {self._timeout:g} s"}

    def _retire(self, worker: Worker) -> None:
        del self._busy[worker]
        worker.kill()
