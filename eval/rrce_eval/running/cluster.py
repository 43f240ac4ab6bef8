"""Handing tasks to a Dask cluster.

Dask's threads cannot be stopped, and would share a user's global variables. So each of them passes
its tasks on to a process, as a local thread does.
"""

import contextlib
import logging
import pickle
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent import futures
from typing import Any

from rrce_env import InputError, RRCEError
from rrce_env.errors import import_extra
from rrce_env.support.text import note

from . import versions
from .tasks import Answers, Result, Task
from .worker import Pool, carry_out, end_run

CONNECT_SECONDS = 10
SILENCE_SECONDS = 60
FIRST_WORKER_SECONDS = 120
LOST_WORKERS_SECONDS = 60


class Cluster(Pool):
    def __init__(self, address: str, timeout: float | None) -> None:
        super().__init__(1, timeout)
        self._dask = import_extra("distributed", "cluster")
        self._address, self._on_worker = address, _portable_entry()
        self._noted: set[str] = set()
        with contextlib.ExitStack() as stack:
            # Dask logs tracebacks for the faults that are reported here in a line.
            for name in ("distributed.client", "distributed.batched", "tornado.application"):
                stack.callback((logger := logging.getLogger(name)).setLevel, logger.level)
                logger.setLevel(logging.CRITICAL + 1)
            try:
                client = self._dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
            self._client, self.executor = client, client.get_executor(pure=False)
            stack.enter_context(contextlib.suppress(OSError))
            stack.callback(client.close, timeout=CONNECT_SECONDS)
            with self._faults_named():
                self._wait_for_workers(FIRST_WORKER_SECONDS)
            self._cleanup = stack.pop_all()

    def run(self, tasks: Iterator[Task]) -> Answers:
        with self._faults_named():
            yield from super().run(tasks)

    def submit(self, task: Task) -> "futures.Future[Any]":
        order = pickle.dumps((carry_out, self.name, task, self.timeout))
        return self.executor.submit(self._on_worker, order)

    def finished(self, running: list["futures.Future[Any]"]) -> set["futures.Future[Any]"]:
        if not (done := super().finished(running)):
            self._wait_for_workers(LOST_WORKERS_SECONDS)
        return done

    def result_of(self, future: "futures.Future[Any]") -> list[Result]:
        try:
            name, packages, results = future.result()
        except self._dask.KilledWorker:
            return [{"error": "it killed its Dask workers"}]
        # Workers may join at any time, so each answer says who gave it.
        different = versions.differences(versions.packages(), packages)
        if fatal := different.get("rrce-env") or different.get(versions.CODE):
            raise InputError(
                f"the Dask worker {name} has another rrce-env ({fatal}); install this one on it, "
                "and start it again"
            )
        if different and name not in self._noted:
            self._noted.add(name)
            note(f"the Dask worker {name} has {'; '.join(different.values())}")
        return list(results)

    def close(self) -> None:
        # This fails if the cluster is lost or a worker has other code; neither needs cleaning up.
        with self._cleanup, contextlib.suppress(Exception):
            self._client.run(
                end_run, self.name, on_error="ignore", callback_timeout=CONNECT_SECONDS
            )

    def _wait_for_workers(self, seconds: float) -> None:
        end, has_waited = time.monotonic() + seconds, False
        while not (threads := self._client.nthreads(callback_timeout=SILENCE_SECONDS)):
            if not has_waited:
                note(f"the Dask cluster has no workers; waiting up to {seconds:g} s for one")
            elif time.monotonic() > end:
                raise RRCEError(
                    f"the Dask scheduler at {self._address} has had no workers for {seconds:g} s"
                )
            has_waited = True
            time.sleep(0.5)
        self.room = max(4 * sum(threads.values()), 16)

    @contextlib.contextmanager
    def _faults_named(self) -> Iterator[None]:
        try:
            yield
        except RRCEError:
            raise
        except Exception as error:
            problem = f"lost the Dask scheduler at {self._address}"
            with contextlib.suppress(Exception):
                if self._client.status == "running":
                    self._client.nthreads(callback_timeout=CONNECT_SECONDS)
                    problem = f"the Dask cluster failed: {error!r}"
            raise RRCEError(problem) from None


def _portable_entry() -> Callable[[bytes], tuple[str, Mapping[str, str], Any]]:
    """Return the function that Dask workers call.

    A nested function is pickled with its code, so it runs on a worker with any rrce-env or none.
    """
    key, wanted = versions.CODE, versions.packages()[versions.CODE]

    def episode(order: bytes) -> tuple[str, Mapping[str, str], Any]:
        import importlib

        worker = importlib.import_module("distributed").get_worker()
        name = " at ".join(dict.fromkeys([str(worker.name), worker.address]))
        try:
            packages = importlib.import_module("rrce_eval.running.versions").packages()
        except Exception:
            return name, {}, None
        if packages.get(key) != wanted:
            return name, packages, None
        work, *arguments = pickle.loads(order)
        return name, packages, work(*arguments)

    return episode
