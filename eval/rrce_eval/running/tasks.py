"""The parts of an experiment: jobs, such as coordinators, each done for the numbers 0, 1, 2, ..."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from threadpoolctl import ThreadpoolController

from rrce_env import RRCEError

Result = dict[str, Any]
# The backlog is only drawn, and format 1 stored it on another grid.
_NOT_COMPARED = ("_ms", "_seconds", "stamp", "backlog", "warnings")


class Series(NamedTuple):
    """One run of one entrant."""

    label: str
    run: int = 0


class Key(NamedTuple):
    series: Series
    number: int


class Job(Protocol):
    @property
    def identity(self) -> str | None:
        """A text that names all that the results depend on, besides the settings and our own code.
        It is `None` for a user's code, which may depend on anything."""

    @property
    def batch_size(self) -> int:
        """How many numbers the job should be given at once."""

    def __call__(self, numbers: Sequence[int]) -> list[Result]: ...


class Task(NamedTuple):
    """What a worker is sent: one job, and the numbers to do it for."""

    keys: tuple[Key, ...]
    pickled_job: bytes
    in_order: bool
    """Whether the worker's copy must have done all the earlier numbers. If not, each result of a
    user's job says whether the copy `keeps_state`."""


Finished = Iterator[tuple[Key, Result]]
Answers = Iterator[tuple[Task, list[Result]]]
_thread_pools = functools.cache(ThreadpoolController)


def perform(job: Callable[[Sequence[int]], list[Result]], numbers: Sequence[int]) -> list[Result]:
    """Return the results, or just `[{"error": reason}]`, so that a failure ends no other work."""
    try:
        # Jobs already fill the cores, and one thread keeps sums in the same order everywhere.
        with _thread_pools().limit(limits=1):
            return job(numbers)
    except (Exception, SystemExit) as error:
        ours = isinstance(error, RRCEError)
        return [{"error": str(error) if ours else f"{type(error).__name__}: {error}"}]


def agree(old: Any, new: Any) -> bool:
    """Return whether two results are the same, apart from timings and rounding."""
    if isinstance(old, dict) and isinstance(new, dict):
        compared = (key for key in old if not key.endswith(_NOT_COMPARED))
        return all(key in new and agree(old[key], new[key]) for key in compared)
    try:
        return np.shape(old) == np.shape(new) and np.allclose(old, new, rtol=1e-9, atol=1e-9)
    except (TypeError, ValueError):
        return old is None and new is None
