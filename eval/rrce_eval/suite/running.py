"""The suite as one `compare` for each task."""

import contextlib
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from coordinators.learning.shipped import TASKS
from rrce_env import InputError, Scenario
from rrce_env.env import ScenarioLike
from rrce_env.formats import files, writing
from rrce_env.support import checks
from rrce_env.support.arrays import Floats
from rrce_env.support.text import note

from .. import comparison
from ..comparison import Results
from ..entrants import Entrant, entrants_for, runs_in
from ..evaluation import default_episodes
from ..play.players import Players
from ..reporting import comparison as comparison_report
from ..reporting.page import announce_warnings, publish, write_report
from ..reporting.terminal import as_text
from ..running import experiment, store
from ..running.runner import Execution
from .report import report
from .scores import OVERALL, SuiteEntries, summary_of

# A change to a task, the days or the reference needs a new name.
NAME = "runways-1"
SUITE = TASKS
SEED, DAYS = 2**60, 50
REFERENCE = "least-gap"
DEFAULT = ("plan", "plan-aircraft", "fcfs", "max-weight")
MANIFEST = "suite.json"
_FORMAT, _VERSION = "rrce-env suite", 1


class SuiteResults:
    """What `run_suite` has found. It prints as a table.

    Args:
        entries: What was asked of the suite.
        tasks: What `compare` has found on each task.

    Attributes:
        tasks: The `Results` of `compare`, by task.
        summary: A dict. "scores" has each label's score by task and "overall", and "ci95" has the
            same keys, with the interval over its runs, and outside the standard suite over the
            days too. "runs" has the score of each run. "best" lists the highest scorer, and then
            all whose paired difference from it may be 0. "metrics" has the means over the tasks of
            "gini", "aircraft_gini", "max_delay", "regret" and "claim_compliance", which are `None`
            unless all tasks were played, and "metrics_ci95" has their intervals.
            "not_equilibria" lists the tasks on which a queue could gain by disobeying a
            label, which then cannot be "best". "warnings" says why a score may mislead.
            "missing" and "failed" say why a score is `None`. "suite" is "runways-1" if the
            tasks and days were the standard ones, and else `None`.
    """

    def __init__(self, entries: SuiteEntries, tasks: dict[str, Results]) -> None:
        self.tasks, self.summary = tasks, summary_of(entries, tasks)
        self.report = report(self.summary, entries["folders"])

    def scores(self, label: str) -> Floats:
        """Return one entrant's scores as the matrix that rliable takes. Higher is better.

        Args:
            label: The entrant's key in `run_suite`.

        Returns:
            An array of shape `(runs, tasks)`, whose columns are in the order of `tasks`.

        Raises:
            InputError: If the label is unknown, or the entrant lacks or has failed a task.
        """
        runs = self.summary["runs"][checks.choice(label, self.summary["runs"], "label")]
        if lacking := [task for task in self.tasks if runs[task] is None]:
            raise InputError(
                f"{label} has no matrix, since it has no score on {', '.join(lacking)}"
            )
        return np.array([runs[task] for task in self.tasks]).T

    def __repr__(self) -> str:
        return as_text(self.report)


