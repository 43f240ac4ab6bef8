"""An experiment is some jobs, such as coordinators, each done for the numbers 0, 1, 2, ..."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np
from threadpoolctl import ThreadpoolController

from rrce_env import RRCEError

Result = dict[str, Any]
# The backlog is only drawn, and format 1 stored it on another grid.
_NOT_COMPARED = ("_ms", "_seconds", "stamp", "backlog")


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
        """All that its results depend on, besides the experiment's settings and our own code.
        `None` for users' code, which may depend on anything."""

    def __call__(self, number: int) -> Result: ...


class Task(NamedTuple):
    """What a worker is sent."""

    key: Key
    pickled_job: bytes
    is_users_code: bool
    process_tag: str
    """A process that has done tasks with another tag is replaced, so it remembers none of them."""


Finished = Iterator[tuple[Key, Result]]
_thread_pools = functools.cache(ThreadpoolController)


def perform(work: Callable[[], Result]) -> Result:
    """The result, or `{"error": reason}`: one failure must not end the others' work."""
    try:
        # Jobs already fill the cores, and one thread keeps sums in the same order everywhere.
        with _thread_pools().limit(limits=1):
            return work()
    except (Exception, SystemExit) as error:
        ours = isinstance(error, RRCEError)
        return {"error": str(error) if ours else f"{type(error).__name__}: {error}"}


def agree(old: Any, new: Any) -> bool:
    """Whether two results are the same, but for timings and rounding."""
    if isinstance(old, dict) and isinstance(new, dict):
        compared = (key for key in old if not key.endswith(_NOT_COMPARED))
        return all(key in new and agree(old[key], new[key]) for key in compared)
    try:
        return np.shape(old) == np.shape(new) and np.allclose(old, new, rtol=1e-9, atol=1e-9)
    except (TypeError, ValueError):
        return old is None and new is None
