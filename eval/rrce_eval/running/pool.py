"""Running tasks in local processes."""

from collections.abc import Iterator
from concurrent import futures

from .tasks import Answers, Result, Task
from .worker import Worker


class Pool:
    def __init__(self, jobs: int, timeout: float | None) -> None:
        self._workers, self._timeout = [Worker() for _ in range(jobs)], timeout
        self._threads = futures.ThreadPoolExecutor(jobs)

    def run(self, tasks: Iterator[Task]) -> Answers:
        """Yield the results as they finish. A task is taken only when a worker is free."""
        idle = self._workers.copy()
        busy: dict[futures.Future[list[Result]], tuple[Worker, Task]] = {}
        while True:
            while idle and (task := next(tasks, None)):
                worker = idle.pop()
                busy[self._threads.submit(worker.perform, task, self._timeout)] = worker, task
            if not busy:
                return
            # A wait without end would not hear Ctrl-C on Windows.
            for future in futures.wait(busy, 0.1, futures.FIRST_COMPLETED).done:
                worker, done = busy.pop(future)
                idle.append(worker)
                yield done, future.result()

    def close(self) -> None:
        for worker in self._workers:
            worker.close()
        self._threads.shutdown()
