"""The runner, which does an experiment's tasks in this process, or on copies in other processes."""

import dataclasses
import itertools
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Self

from rrce_env import InputError
from rrce_env.support import checks
from rrce_env.support.text import note

from .. import copies
from . import versions
from .cluster import Cluster
from .tasks import Finished, Job, Key, Result, Series, Task, agree, perform
from .worker import Pool

MOST_JOBS = 1024
CHECKED_EPISODES = 3
FIRST_NOTE_SECONDS = 30.0
_MOST_NAMED = 4


@dataclasses.dataclass(frozen=True)
class Execution:
    """Where tasks run, and how many seconds each may take."""

    jobs: int = 1
    scheduler: str | None = None
    timeout: float | None = None

    def __post_init__(self) -> None:
        checks.integer(self.jobs, "jobs", 1, MOST_JOBS)
        if self.timeout is not None:
            checks.number(self.timeout, "timeout", positive=True, most=1e6)
        if self.scheduler is not None:
            checks.text(self.scheduler, "the scheduler's address")
            if self.jobs > 1:
                raise InputError("give jobs or a scheduler, not both")


class Runner:
    """Plays tasks where `execution` says, and checks workers' copies against their originals.

    Inside `with`, a note names the oldest task after 30 s, and again whenever its age has doubled.
    """

    def __init__(
        self, jobs: Mapping[Series, Job], count: int, unit: str, execution: Execution
    ) -> None:
        self.jobs, self.count, self.unit, self._execution = jobs, count, unit, execution
        self._pickles = {} if execution == Execution() else {s: self._pickled(s) for s in jobs}
        """The pickled job of each series that workers play."""
        self._unchecked = {series for series in self._pickles if jobs[series].identity is None}
        self._in_order: set[Series] = set()
        self._failed: set[Series] = set()
        self._played_in_check: dict[Key, Result] = {}
        self._since: dict[Key, float] = {}

    def __enter__(self) -> Self:
        jobs, scheduler, timeout = dataclasses.astuple(self._execution)
        self._workers = Pool(jobs, timeout) if scheduler is None else Cluster(scheduler, timeout)
        self._over = threading.Event()
        threading.Thread(target=self._remind, args=[self._over], daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._over.set()
        self._workers.close()

    def name(self, series: Series) -> str:
        has_runs = Series(series.label, 1) in self.jobs
        return f"{series.label} (run {series.run})" if has_runs else series.label

    def play(self, keys: list[Key]) -> Finished:
        """Yield each key with its stamped result. A series is given up at its first error."""
        waiting = [key for key in keys if key.series in self._unchecked]
        yield from self._play([key for key in keys if key.series not in self._unchecked])
        yield from self._check_copies(list(dict.fromkeys(key.series for key in waiting)))
        yield from self._play(waiting)

    def _play(self, keys: list[Key]) -> Finished:
        known = self._played_in_check
        rest = [key for key in keys if key not in known]
        yield from ((key, known[key]) for key in keys if key in known)
        here = [key for key in rest if key.series not in self._pickles]
        yield from self._on_workers([key for key in rest if key.series in self._pickles])
        yield from self._here(here)

    def repeats(self, key: Key, stored: Result) -> bool:
        """Return whether a new copy on a worker gives the `stored` result, and keeps no state."""
        try:
            pickled = self._pickles.get(key.series) or self._pickled(key.series)
        except InputError:
            return False
        [(_, [result])] = self._workers.run(Task(x, pickled, False) for x in self._batches([key]))
        del self._since[key]
        if is_repeated := not result.pop("keeps_state", True) and agree(stored, result):
            self._played_in_check[key] = result | {"stamp": None}
        return is_repeated

    def waiting_for(self) -> str:
        """Describe the oldest running task of each series, such as `mine (episode 3, 41 s)`."""
        oldest: dict[Series, str] = {}
        for (series, number), since in self._since.copy().items():
            age = time.monotonic() - since
            oldest.setdefault(series, f"{self.name(series)} ({self.unit} {number}, {age:.0f} s)")
        return ", ".join(list(oldest.values())[:_MOST_NAMED])

    def _pickled(self, series: Series) -> bytes:
        try:
            return copies.for_worker(self.jobs[series])
        except Exception as error:
            raise InputError(
                f"{self.name(series)} cannot be sent to another process ({error}); give a "
                "function or class that makes it, or use one job and no timeout"
            ) from None

    def _batches(self, keys: Iterable[Key]) -> Iterator[tuple[Key, ...]]:
        """Batch the keys by series, and note when each batch begins.

        They go singly under a timeout, which counts per task, and while copies are checked.
        """
        wanted = (key for key in keys if key.series not in self._failed)
        for series, group in itertools.groupby(wanted, lambda key: key.series):
            is_alone = self._execution.timeout is not None or series in self._unchecked
            job = self.jobs[series]
            while batch := tuple(itertools.islice(group, 1 if is_alone else job.batch_size)):
                self._since[batch[0]] = time.monotonic()
                yield batch

    def _finished(self, batch: tuple[Key, ...], results: list[Result]) -> Finished:
        del self._since[batch[0]]
        stamp = {"stamp": versions.stamp(self.jobs[batch[0].series].identity)}
        for key, result in zip(batch, results, strict=False):
            if "error" in result:
                self._failed.add(key.series)
            yield key, result | stamp

    def _here(self, keys: Iterable[Key]) -> Finished:
        for batch in self._batches(keys):
            numbers = [key.number for key in batch]
            yield from self._finished(batch, perform(self.jobs[batch[0].series], numbers))

    def _on_workers(self, keys: list[Key]) -> Finished:
        """Play on copies. A series whose copy is not left as new is then played again in order."""
        changed: set[Series] = set()

        def task(batch: tuple[Key, ...]) -> Task:
            return Task(batch, self._pickles[batch[0].series], batch[0].series in self._in_order)

        batches = self._batches(key for key in keys if key.series not in changed)
        for done, results in self._workers.run(map(task, batches)):
            if sum(result.pop("keeps_state", False) for result in results):
                changed.add(done.keys[0].series)
            yield from self._finished(done.keys, [] if done.keys[0].series in changed else results)
        again = sorted(key for key in keys if key.series in changed)
        if self._execution.timeout is not None:
            self._in_order |= changed
            yield from self._on_workers(again) if again else ()
            return
        for series in sorted(changed):
            self._take_back(
                series,
                f"it carries state from one {self.unit} to the next. To use the workers, clear "
                "that state in reset, or give a class or function that makes it.",
            )
        yield from self._here(again)

    def _take_back(self, series: Series, reason: str) -> None:
        note(f"{self.name(series)} is played in this process, since {reason}")
        del self._pickles[series]

    def _check_copies(self, unchecked: list[Series]) -> Finished:
        """Choose where each series is played, and yield the errors that come up on the way.

        Copies play the first episodes first, since a crash or a hang does no harm there. They do it
        in another order, so that state which lives in a worker's modules shows in the results.
        """
        numbers = [*range(1, min(self.count, CHECKED_EPISODES)), 0]
        trials = dict(self._on_workers([Key(s, number) for s in unchecked for number in numbers]))
        self._unchecked -= set(unchecked)
        for series in unchecked:
            found = {key: trials[key] for n in numbers if (key := Key(series, n)) in trials}
            if series in self._pickles and series not in self._failed:
                found = self._checked(series, found)
            if errors := [(key, result) for key, result in found.items() if "error" in result]:
                self._failed.add(series)
                yield errors[0]
            else:
                self._played_in_check |= found

    def _checked(self, series: Series, copied: dict[Key, Result]) -> dict[Key, Result]:
        """Return the first results of a series, which leaves the workers if they get it wrong."""
        originals = dict(self._here(sorted(copied)))
        if not (different := [key for key in originals if not agree(copied[key], originals[key])]):
            return copied
        problem = (
            f"a worker's copy plays {self.unit} {different[0].number} differently from the "
            "original, which may read a module that the workers import anew, or draw from more "
            "than the seed of reset"
        )
        if self._execution.timeout is not None:
            return {different[0]: {"error": f"{problem}; leave out the timeout"}}
        self._take_back(series, problem)
        return originals

    def _remind(self, over: threading.Event) -> None:
        patience = FIRST_NOTE_SECONDS
        while not over.wait(FIRST_NOTE_SECONDS / 30):
            now = time.monotonic()
            if now - min(self._since.copy().values(), default=now) > patience:
                note(f"still waiting for {self.waiting_for()}; a timeout fails one that hangs")
                patience *= 2
