"""The local processes that do tasks.

Each has a loky executor of its own, so that a crash or a timeout ends only the task that caused it.
"""

import contextlib
import itertools
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import uuid
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent import futures
from multiprocessing import resource_tracker
from typing import Any

import loky
from numba.core import event

from coordinators.support import interrupts

from ..copies import users_modules
from .tasks import Answers, Result, Task, perform

_LOADING_SECONDS = 300
_IDLE_SECONDS = 600
# loky would take the import of torch for a leak, and replace the process.
_ENVIRONMENT = {"OMP_NUM_THREADS": "1", "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
_lock = threading.Lock()
_workers: dict[tuple[str, int], "_Worker"] = {}
"""The process of each run and thread, be that a thread of ours or of a Dask worker."""
_ended: set[str] = set()
_parent: Any
"""In a worker, the line to its parent."""
_copy: "_Copy | None" = None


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


def carry_out(run: str, task: Task, timeout: float | None) -> list[Result]:
    """Do a task in this thread's process. If that dies, a new one gets a second try."""
    key = run, threading.get_ident()
    for _ in range(2):
        try:
            with _lock:
                if run in _ended:
                    break
                worker = _workers[key] = _workers.get(key) or _Worker()
                with interrupts.hidden_from_children():
                    future = worker.executor.submit(_load_and_run, task)
            if results := worker.result(future, timeout):
                return results
            _stop(key)
        except futures.BrokenExecutor:
            _stop(key)
        except TimeoutError:
            _stop(key)
            return [{"error": f"timed out after {timeout:g} s"}]
    return [{"error": "its worker process died"}]


def end_run(run: str) -> None:
    with _lock:
        _ended.add(run)
        keys = [key for key in _workers.copy() if key[0] == run]
    for key in keys:
        _stop(key)


def _stop(key: tuple[str, int]) -> None:
    if worker := _workers.pop(key, None):
        worker.executor.shutdown(kill_workers=True)


class _Worker:
    def __init__(self) -> None:
        # A daemon, such as a Dask worker, may have no children lest they outlive it. Ours do not.
        multiprocessing.current_process().daemon = False
        if os.name == "posix":  # Started later, it would undo `hidden_from_children`.
            resource_tracker.ensure_running()
        self._line, theirs = multiprocessing.Pipe()
        self._pauses = 1
        options = {"initializer": _prepare, "initargs": [theirs], "env": _ENVIRONMENT}
        self.executor = loky.ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, **options)

    def result(self, future: "futures.Future[list[Result]]", timeout: float | None) -> list[Result]:
        """Wait for a task. The worker pauses its clock with 1 while it loads the task or compiles,
        lets it go on with -1, and starts it again with 0."""
        began = last = time.monotonic()
        used = 0.0
        while not futures.wait([future], 0.02).done:
            while self._line.poll():
                self._pauses += (change := self._line.recv())
                if not change:
                    began, used = time.monotonic(), 0.0
            now = time.monotonic()
            used, last = used + (0 if self._pauses else now - last), now
            if timeout and max(used, now - began - _LOADING_SECONDS) > timeout:
                raise TimeoutError
        return future.result()


class _Compiling(event.Listener):
    def on_start(self, _: Any) -> None:
        _parent.send(1)

    def on_end(self, _: Any) -> None:
        _parent.send(-1)


def _prepare(line: Any) -> None:
    global _parent
    _parent = line
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C means.
    os.dup2(2, 1)  # What a coordinator prints must not end up in the parent's JSON.
    sys.stdout = sys.stderr
    event.register("numba:compiler_lock", _Compiling())  # type: ignore[no-untyped-call]
    threading.Thread(target=_leave_with_parent, daemon=True).start()


def _leave_with_parent() -> None:
    with contextlib.suppress(EOFError, OSError):
        _parent.recv()
    os._exit(1)


class _Copy:
    """A worker's copy of a job. It is kept for its next task, and with it a solver's cache."""

    def __init__(self, task: Task) -> None:
        self.job, self._first, self._next = pickle.loads(task.pickled_job), task, 0
        self._as_new: dict[Hashable, bytes] = {}

    def can_do(self, task: Task) -> bool:
        is_past = task.in_order and task.keys[0].number < self._next
        is_same_job = task.pickled_job == self._first.pickled_job
        return is_same_job and task.in_order == self._first.in_order and not is_past

    def __call__(self, numbers: Sequence[int]) -> list[Result]:
        for earlier in range(self._next, numbers[0]) if self._first.in_order else ():
            _timed_apart(self.job, [earlier])
        self._next = numbers[-1] + 1
        if self._first.in_order or self.job.identity:
            return list(self.job(numbers))
        self._as_new = self._as_new or _timed_apart(self.job.state)
        results, state = _timed_apart(self.job, numbers), self.job.state()
        self._as_new = state | self._as_new  # A place counts as new when it is first seen.
        keeps_state = not state[None] or not state.items() <= self._as_new.items()
        return [result | {"keeps_state": keeps_state} for result in results]


def _timed_apart(work: Callable[..., Any], *arguments: Any) -> Any:
    """Do `work`, and then give the task its whole timeout again."""
    outcome = work(*arguments)
    _parent.send(0)
    return outcome


def _load_and_run(task: Task) -> list[Result]:
    """Return the task's results, or none if it needs a new process."""
    global _copy
    if not (_copy and _copy.can_do(task)):
        if _copy and task.in_order and users_modules():  # These remember the earlier copies' play.
            return []
        try:
            _copy = _Copy(task)
        except (Exception, SystemExit) as error:
            return [{"error": f"a worker cannot load it ({type(error).__name__}: {error})"}]
    _parent.send(-1)
    results = perform(_copy, [key.number for key in task.keys])
    _parent.send(1)
    return results
