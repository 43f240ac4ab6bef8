"""Handing tasks to local processes."""

import itertools
import uuid
from collections.abc import Iterator
from concurrent import futures
from typing import Any

from .tasks import Answers, Result, Task
from .worker import carry_out, end_run


class Pool:
    def __init__(self, jobs: int, timeout: float | None) -> None:
        self.name, self.timeout = uuid.uuid4().hex, timeout
        self.executor: futures.Executor = futures.ThreadPoolExecutor(jobs)
        self.room = jobs
        """How many tasks are handed out at a time."""

    def run(self, tasks: Iterator[Task]) -> Answers:
        """Yield the results as they finish. A task is taken only when there is room for it."""
        running: dict[futures.Future[Any], Task] = {}
        while True:
            for task in itertools.islice(tasks, max(self.room - len(running), 0)):
                running[self.submit(task)] = task
            if not running:
                return
            for future in self.finished(list(running)):
                yield running.pop(future), self.result_of(future)

    def submit(self, task: Task) -> "futures.Future[Any]":
        return self.executor.submit(carry_out, self.name, task, self.timeout)

    def finished(self, running: list["futures.Future[Any]"]) -> set["futures.Future[Any]"]:
        # A wait without end would not hear Ctrl-C on Windows.
        return futures.wait(running, 0.5, futures.FIRST_COMPLETED).done

    def result_of(self, future: "futures.Future[Any]") -> list[Result]:
        return list(future.result())

    def close(self) -> None:
        end_run(self.name)
        self.executor.shutdown()
