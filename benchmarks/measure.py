"""Timing one piece of work in a process of its own, so that its peak memory is its own."""

import multiprocessing
import re
import resource
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

Prepare = Callable[..., Callable[[], Any]]
"""A function that sets the work up, off the clock, and returns it."""


class Measurement(NamedTuple):
    seconds: float
    megabytes: float
    result: Any


def measure(
    prepare: Prepare, *arguments: Any, warm_up: tuple[Any, ...] | None = None
) -> Measurement:
    """Measure the median time of as many runs as fit in a second.

    `warm_up` are the arguments of a small case that is run first, so that imports and compilers are
    warm.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_in_child, prepare, arguments, warm_up).result()


def _in_child(
    prepare: Prepare, arguments: tuple[Any, ...], warm_up: tuple[Any, ...] | None
) -> Measurement:
    if warm_up is not None:
        prepare(*warm_up)()
    durations: list[float] = []
    while sum(durations) < 1 and len(durations) < 300:
        work = prepare(*arguments)
        started = time.perf_counter()
        result = work()
        durations.append(time.perf_counter() - started)
    return Measurement(statistics.median(durations), _peak_megabytes(), result)


def _peak_megabytes() -> float:
    # On Linux, getrusage would report the parent's peak if that is higher.
    status = Path("/proc/self/status")
    if status.exists() and (found := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return int(found[1]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
