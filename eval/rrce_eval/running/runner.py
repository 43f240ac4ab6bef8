"""The runner, which does an experiment's tasks in this process, or on copies in other processes."""

import contextlib
import dataclasses
import itertools
import threading
import time
import uuid
from collections.abc import Container, Iterable, Iterator, Mapping
from typing import Self

from coordinators.support.notes import note
from rrce_env import InputError
from rrce_env.support import checks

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
        self.warnings: dict[Series, list[str]] = {}
        self._process_tag = uuid.uuid4().hex
        self._workers: Cluster | Pool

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

    def warn(self, series: Series, text: str) -> None:
        """Give a warning to the series' results from now on."""
        self.warnings.setdefault(series, []).append(text)

    def play(self, keys: list[Key], given_up: Container[Series] = ()) -> Finished:
        """Yield each key with its result. Once a series is in `given_up`, its tasks are skipped."""
        unchecked = [key for key in keys if key.series in self._unchecked]
        ready = [key for key in keys if key.series not in self._unchecked]
        yield from self._play(ready, given_up)
        self._check_copies(list(dict.fromkeys(key.series for key in unchecked)))
        yield from self._play(unchecked, given_up)

    def waiting_for(self) -> str:
        """Describe the oldest running task of each series, such as `mine (episode 3, 41 s)`."""
        oldest: dict[Series, str] = {}
        for (series, number), since in self._since.copy().items():
            age = time.monotonic() - since
            oldest.setdefault(series, f"{self.name(series)} ({self.unit} {number}, {age:.0f} s)")
        return ", ".join(list(oldest.values())[:_MOST_NAMED])

    def _pickled(self, series: Series) -> bytes:
        try:
            return copies.for_worker(self.jobs[series], self._execution.scheduler is None)
        except Exception as error:
            raise InputError(
                f"{self.name(series)} cannot be sent to another process ({error}); give a "
                "function or class that makes it, or use one job and no timeout"
            ) from None

    def _play(self, keys: list[Key], given_up: Container[Series]) -> Finished:
        to_play = [key for key in keys if key not in self._played_in_check]
        yield from ((k, self._played_in_check.pop(k)) for k in keys if k in self._played_in_check)
        yield from self._on_workers(
            key for key in to_play if key.series in self._pickles and key.series not in given_up
        )
        for batch in self._batches(
            key for key in to_play if key.series not in self._pickles and key.series not in given_up
        ):
            yield from self._here(batch)

    def _batches(self, keys: Iterable[Key]) -> Iterator[tuple[Key, ...]]:
        """Batch the keys by series. With a timeout they go singly, as it counts per task."""
        for series, group in itertools.groupby(keys, lambda key: key.series):
            is_alone = self._execution.timeout is not None or series in self._unchecked
            job = self.jobs[series]
            while batch := tuple(itertools.islice(group, 1 if is_alone else job.batch_size)):
                yield batch

    def _here(self, keys: tuple[Key, ...], job: Job | None = None) -> Finished:
        self._since[keys[0]] = time.monotonic()
        results = perform(job or self.jobs[keys[0].series], keys)
        del self._since[keys[0]]
        return zip(keys, results, strict=False)

    def try_out(self, key: Key) -> Result:
        """Play one task on a copy where one can be made, so that the original learns nothing."""
        if key.series in self._pickles:
            return dict(self._on_workers([key]))[key]
        job = None
        with contextlib.suppress(Exception):
            job = copies.snapshot(self.jobs[key.series])
        return dict(self._here((key,), job))[key]

    def _on_workers(self, keys: Iterable[Key]) -> Finished:
        def tasks() -> Iterator[Task]:
            for batch in self._batches(keys):
                self._since[batch[0]], series = time.monotonic(), batch[0].series
                is_users_code = self.jobs[series].identity is None
                yield Task(batch, self._pickles[series], is_users_code, self._process_tag)

        for task, results in self._workers.run(tasks()):
            del self._since[task.keys[0]]
            yield from zip(task.keys, results, strict=False)

    def _check_copies(self, unchecked: list[Series]) -> None:
        """Play the first episodes on workers' copies and on the original, and compare them.

        A copy lacks what the user has changed in imported modules, and what earlier episodes have
        left behind. The copies go first, since a crash or a hang does no harm there.
        """
        failed: set[Series] = set()
        numbers = range(min(self.count, CHECKED_EPISODES))
        # The copies play in another order, so that they cannot by chance have the original's past.
        shuffled = [*numbers[1:], 0]
        keys = (Key(s, number) for number in shuffled for s in unchecked if s not in failed)
        for key, result in self._on_workers(keys):
            self._played_in_check[key] = result
            if "error" in result:
                failed.add(key.series)
        for series in unchecked:
            if series not in failed:
                self._compare_with_original([Key(series, number) for number in numbers])
            self._unchecked.remove(series)

    def _compare_with_original(self, keys: list[Key]) -> None:
        series, copied = keys[0].series, self._played_in_check
        name, originals = self.name(series), dict(next(self._here((key,))) for key in keys)
        different = next((key for key in keys if not agree(copied[key], originals[key])), None)
        if different is None:
            return
        problem = (
            f"a worker's copy plays {self.unit} {different.number} differently from the original, "
            f"which may keep state between {self.unit}s, read a variable that was set after its "
            "module's import, or draw from more than the seed of reset"
        )
        if error := originals[different].get("error"):
            self.warn(series, f"it fails in this process ({error}), so its copies are unchecked")
        elif self._execution.timeout is None:
            note(f"{name} is played in this process: {problem}")
            del self._pickles[series]
            copied.update(originals)
        elif agree(self._in_new_process(different), self._in_new_process(different)):
            copied.update({key: {"error": f"{problem}; leave out the timeout"} for key in keys})
        else:
            self.warn(series, "it does not repeat itself, so its copies are unchecked")

    def _in_new_process(self, key: Key) -> Result:
        self._process_tag = uuid.uuid4().hex
        return dict(self._on_workers([key]))[key]

    def _remind(self, over: threading.Event) -> None:
        patience = FIRST_NOTE_SECONDS
        while not over.wait(FIRST_NOTE_SECONDS / 30):
            now = time.monotonic()
            if now - min(self._since.copy().values(), default=now) > patience:
                note(f"still waiting for {self.waiting_for()}; a timeout fails one that hangs")
                patience *= 2
