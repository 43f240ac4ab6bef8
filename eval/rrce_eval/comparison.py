"""Comparing coordinators on the same traffic."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from coordinators import registry
from coordinators.objectives import FairnessThreshold
from coordinators.registry import OBJECTIVES, named_objective
from rrce_env import InputError, Scenario
from rrce_env.env import ScenarioLike
from rrce_env.formats import files, scenario_file
from rrce_env.support import checks
from rrce_env.support.arrays import Floats
from rrce_env.support.text import note

from . import held_out
from .entrants import Entrant, entrants_for, runs_in
from .evaluation import checked_episodes
from .models.agents import Agents, check_players
from .play.episodes import EpisodeJob
from .play.players import Players
from .reporting import comparison as reporting
from .reporting.document import Report
from .reporting.terminal import as_text
from .running import experiment, store
from .running.runner import Execution
from .running.tasks import Series


class Results:
    """What `compare` has found. It prints as a table.

    Args:
        report: What is printed, and written to the folder.

    Attributes:
        rows: One dict for each coordinator, run and episode, which `pandas.DataFrame` takes.
        summary: A dict. "coordinators" has each label's means and "ci95", as `evaluate` returns
            them; "differences" has the same for each label less the "baseline"; "best" lists the
            winners of the leading metrics with their ties; "unit" says what the intervals are
            over; "runs" has the means of each run; "training" has the steps and settings of each
            trained run; "warnings" says why a score may mislead; and "failed" has the reason of
            each failure.
        scenario: The scenario that was played.
    """

    def __init__(self, report: Report) -> None:
        self.report = report
        self.rows = [dict(row) for row in report.tables["episodes.csv"]]
        self.summary = report.summary
        self.scenario: Scenario = report.scenario

    def scores(self, label: str, metric: str) -> Floats:
        """Return one metric of one entrant, for each of its runs and episodes.

        Do not give this matrix to rliable, which would take the episodes for tasks and report
        intervals that are far too narrow. The `scores` of `run_suite` has the matrix for that.

        Args:
            label: The entrant's key in `compare`.
            metric: A metric of `evaluate`, such as "weighted_delay".

        Returns:
            An array of shape `(runs, episodes)`. It is NaN where the metric does not apply.

        Raises:
            InputError: If the label or the metric is unknown, or the entrant has failed.
        """
        means, failed = self.summary["coordinators"], self.summary["failed"]
        if checks.choice(label, [*means, *failed], "label") in failed:
            raise InputError(f"{label} has no scores, because it failed: {failed[label]}")
        checks.choice(metric, means[label]["ci95"], "metric")
        runs = self.report.results[label]
        return np.array([[day["metrics"].get(metric) for day in run] for run in runs], float)

    def __repr__(self) -> str:
        return as_text(self.report)


def compare(
    coordinators: Mapping[str, Any] | Iterable[str] | None = None,
    scenario: ScenarioLike = "hub",
    episodes: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    out: files.FilePath | None = None,
    *,
    players: str = "obedient",
    noise: float | None = None,
    baseline: str | None = None,
    objective: str | None = None,
    strength: float | None = None,
    timeout: float | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    in_sample: bool = False,
) -> Results:
    """Score several coordinators on the same traffic, with paired 95% intervals.

    The metrics are those of `evaluate`. An entrant that raises is listed with its reason in
    `summary["failed"]`, and the others go on; `evaluate` raises the error with its traceback.

    Args:
        coordinators: A dict from labels to entrants, or a list of built-in names. An entrant is a
            built-in's name, such as "rrce-ahead", "rrce-day" or one of the defaults; anything with
            `recommend(game)`; a class or function that makes one for each episode or batch, and
            gets the scenario if it requires a parameter `scenario`; a result of `from_policy`; or a
            list of these, which are the training runs of one method. Its intervals then include
            the spread between the runs. Default: "nash", "ce", "rrce", "plan", "plan-queue",
            "plan-aircraft", "plan-wait", "fcfs", "round-robin", "max-weight" and "least-gap".
        scenario: A `Scenario`, a built-in's name or a TOML file. Default: "hub".
        episodes: How many each entrant plays. Default: 20, or each day once if the scenario has
            several.
        seed: Picks the traffic. Default: the seed of the results that `out` holds; else 10^15,
            which is reserved for scoring, so that no training meets it.
        jobs: How many local processes play. With several, a `timeout` or a `scheduler`, they play
            copies of your entrants. One that carries state from one episode into the next plays
            all in their order, and so gains no time. Default: 1.
        out: A folder for the results and `report.html`. A later call on it may ask for more
            episodes, entrants or runs. The report shows what the latest call asked for, and other
            results stay stored. Default: nothing is written.
        players: How queues answer a recommendation: "obedient", "noisy" or "rational". Default:
            "obedient".
        noise: The chance that a noisy queue takes a random legal action. Default: 0.1.
        baseline: The label that paired differences are taken from. Default: "fcfs", or else the
            first.
        objective: What "ce" and "rrce" minimise when they are given by name: "fairness",
            "utilitarian" or "minimax". Default: their own, which is "fairness"; under separation,
            the least delay to come.
        strength: How much the fair planners that are given by name care for fairness. It has no
            unit. Default: 1.
        timeout: The seconds after which an episode fails its entrant. Days are then played one at
            a time. Default: no limit.
        scheduler: The address of a Dask scheduler whose workers play, in place of `jobs`. Default:
            none.
        resume: Whether you vouch that your entrants are those whose episodes `out` holds. These
            are then reused, after the last is played again as a check. Unchanged built-ins and
            trained policies are always reused. Default: `False`.
        in_sample: Whether to allow a seed, or a schedule's days, that an entrant is known to have
            trained on. The report then says so. Default: `False`.

    Returns:
        `Results`, which print as a table. `summary` is a dict of means, intervals and winners,
        `rows` has a dict for each entrant, run and episode, and `scores(label, metric)` gives an
        array of shape `(runs, episodes)`.

    Raises:
        InputError: If an argument is not valid, an entrant has trained on these days, or `out`
            holds another experiment.

    Example:
        >>> from coordinators import RRCECoordinator
        >>> from rrce_eval import compare
        >>> results = compare({"mine": RRCECoordinator(), "fcfs": "fcfs"}, "hub", episodes=3)
        >>> results.summary["best"]["weighted_delay"], results.scores("mine", "gini").shape
        (['mine'], (1, 3))
    """
    scenario = Scenario.load(scenario)
    by_label = labelled(default_names(scenario) if coordinators is None else coordinators)
    options = _options(by_label, scenario, objective, strength)
    entrants = {x: entrants_for(x, value, scenario, options) for x, value in by_label.items()}
    settings: dict[str, Any] = {"objective": objective, "threshold": scenario.threshold}
    if strength is not None:
        settings["strength"] = options["strength"]
    seed, queues = seed_for(out, seed), Players(players, noise)
    planned = plan(scenario, entrants, episodes, seed, queues, baseline, in_sample, settings)
    return Results(experiment.run(planned, out, Execution(jobs, scheduler, timeout), resume))


def seed_for(out: files.FilePath | None, seed: int | None) -> int:
    """Return `seed`; without one, that of the folder that is grown, or else the reserved one."""
    if seed is None and out is not None:
        seed = store.stored_seed(files.checked_path(out))
    return held_out.checked_seed(seed)


def default_names(scenario: Scenario) -> list[str]:
    return registry.accepting(scenario, registry.names(is_default=True))


def _options(
    by_label: Mapping[str, Any], scenario: Scenario, objective: str | None, strength: float | None
) -> dict[str | None, Any]:
    """Return the values of the options that the built-ins among the entrants are given."""
    names = {x for label in by_label for x in runs_in(label, by_label[label]) if isinstance(x, str)}
    options: dict[str | None, Any] = {}
    if objective is not None:
        named = named_objective(checks.choice(objective, OBJECTIVES, "objective"), None)
        options["objective"] = named or FairnessThreshold(scenario.threshold)
        if names.isdisjoint(registry.names(option="objective")):
            note(f"the objective {objective} changes nothing: it is for ce and rrce, given by name")
    if strength is not None:
        options["strength"] = checks.number(strength, "strength")
        if names.isdisjoint(fair := registry.names(option="strength")):
            raise InputError(f"strength needs {' or '.join(fair)} among the coordinators")
    return options


def plan(
    scenario: Scenario,
    entrants: Mapping[str, list[Entrant]],
    episodes: int | None,
    seed: int,
    players: Players,
    baseline: str | None,
    in_sample: bool,
    settings: Mapping[str, Any],
) -> experiment.Plan:
    """Return the plan of `compare`, or that of `frontier` if the `settings` hold a sweep."""
    if not entrants:
        raise InputError("there is no coordinator to compare")
    count, jobs, about = checked_episodes(episodes, scenario), {}, {}
    for label, runs in entrants.items():
        sentences = [entrant.about for entrant in runs]
        for run, entrant in enumerate(runs):
            if isinstance(entrant.source, Agents):
                check_players(players)
            if held_out.check_held_out(label, entrant.source, scenario, seed, count, in_sample):
                sentences.append("It is scored on days that it has trained on.")
            jobs[Series(label, run)] = EpisodeJob(
                entrant, scenario, seed, players, in_sample=in_sample
            )
        about[label] = " ".join(dict.fromkeys(sentences))
    details: dict[str, Any] = {
        "scenario": scenario_file.to_document(scenario),
        "row_report": scenario.row_report,
        "about": about,
        "learned": [label for label, runs in entrants.items() if runs[0].is_learned],
        "training": {
            label: [entrant.training for entrant in runs]
            for label, runs in entrants.items()
            if any(entrant.training for entrant in runs)
        },
    }
    if baseline is not None:
        details["baseline"] = checks.choice(baseline, entrants, "baseline")
    noise = players.noise if players.kind == "noisy" else None
    asked = {"episodes": count, "seed": seed, "players": players.kind, "noise": noise}
    settings = {**asked, **settings, "coordinators": list(entrants)}
    command = "frontier" if "sweep" in settings else "compare"
    return experiment.Plan(command, settings, jobs, count, "episode", reporting.report, details)


def labelled(coordinators: Mapping[str, Any] | Iterable[str]) -> dict[str, Any]:
    if isinstance(coordinators, Mapping):
        return {checks.text(label, "a label"): value for label, value in coordinators.items()}
    if isinstance(coordinators, str) or not isinstance(coordinators, Iterable):
        coordinators = [coordinators]
    names = list(coordinators)
    if not all(isinstance(name, str) for name in names):
        raise InputError(
            'the entrants must be a dict such as {"rrce": RRCECoordinator()}, or a list of '
            f"built-in names; got {checks.brief(names)}"
        )
    if len(set(names)) < len(names):
        note("a name that is listed twice is played once")
    return dict(zip(names, names, strict=True))
