"""Running an experiment: only its missing tasks, each stored as it finishes."""

import contextlib
import importlib.metadata
import platform
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from coordinators.harness import store
from coordinators.harness.executors import execute
from coordinators.harness.store import Experiment, Store
from coordinators.harness.tasks import Result, Task
from coordinators.reporting.console import ProgressBar, note
from rrce_env import InputError, __version__

_PACKAGES = ("numpy", "scipy", "gymnasium", "highspy", "cvxpy")


class Plan(NamedTuple):
    """An experiment is some series, such as coordinators, of equally many numbered tasks."""

    experiment: Experiment
    task: Callable[[str, int], Task]


class Finished(NamedTuple):
    series: dict[str, list[Result]]
    failed: dict[str, str]


def describe(
    command: str, settings: Mapping[str, Any], series: list[str], count: int, **more: Any
) -> Experiment:
    versions = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return {
        "format": store.FORMAT,
        "version": store.VERSION,
        "command": command,
        "settings": dict(settings),
        "series": series,
        "count": count,
        "packages": {"rrce-env": __version__, "python": platform.python_version(), **versions},
        **more,
    }


def complete(plan: Plan, results: Store, jobs: int, scheduler: str | None) -> None:
    series, count = plan.experiment["series"], plan.experiment["count"]
    total, done = len(series) * count, len(results.results)
    if done:
        note(f"{done} of {total} tasks are stored already")
    if done == total:
        return
    failed: set[str] = set()

    def missing() -> Iterator[Task]:
        for number in range(count):
            for name in series:
                if (name, number) not in results.results and name not in failed:
                    yield plan.task(name, number)

    with (
        ProgressBar(plan.experiment["command"], total, done) as bar,
        contextlib.closing(execute(missing(), jobs, scheduler)) as finished,
    ):
        for task, result in finished:
            results.add(task.key, result)
            bar.show(len(results.results))
            if "error" in result:
                failed.add(task.key[0])


def collect(experiment: Experiment, results: Store) -> Finished:
    """A series with a failure is left out whole: a mean over its lucky episodes would mislead."""
    finished = Finished({}, {})
    for name in experiment["series"]:
        own: list[Result] = []
        for number in range(experiment["count"]):
            result = results.results.get((name, number))
            if result is None:
                raise InputError("the experiment is not finished; run its command again first")
            if "error" in result:
                finished.failed[name] = str(result["error"])
                break
            own.append(result)
        else:
            finished.series[name] = own
    return finished
