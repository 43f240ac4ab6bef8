"""The running of an experiment. Only missing tasks are done, and each is stored as it finishes."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from rrce_env import InputError, RRCEError
from rrce_env.commands.console import ProgressBar
from rrce_env.formats import files, folders
from rrce_env.support import checks
from rrce_env.support.notes import note

from ..reporting.assembly import Builder, announce_warnings, publish
from ..reporting.document import Report
from . import reuse, store, versions
from .runner import Execution, Runner
from .store import Store
from .tasks import Job, Key, Series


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
            stack.enter_context(folders.claimed(folder, store.MANIFEST))
        results = Store(folder)
        earlier = results.earlier_run_of(manifest)
        if earlier and (changes := versions.differences(manifest["packages"], earlier["packages"])):
            note(f"the stored results were made with {'; '.join(changes.values())}")
        if resume and not earlier:
            note(f"{folder} holds nothing to resume, so all is played")
        with _running(runner, kept):
            if doubtful := reuse.to_play_again(results, runner, resume):
                with ProgressBar("playing again", len(doubtful)) as bar:
                    reuse.confirm(results, runner, doubtful, bar.advance)

        def finish() -> Report:
            if folder and is_new and stack.enter_context(folders.claimed(folder, store.MANIFEST)):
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
            results.add(key, result)
            bar.advance()
