"""Running tasks on a Dask cluster."""

import contextlib
import itertools
import logging
import pickle
import queue
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from concurrent import futures
from typing import Any

from coordinators.support.notes import note
from rrce_env import InputError, RRCEError
from rrce_env.errors import import_extra

from . import versions
from .tasks import Answers, Result, Task
from .worker import Worker, load_and_run

CONNECT_SECONDS = 10
SILENCE_SECONDS = 60
FIRST_WORKER_SECONDS = 120
LOST_WORKERS_SECONDS = 60
_MOST_IDLE_SECONDS = 600
_workers: dict[tuple[str, int], Worker] = {}
"""The process that each run and thread has started. It is used only on a Dask worker."""


class Cluster:
    def __init__(self, address: str, timeout: float | None) -> None:
        self._dask = import_extra("distributed", "cluster")
        self._address, self._timeout = address, timeout
        self._on_worker = _portable_entry()
        self._noted: set[str] = set()
        self._run = uuid.uuid4().hex
        with contextlib.ExitStack() as stack:
            # Dask logs tracebacks for the faults that are reported here in a line.
            for name in ("distributed.client", "distributed.batched", "tornado.application"):
                stack.callback((logger := logging.getLogger(name)).setLevel, logger.level)
                logger.setLevel(logging.CRITICAL + 1)
            try:
                client = self._dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
            self._client = client
            stack.callback(self._disconnect)
            self._threads = self._wait_for_workers(FIRST_WORKER_SECONDS)
            with self._faults_named():
                answers = client.run(self._on_worker, None, callback_timeout=SILENCE_SECONDS)
            for name, packages, _ in answers.values():
                self._check_worker(name, packages)
            self._cleanup = stack.pop_all()

    def run(self, tasks: Iterator[Task]) -> Answers:
        running: dict[Any, Task] = {}
        finished: queue.Queue[Any] = queue.Queue()
        while True:
            with self._faults_named():
                room = max(max(4 * self._threads, 16) - len(running), 0)
                for task in itertools.islice(tasks, room):
                    order = pickle.dumps((self._run, task, self._timeout))
                    future = self._client.submit(self._on_worker, order, pure=False)
                    running[future] = task
                    future.add_done_callback(finished.put)
            if not running:
                return
            try:
                future = finished.get(timeout=1)
            except queue.Empty:
                self._threads = self._wait_for_workers(LOST_WORKERS_SECONDS)
            else:
                if (result := self._result_of(future)) is None:
                    tasks = itertools.chain([running.pop(future)], tasks)
                    self._wait_for_workers(LOST_WORKERS_SECONDS)
                else:
                    yield running.pop(future), result

    def close(self) -> None:
        # This fails if the cluster is lost or a worker has other code; neither needs cleaning up.
        with self._cleanup, contextlib.suppress(Exception):
            self._client.run(
                end_run, self._run, on_error="ignore", callback_timeout=CONNECT_SECONDS
            )

    def _disconnect(self) -> None:
        with contextlib.suppress(OSError):
            self._client.close(timeout=CONNECT_SECONDS)

    def _result_of(self, future: Any) -> list[Result] | None:
        """Return a future's results, or `None` if they were lost with their worker.

        The fetch has a time limit, because a lost result would never come.
        """
        with self._faults_named():
            try:
                name, packages, result = future.result(timeout=CONNECT_SECONDS)
            except self._dask.KilledWorker:
                return [{"error": "it killed its Dask workers"}]
            except TimeoutError:
                return None
        # Workers may join at any time, so each answer says who gave it.
        self._check_worker(name, packages)
        return list(result)

    def _wait_for_workers(self, seconds: float) -> int:
        """Wait up to `seconds` for a worker, and return the cluster's number of threads."""
        end = time.monotonic() + seconds
        for attempt in itertools.count():
            with self._faults_named():
                threads = self._client.nthreads(callback_timeout=SILENCE_SECONDS)
            if threads or time.monotonic() > end:
                break
            if not attempt:
                note(f"the Dask cluster has no workers; waiting up to {seconds:g} s for one")
            time.sleep(0.5)
        if not threads:
            raise RRCEError(
                f"the Dask scheduler at {self._address} has had no workers for {seconds:g} s"
            )
        return int(sum(threads.values()))

    @contextlib.contextmanager
    def _faults_named(self) -> Iterator[None]:
        try:
            yield
        except (Exception, futures.CancelledError) as error:
            if self._client.status != "running" or self._scheduler_is_silent():
                raise RRCEError(f"lost the Dask scheduler at {self._address}") from None
            raise RRCEError(f"the Dask cluster failed: {error!r}") from None

    def _scheduler_is_silent(self) -> bool:
        try:
            self._client.nthreads(callback_timeout=CONNECT_SECONDS)
        except Exception:
            return True
        return False

    def _check_worker(self, name: str, packages: Mapping[str, str]) -> None:
        different = versions.differences(versions.packages(), packages)
        if fatal := different.get("rrce-env") or different.get(versions.CODE):
            raise InputError(
                f"the Dask worker {name} has another rrce-env ({fatal}); install this one on it, "
                "and start it again"
            )
        if different and name not in self._noted:
            self._noted.add(name)
            note(f"the Dask worker {name} has {'; '.join(different.values())}")


def carry_out(order: bytes) -> list[Result]:
    """Do a pickled task on a Dask worker, and return its results.

    Dask's threads cannot be stopped, and would share a user's global variables. So each thread has
    a process for the tasks that have a time limit or run a user's code.
    """
    run, task, timeout = pickle.loads(order)
    if timeout is None and not task.is_users_code:
        return load_and_run(task)
    thread, oldest = threading.get_ident(), time.monotonic() - _MOST_IDLE_SECONDS
    for key, worker in _workers.copy().items():
        # Runs may share a cluster. One that has long been silent was killed before `end_run`.
        if key[1] == thread and key[0] != run and worker.last_used < oldest:
            _workers.pop(key, Worker()).close()
    worker = _workers.setdefault((run, thread), Worker())
    results, worker.last_used = worker.perform(task, timeout), time.monotonic()
    return results


def end_run(run: str) -> None:
    """Stop the processes that `run` has started on this Dask worker."""
    for key in [key for key in _workers.copy() if key[0] == run]:
        _workers.pop(key, Worker()).close()


def _portable_entry() -> Callable[[bytes | None], tuple[str, Mapping[str, str], Any]]:
    """Return the function that Dask workers call.

    A nested function is pickled with its code, so it runs on a worker with any rrce-env or none.
    """
    wanted = versions.packages()[versions.CODE]

    def episode(order: bytes | None, dask_worker: Any = None) -> tuple[str, Mapping[str, str], Any]:
        import importlib

        worker = dask_worker or importlib.import_module("distributed").get_worker()
        name = " at ".join(dict.fromkeys([str(worker.name), worker.address]))
        try:
            there = importlib.import_module("rrce_eval.running.cluster")
            packages = there.versions.packages()
        except Exception:
            return name, {}, None
        fits = order is not None and packages.get(there.versions.CODE) == wanted
        return name, packages, there.carry_out(order) if fits else None

    return episode