def run_suite(
    entrants: Mapping[str, Any] | Iterable[str] | None = None,
    *,
    fairness: str | None = None,
    tasks: Mapping[str, ScenarioLike] | Iterable[ScenarioLike] | None = None,
    episodes: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    out: files.FilePath | None = None,
    resume: bool = False,
    timeout: float | None = None,
    scheduler: str | None = None,
    in_sample: bool = False,
) -> SuiteResults:
    """Score coordinators on the six standard tasks, with one score for each task and one overall.

    The tasks are the airports in `SUITE`, each for 50 days of seed 2^60. Never train or tune on
    those days. A run's score on a task is the mean weighted delay of the rule "least-gap" over its
    own, so that rule scores 1 and higher is better. An entrant's score is the geometric mean over
    its runs, and "overall" is the geometric mean over the tasks. A list of coordinators under one
    label counts as the training runs of one method. "least-gap" gives each runway to the queue that
    could move on it soonest.

    Args:
        entrants: A dict from labels to entrants, or a list of built-in names. An entrant is
            anything that `compare` takes, or a dict of such by task. A class or function with a
            required parameter `scenario` gets each task. A single run on one task counts for each
            of the runs on the others. "least-gap" is always added. Default:
            "plan", "plan-aircraft", "fcfs" and "max-weight".
        fairness: "aircraft" picks the fairness track. A day's cost then also holds the charge of
            the env's reward for unequal delay per aircraft. Default: the track for delay alone.
        tasks: Other tasks, as a list of scenarios or their names, or as a dict from names to
            scenarios. Default: `SUITE`.
        episodes: Another number of days for each task. Default: 50, or each day once for a
            schedule of several days.
        seed: Another seed for the days. Use one for tuning. Default: 2^60.
        jobs: How many local processes play. Default: 1.
        out: A folder for `report.html` and `summary.json`, with a folder of `compare` for each
            task. Both tracks can use the same one. Default: nothing is written.
        resume: Whether you vouch that your entrants are those whose episodes `out` holds, so that
            these are reused. Default: `False`.
        timeout: The seconds after which an episode fails its entrant on that task. Default: no
            limit.
        scheduler: The address of a Dask scheduler whose workers play. Default: none.
        in_sample: Whether to allow a seed, or a schedule's days, that an entrant is known to have
            trained on. Default: `False`.

    Returns:
        `SuiteResults`, which print as a table. `summary["suite"]` is "runways-1", or `None` if
        `tasks`, `episodes` or `seed` was given. An entrant that lacks or fails a task has `None`
        as its score there and overall, and `summary["failed"]` or `summary["missing"]` says so.
        For the traceback of a failure, give that entrant to `evaluate`.

    Raises:
        InputError: If an argument is not valid, an entrant names an unknown task, or it has several
            runs on two tasks and their numbers differ. A refusal leaves `out` as it was.

    Example:
        >>> from rrce_eval import run_suite
        >>> results = run_suite(["fcfs"], tasks=["hub"], episodes=5, seed=0)
        >>> results.summary["scores"]["least-gap"], results.scores("fcfs").shape
        ({'hub': 1.0, 'overall': 1.0}, (1, 1))
    """
    is_standard = tasks is None and episodes is None and seed is None
    scenarios, folder = load_tasks(tasks), experiment.checked_folder(out, resume)
    seed = SEED if seed is None else checks.integer(seed, "seed")
    execution = Execution(jobs, scheduler, timeout)
    labelled = comparison.labelled(DEFAULT if entrants is None else entrants)
    is_taken = labelled.get(REFERENCE, REFERENCE) not in (REFERENCE, [REFERENCE])
    reference = f"{REFERENCE} (the reference)" if is_taken else REFERENCE
    entries: SuiteEntries = {
        "suite": NAME if is_standard else None,
        "fairness": _checked_fairness(fairness),
        "seed": seed,
        "reference": reference,
        "folders": _folder_names(scenarios),
        "labels": list(labelled | {reference: REFERENCE}),
        "missing": {},
        "failed": {},
    }
    by_task, plans = _entrants_by_task(labelled | {reference: REFERENCE}, scenarios, entries), {}
    for task, scenario in scenarios.items():
        days = default_episodes(scenario, DAYS) if episodes is None else episodes
        settings = {"objective": None, "threshold": scenario.threshold}
        plans[task] = comparison.plan(
            scenario, by_task[task], days, seed, Players(), reference, in_sample, settings
        )
    with contextlib.ExitStack() as stack:
        if folder:
            stack.enter_context(writing.claimed(folder, MANIFEST))
        # Every task is checked before any is written, so that a refusal changes nothing.
        finishers = {}
        for task, plan in plans.items():
            place = folder and folder / entries["folders"][task]
            finishers[task] = stack.enter_context(
                experiment.checked(plan, place, execution, resume)
            )
        if folder:
            _write_manifest(folder, None)
        results = {}
        for number, (task, finish) in enumerate(finishers.items(), 1):
            note(f"task {number} of {len(scenarios)}: {task}")
            results[task] = Results(finish())
        return _published(folder, entries, results)


def redraw(folder: Path) -> SuiteResults:
    """Draw a suite's reports again from the results that its folder holds."""
    with writing.claimed(folder, MANIFEST):
        entries = files.read_versioned_json(folder / MANIFEST, _FORMAT, _VERSION).get("entries")
        if entries is None:
            raise InputError("the suite is not finished; run its command again first")
        try:
            results = {}
            for task, name in _folder_names(entries["folders"]).items():
                stored = store.read_experiment(folder / name), store.Store(folder / name)
                results[task] = Results(publish(*stored, comparison_report.report))
            _check_days(entries, results)
            return _published(folder, entries, results)
        except InputError:
            raise
        except (LookupError, TypeError, AttributeError, ValueError) as error:
            raise InputError(f"the suite in {folder} is damaged: {error!r}") from None


