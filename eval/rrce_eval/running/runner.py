"""The runner, which does an experiment's tasks in this process, or on copies in other processes."""

import dataclasses
import itertools
import threading
import time
from collections.abc import Container, Iterable, Iterator, Mapping
from typing import Self

from rrce_env import InputError
from rrce_env.support import checks
from rrce_env.support.notes import note

from .. import copies
from .cluster import Cluster
from .pool import Pool
from .tasks import Finished, Job, Key, Result, Series, Task, agree, perform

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

    def play(self, keys: list[Key], given_up: Container[Series]) -> Finished:
        """Yield each key with its result. Once a series is in `given_up`, its tasks are skipped."""
        waiting = [key for key in keys if key.series in self._unchecked]
        yield from self._play([key for key in keys if key.series not in self._unchecked], given_up)
        self._check_copies(list(dict.fromkeys(key.series for key in waiting)))
        yield from self._play(waiting, given_up)

    def _play(self, keys: list[Key], given_up: Container[Series]) -> Finished:
        rest = [key for key in keys if key not in self._played_in_check]
        yield from ((k, self._played_in_check.pop(k)) for k in keys if k in self._played_in_check)
        for play, is_sent in ((self._on_workers, True), (self._here, False)):
            share = [key for key in rest if (key.series in self._pickles) == is_sent]
            yield from play(key for key in share if key.series not in given_up)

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
        for series, group in itertools.groupby(keys, lambda key: key.series):
            is_alone = self._execution.timeout is not None or series in self._unchecked
            job = self.jobs[series]
            while batch := tuple(itertools.islice(group, 1 if is_alone else job.batch_size)):
                self._since[batch[0]] = time.monotonic()
                yield batch

    def _here(self, keys: Iterable[Key]) -> Finished:
        for batch in self._batches(keys):
            results = perform(self.jobs[batch[0].series], batch)
            del self._since[batch[0]]
            yield from zip(batch, results, strict=False)

    def _on_workers(self, keys: Iterable[Key]) -> Finished:
        def task(batch: tuple[Key, ...]) -> Task:
            series = batch[0].series
            return Task(batch, self._pickles[series], self.jobs[series].identity is None)

        for done, results in self._workers.run(map(task, self._batches(keys))):
            del self._since[done.keys[0]]
            yield from zip(done.keys, results, strict=False)

    def _check_copies(self, unchecked: list[Series]) -> None:
        """Play the first episodes on workers' copies and on the original, and compare them.

        A copy lacks what earlier episodes have left behind. The copies go first, since a crash or a
        hang does no harm there, and in another order, so that none has the original's past.
        """
        failed: set[Series] = set()
        numbers, copied = range(min(self.count, CHECKED_EPISODES)), self._played_in_check
        keys = (Key(s, number) for number in [*numbers[1:], 0] for s in unchecked)
        for key, result in self._on_workers(key for key in keys if key.series not in failed):
            copied[key] = result
            if "error" in result:
                failed.add(key.series)
        for series in (series for series in unchecked if series not in failed):
            originals = dict(self._here(Key(series, number) for number in numbers))
            different = [key for key in originals if not agree(copied[key], originals[key])]
            if not different:
                continue
            problem = (
                f"a worker's copy plays {self.unit} {different[0].number} differently from the "
                f"original, which may keep state between {self.unit}s, or draw from more than the "
                "seed of reset"
            )
            if self._execution.timeout is None:
                note(f"{self.name(series)} is played in this process: {problem}")
                del self._pickles[series]
                copied |= originals
            else:
                copied |= {key: {"error": f"{problem}; leave out the timeout"} for key in originals}
        self._unchecked -= set(unchecked)

    def _remind(self, over: threading.Event) -> None:
        patience = FIRST_NOTE_SECONDS
        while not over.wait(FIRST_NOTE_SECONDS / 30):
            now = time.monotonic()
            if now - min(self._since.copy().values(), default=now) > patience:
                note(f"still waiting for {self.waiting_for()}; a timeout fails one that hangs")
                patience *= 2
