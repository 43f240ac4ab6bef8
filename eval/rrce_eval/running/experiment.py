"""The running of an experiment. Only missing tasks are done, and each is stored as it finishes."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from rrce_env import InputError, RRCEError
from rrce_env.commands.console import ProgressBar
from rrce_env.formats import files, writing
from rrce_env.support import checks
from rrce_env.support.text import counted, note

from ..reporting.document import Report
from ..reporting.page import Builder, announce_warnings, publish
from . import store, versions
from .runner import Execution, Runner
from .store import Store
from .tasks import Job, Key, Series, agree


@dataclasses.dataclass(frozen=True)
class Plan:
    command: str
    settings: Mapping[str, Any]
    jobs: Mapping[Series, Job]
    count: int
    """The number of tasks of each job."""
    unit: str
    """The word for one task in messages, such as "episode"."""
    report: Builder
    details: Mapping[str, Any]
    """Further entries for the manifest, which the report needs."""

    def manifest(self) -> store.Experiment:
        runs = {series.label: series.run + 1 for series in self.jobs}
        return {
            "format": store.FORMAT,
            "version": store.VERSION,
            "command": self.command,
            "settings": dict(self.settings),
            "series": list(runs),
            "runs": runs,
            "count": self.count,
            "packages": dict(versions.packages()),
            **self.details,
        }


def checked_folder(out: files.FilePath | None, resume: bool) -> Path | None:
    folder = None if out is None else files.checked_path(out)
    if checks.flag(resume, "resume") and folder is None:
        raise InputError("resume needs a folder of stored results: --out DIR, or in Python out=")
    return folder


def run(
    plan: Plan, out: files.FilePath | None, execution: Execution, resume: bool = False
) -> Report:
    """Do the tasks of the plan that the folder `out` lacks, and return the report."""
    with checked(plan, out, execution, resume) as finish:
        report = finish()
    announce_warnings(report)
    return report


@contextlib.contextmanager
def checked(
    plan: Plan, out: files.FilePath | None, execution: Execution, resume: bool
) -> Iterator[Callable[[], Report]]:
    """Refuse the plan or its folder, with nothing written; or yield the function that runs it."""
    folder = checked_folder(out, resume)
    runner, manifest = Runner(plan.jobs, plan.count, plan.unit, execution), plan.manifest()
    kept = "With --out, finished work is kept."
    if folder:
        flag = " with --resume" * any(job.identity is None for job in plan.jobs.values())
        kept = f"Finished work is in {folder}; the same command{flag} does the rest."
    with contextlib.ExitStack() as stack:
        is_new = folder is not None and not folder.exists()
        if folder and not is_new:
            stack.enter_context(writing.claimed(folder, store.MANIFEST))
        results = Store(folder)
        earlier = results.earlier_run_of(manifest)
        if earlier and (changes := versions.differences(manifest["packages"], earlier["packages"])):
            note(f"the stored results were made with {'; '.join(changes.values())}")
        if resume and not earlier:
            note(f"{folder} holds nothing to resume, so all is played")
        with _running(runner, kept):
            if doubtful := to_play_again(results, runner, resume):
                with ProgressBar("playing again", len(doubtful)) as bar:
                    confirm(results, runner, doubtful, bar.advance)

        def finish() -> Report:
            if folder and is_new and stack.enter_context(writing.claimed(folder, store.MANIFEST)):
                raise InputError(f"another run has begun to write to {folder}")
            with _running(runner, kept):
                _complete(manifest, results, runner, len(doubtful))
            return publish(manifest, results, plan.report)

        yield finish


@contextlib.contextmanager
def _running(runner: Runner, kept: str) -> Iterator[None]:
    with runner:
        try:
            yield
        except KeyboardInterrupt:
            waiting = runner.waiting_for()
            raise KeyboardInterrupt(
                f"It was waiting for {waiting}. {kept}" if waiting else kept
            ) from None
        except InputError:
            raise
        except RRCEError as error:
            raise RRCEError(f"{error}. {kept}") from None


def _complete(manifest: store.Experiment, results: Store, runner: Runner, replayed: int) -> None:
    results.open_for(manifest)
    wanted = [Key(series, number) for series in runner.jobs for number in range(runner.count)]
    missing = [key for key in wanted if key not in results.results]
    if stored := len(wanted) - len(missing):
        counted = f", counting the {replayed} just checked" * (0 < replayed <= stored)
        note(f"{stored} of {len(wanted)} tasks are stored already{counted}")
    if left_out := len(results.results) - stored:
        note(f"the report leaves out {left_out} of the stored tasks, which were not asked for")
    if not missing:
        return
    with ProgressBar(manifest["command"], len(wanted), stored) as bar:
        for key, result in runner.play(missing):
            # An episode comes twice if its entrant turns out to carry state.
            bar.show(stored := stored + (key not in results.results))
            results.add(key, result)


def to_play_again(store: Store, runner: Runner, resume: bool) -> list[Key]:
    """Return the stored results that cannot be used again unchecked.

    The results of a built-in or a policy are recognised by their stamp. No stamp can see all that a
    user's code depends on, so its results are played again, unless the user passes `resume`.
    """
    doubtful: list[Key] = []
    for series, job in runner.jobs.items():
        keys = (Key(series, number) for number in range(runner.count))
        stored, name = [key for key in keys if key in store.results], runner.name(series)
        if stamp := versions.stamp(job.identity):
            if stored := [key for key in stored if store.results[key].get("stamp") != stamp]:
                note(f"{name} is played again: it was stored with other code, weights or versions")
        elif resume and len(stored) > 1:
            # A coordinator that learns has changed most by its last result, so that one is tested.
            if runner.repeats(stored[-1], store.results[stored[-1]]):
                stored = stored[-1:]
            else:
                note(f"{name} may carry state or have changed, so all is played again")
        elif stored and not resume:
            note(
                f"{name} may have changed, so its {counted(len(stored), f'stored {runner.unit}')}"
                f"{' is' if len(stored) == 1 else 's are'} played again. If it is the same, "
                "--resume (in Python, resume=True) reuses them."
            )
        doubtful += stored
    return doubtful


def confirm(store: Store, runner: Runner, keys: list[Key], advance: Callable[[], None]) -> None:
    """Bring the stored results of `keys` up to date in memory, or refuse the folder."""
    for key, result in runner.play(keys):
        advance()
        if "error" in result or agree(store.results[key], result):
            store.keep(key, result)
        else:
            name = runner.name(key.series)
            order = " New runs go after the stored ones." * (name != key.series.label)
            raise InputError(
                f"{store.folder} holds a different experiment (another code or policy of {name}: "
                f"its {runner.unit} {key.number} no longer gives the stored result). Choose "
                f"another --out, or give it another name to keep the rest.{order} One that draws "
                "must use the seed of reset."
            )
