"""Running an experiment: only its missing tasks, each stored as it finishes."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from coordinators.commands.console import ProgressBar
from coordinators.support.notes import note
from rrce_env import InputError, RRCEError
from rrce_env.formats import folders
from rrce_env.support import checks

from ..reporting.assembly import Builder, publish
from ..reporting.document import Report
from . import freshness, provenance, store
from .cluster import Cluster
from .executors import Executor, Processes, Results
from .store import Experiment, Store
from .tasks import Key, Task
from .watch import Watch

MOST_JOBS = 1024


class Plan(NamedTuple):
    """An experiment is some series, such as coordinators, of equally many numbered tasks."""

    experiment: Experiment
    task: Callable[[Key], Task]
    unit: str
    """What a task is called."""
    report: Builder


@dataclasses.dataclass(frozen=True)
class Execution:
    """Where tasks run, and how many seconds each may take."""

    jobs: int = 1
    scheduler: str | None = None
    timeout: float | None = None

    def __post_init__(self) -> None:
        checks.integer(self.jobs, "jobs", 1, MOST_JOBS)
        if self.timeout is not None:
            checks.number(self.timeout, "timeout", positive=True)
        if self.scheduler is not None and self.jobs > 1:
            raise InputError("give jobs or a scheduler, not both")

    @property
    def is_here(self) -> bool:
        return self == Execution()

    def executor(self) -> Executor:
        if self.scheduler is not None:
            return Cluster(self.scheduler, self.timeout)
        return Executor() if self.is_here else Processes(self.jobs, self.timeout)


def describe(
    command: str, settings: Mapping[str, Any], series: list[str], count: int, **more: Any
) -> Experiment:
    return {
        "format": store.FORMAT,
        "version": store.VERSION,
        "command": command,
        "settings": dict(settings),
        "series": series,
        "count": count,
        "packages": dict(provenance.packages()),
        **more,
    }


def run(plan: Plan, folder: Path | None, execution: Execution) -> Report:
    """Do what `folder` lacks of the plan, and report on it."""
    with folders.claimed(folder, store.MANIFEST) if folder else contextlib.nullcontext():
        results = Store(folder)
        _note_versions(plan.experiment, results.earlier_run_of(plan.experiment))
        with (
            contextlib.closing(execution.executor()) as executor,
            Watch(executor, plan.unit) as watch,
        ):
            kept = "With --out, finished work is kept."
            if folder:
                kept = f"Finished work is in {folder}; the same command does the rest."
            try:
                _complete(plan, results, lambda keys: watch.run(map(plan.task, keys)))
            except KeyboardInterrupt:
                waiting = watch.waiting_for()
                raise KeyboardInterrupt(
                    f"It was waiting for {waiting}. {kept}" if waiting else kept
                ) from None
            except InputError:
                raise
            except RRCEError as error:
                raise RRCEError(f"{error}. {kept}") from None
        return publish(plan.experiment, results, plan.report)


def _note_versions(experiment: Experiment, earlier: Experiment | None) -> None:
    if earlier and (changes := provenance.differences(experiment["packages"], earlier["packages"])):
        note(f"the stored results were made with {'; '.join(changes.values())}")


def _complete(plan: Plan, results: Store, play: Callable[[Iterable[Key]], Results]) -> None:
    series, count = plan.experiment["series"], plan.experiment["count"]

    def stored() -> list[Key]:
        return [key for key in results.results if key[0] in series and key[1] < count]

    freshness.refresh(results, stored(), play, plan.unit)
    results.open_for(plan.experiment)
    total, done = len(series) * count, len(stored())
    if done:
        note(f"{done} of {total} tasks are stored already")
    failed = {key[0] for key, result in results.results.items() if "error" in result}
    missing = (
        (name, number)
        for number in range(count)
        for name in series
        if (name, number) not in results.results and name not in failed
    )
    if done < total:
        with ProgressBar(plan.experiment["command"], total, done) as bar:
            for finished, (task, result) in enumerate(play(missing), done + 1):
                results.add(task.key, result)
                bar.show(finished)
                if "error" in result:
                    failed.add(task.key[0])
    for name in series:
        if (
            name not in failed
            and len({results.results[name, k]["stamp"] for k in range(count)}) > 1
        ):
            note(
                f"warning: {name} did not start every {plan.unit} with the same code, weights and "
                "versions. If they changed during the run, its score mixes them."
            )