def _check_days(entries: SuiteEntries, tasks: Mapping[str, Results]) -> None:
    """Refuse a task's folder that a later `compare` has filled with other days or players."""
    if entries["suite"] and tuple(tasks) != SUITE:
        raise InputError(f"{MANIFEST} must list the tasks of {NAME}, which are {', '.join(SUITE)}")
    for task, results in tasks.items():
        asked: dict[str, Any] = {"seed": entries["seed"], "players": "obedient"}
        if entries["suite"]:
            asked |= {"episodes": DAYS, "scenario": Scenario.load(task)}
        found = results.summary["settings"] | {"scenario": results.scenario}
        if changed := [name for name in asked if found[name] != asked[name]]:
            raise InputError(
                f"the results of {task} differ from the suite's in their {' and '.join(changed)}; "
                "run the suite's command again"
            )


def _published(
    folder: Path | None, entries: SuiteEntries, tasks: dict[str, Results]
) -> SuiteResults:
    results = SuiteResults(entries, tasks)
    if folder:
        write_report(folder, results.report)
        _write_manifest(folder, entries)
    announce_warnings(results.report)
    for label, reasons in results.summary["failed"].items():
        for task, reason in reasons.items():
            note(f"{label} failed on {task}, so it has no overall score: {reason}")
    return results


def _write_manifest(folder: Path, entries: SuiteEntries | None) -> None:
    writing.write_json(
        folder / MANIFEST, {"format": _FORMAT, "version": _VERSION, "entries": entries}
    )


def load_tasks(tasks: Any) -> dict[str, Scenario]:
    if isinstance(tasks, Mapping):
        named = [
            (checks.text(name, "a task's name"), Scenario.load(x)) for name, x in tasks.items()
        ]
    else:
        is_one = isinstance(tasks, str | Path | Scenario)
        listed = [tasks] if is_one else checks.items(SUITE if tasks is None else tasks, "tasks")
        named = [(scenario.name, scenario) for scenario in map(Scenario.load, listed)]
    if not named:
        raise InputError("there is no task to play")
    names = [name for name, _ in named]
    if taken := [name for name in names if name == OVERALL or names.count(name) > 1]:
        raise InputError(
            f"the task name {taken[0]!r} is taken; name each Scenario, or give tasks as a dict"
        )
    return dict(named)


def _folder_names(tasks: Iterable[str]) -> dict[str, str]:
    names = {task: re.sub(r"[^\w-]", "_", task.lower())[:100] for task in tasks}
    if alike := [task for task in names if list(names.values()).count(names[task]) > 1]:
        raise InputError(f"the tasks {alike[0]!r} and {alike[1]!r} need names that differ more")
    return names


def _checked_fairness(fairness: str | None) -> str | None:
    if fairness == "queue":
        raise InputError(
            'the suite has no track for fairness="queue", because a planner that ignores fairness '
            'wins it. Use "aircraft"; the table shows gini on both tracks.'
        )
    return None if fairness is None else checks.choice(fairness, ("aircraft",), "fairness")


def _entrants_by_task(
    labelled: Mapping[str, Any], scenarios: Mapping[str, Scenario], entries: SuiteEntries
) -> dict[str, dict[str, list[Entrant]]]:
    """Return each task's entrants, and note in `entries` those that lack it or do not fit it."""
    by_task: dict[str, dict[str, list[Entrant]]] = {task: {} for task in scenarios}
    for label, value in labelled.items():
        runs = {task: _runs(label, value, task, [*SUITE, *scenarios]) for task in scenarios}
        entered, failed = [task for task in runs if runs[task]], {}
        if not entered:
            raise InputError(f"{label} has nothing for any of the tasks {', '.join(scenarios)}")
        if missing := [task for task in runs if task not in entered]:
            entries["missing"][label] = missing
            note(f"warning: {label} lacks {', '.join(missing)}, so it has no overall score")
        for task in entered:
            try:
                by_task[task][label] = entrants_for(label, runs[task], scenarios[task])
            except InputError as error:
                failed[task] = str(error)
        if len(failed) == len(entered):
            first = entered[0]
            raise InputError(f"{label} cannot play {first}, or any other task: {failed[first]}")
        counts = {len(x[label]): task for task, x in by_task.items() if len(x.get(label, ())) > 1}
        if len(counts) > 1:
            most, fewest = max(counts), min(counts)
            raise InputError(
                f"{label} has {most} runs on {counts[most]} and {fewest} on {counts[fewest]}; it "
                "needs the same number on every task, or a single run"
            )
        entries["failed"] |= {label: failed} if failed else {}
    return by_task


def _runs(label: str, value: Any, task: str, known: list[str]) -> list[Any]:
    found = []
    for run in runs_in(label, value):
        if not isinstance(run, Mapping):
            found.append(run)
            continue
        for name in run:
            checks.choice(name, dict.fromkeys(known), f"task of {label}:")
        found += runs_in(f"{label} on {task}", run[task]) if task in run else []
    return found
