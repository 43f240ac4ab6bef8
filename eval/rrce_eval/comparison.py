"""Comparing coordinators on the same traffic."""

from collections.abc import Iterable, Mapping
from typing import Any

from coordinators import registry
from coordinators.objectives import FairnessThreshold, Minimax, Objective, Utilitarian
from rrce_env import InputError, Scenario
from rrce_env.env import ScenarioLike
from rrce_env.formats import files, scenario_file
from rrce_env.support import checks
from rrce_env.support.notes import note

from . import held_out
from .entrants import BuiltIn, entrants_for, runs_in
from .evaluation import default_episodes
from .models.agents import Agents, check_players
from .play.episodes import EpisodeJob
from .play.players import Players, checked_players
from .reporting import comparison as reporting
from .results import Results
from .running import experiment, store
from .running.runner import Execution
from .running.tasks import Series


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
            copies of your entrants, which are checked against the originals on the first three
            episodes only. So use none of these for one that learns across episodes. Default: 1.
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
    fairness = FairnessThreshold(scenario.rules.threshold)
    goals = {"fairness": fairness, "utilitarian": Utilitarian(), "minimax": Minimax()}
    goal = None if objective is None else goals[checks.choice(objective, goals, "objective")]
    by_label = labelled(default_names(scenario) if coordinators is None else coordinators)
    settings = episode_settings(scenario, episodes, seed_for(out, seed), players, noise)
    settings |= {"objective": objective, "threshold": scenario.threshold}
    if strength is not None:
        settings["strength"] = checks.number(strength, "strength")
    chosen = with_built_ins(by_label, scenario, goal, settings.get("strength"))
    planned = plan("compare", scenario, chosen, settings, baseline, in_sample)
    return Results(experiment.run(planned, out, Execution(jobs, scheduler, timeout), resume))


def seed_for(out: files.FilePath | None, seed: int | None) -> int:
    """Return `seed`; without one, that of the folder that is grown, or else the reserved one."""
    if seed is None and out is not None:
        seed = store.stored_seed(files.checked_path(out))
    return held_out.checked_seed(seed)


def default_names(scenario: Scenario) -> list[str]:
    return registry.accepting(scenario, registry.names(is_default=True))


def with_built_ins(
    by_label: Mapping[str, Any],
    scenario: Scenario,
    goal: Objective | None = None,
    strength: float | None = None,
) -> dict[str, list[Any]]:
    """Return each label's runs, with names replaced by what they stand for."""
    runs = {label: runs_in(label, value) for label, value in by_label.items()}
    names = {value for values in runs.values() for value in values if isinstance(value, str)}
    with_goal, fair = (registry.names(option=option) for option in ("objective", "strength"))
    if goal is not None and names.isdisjoint(with_goal):
        kind = type(goal).__name__.lower().removesuffix("threshold")
        note(f"the objective {kind} changes nothing: it is for ce and rrce, given by name")
    built_ins = {name: BuiltIn(name, goal if name in with_goal else None) for name in names}
    if strength is not None:
        if names.isdisjoint(fair):
            raise InputError(f"strength needs {' or '.join(fair)} among the coordinators")
        for name in names.intersection(fair):
            built_ins[name] = BuiltIn(name, strength)
            built_ins[name].make(scenario)  # This refuses a bad strength before any work.

    def meant(value: Any) -> list[Any]:
        return built_ins[value].runs(scenario) if isinstance(value, str) else [value]

    return {label: [run for x in values for run in meant(x)] for label, values in runs.items()}


def episode_settings(
    scenario: Scenario, episodes: int | None, seed: int, players: str, noise: float | None
) -> dict[str, Any]:
    queues = checked_players(players, noise)
    if episodes is None:
        episodes = default_episodes(scenario)
    return {
        "episodes": checks.integer(episodes, "episodes", 1, store.MOST_TASKS),
        "seed": seed,
        "players": players,
        "noise": queues.noise if players == "noisy" else None,
    }


def plan(
    command: str,
    scenario: Scenario,
    chosen: Mapping[str, list[Any]],
    settings: dict[str, Any],
    baseline: str | None,
    in_sample: bool,
) -> experiment.Plan:
    if not chosen:
        raise InputError("there is no coordinator to compare")
    entrants = {label: entrants_for(label, runs, scenario) for label, runs in chosen.items()}
    players = Players(settings["players"], settings["noise"] or 0)
    count, about = settings["episodes"], {}
    for label, runs in entrants.items():
        sentences = [entrant.about for entrant in runs]
        for run in runs:
            if held_out.check_held_out(
                label, run.source, scenario, settings["seed"], count, in_sample
            ):
                sentences.append("It is scored on days that it has trained on.")
        about[label] = " ".join(dict.fromkeys(sentences))
    jobs = {
        Series(label, run): EpisodeJob(
            entrant, scenario, settings["seed"], players, in_sample=in_sample
        )
        for label, runs in entrants.items()
        for run, entrant in enumerate(runs)
    }
    if any(isinstance(job.entrant.source, Agents) for job in jobs.values()):
        check_players(players)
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
    settings = settings | {"coordinators": list(entrants)}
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
