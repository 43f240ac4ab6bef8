"""Running tasks here, in local processes, or on a Dask cluster. Results come as they finish."""

import collections
import itertools
import multiprocessing
from collections.abc import Generator, Iterator
from concurrent import futures

from rrce_env import InputError, RRCEError
from rrce_env.errors import import_extra

from ..support import interrupts
from . import worker
from .tasks import Result, Task, perform

Results = Generator[tuple[Task, Result], None, None]
_CONNECT_SECONDS = 10
_FIRST_WORKER_SECONDS = 120


def execute(tasks: Iterator[Task], jobs: int, scheduler: str | None) -> Results:
    if scheduler is not None:
        return _on_cluster(tasks, scheduler)
    return _in_processes(tasks, jobs) if jobs > 1 else ((task, perform(task)) for task in tasks)


def _in_processes(tasks: Iterator[Task], jobs: int) -> Results:
    while True:
        lost = yield from _until_a_worker_dies(tasks, jobs)
        if not lost:
            return
        # Any of them may have killed the worker, so each gets one more try, alone.
        for task in lost:
            if (yield from _until_a_worker_dies(iter([task]), 1)):
                yield task, {"error": "its worker process died"}


def _until_a_worker_dies(
    tasks: Iterator[Task], jobs: int
) -> Generator[tuple[Task, Result], None, list[Task]]:
    """Yields results, and returns the tasks that were under way if a worker dies."""
    others = set(multiprocessing.active_children())
    pool = futures.ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), worker.prepare)
    under_way: collections.deque[Task] = collections.deque()
    running: dict[futures.Future[Result], Task] = {}
    try:
        while True:
            for task in itertools.islice(tasks, 2 * jobs - len(running)):
                under_way.append(task)
                with interrupts.hidden_from_children():
                    running[pool.submit(perform, task)] = task
            if not running:
                return []
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                result, task = future.result(), running.pop(future)
                under_way.remove(task)
                yield task, result
    except futures.BrokenExecutor:
        return list(under_way)
    finally:
        if running:
            for process in set(multiprocessing.active_children()) - others:
                process.kill()
        pool.shutdown(cancel_futures=True)


def _on_cluster(tasks: Iterator[Task], address: str) -> Results:
    distributed = import_extra("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
        except TimeoutError:
            raise RRCEError(f"the Dask scheduler at {address} has no workers") from None
        running: dict[object, Task] = {}
        finished = distributed.as_completed(loop=client.loop)
        window = max(4 * sum(client.nthreads().values()), 16)
        while True:
            for task in itertools.islice(tasks, window - len(running)):
                future = client.submit(perform, task, pure=False)
                running[future] = task
                finished.add(future)
            if not running:
                return
            future = next(finished)
            try:
                result = future.result()
            except distributed.KilledWorker:
                result = {"error": "it killed its Dask workers"}
            except (Exception, futures.CancelledError) as error:
                raise RRCEError(
                    f"the Dask cluster failed: {error!r}. Its workers need the same rrce-env; "
                    "with --out, the same command does what is missing."
                ) from None
            yield running.pop(future), result
