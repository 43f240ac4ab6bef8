"""Coordinators on the same traffic."""

from collections.abc import Iterable, Mapping
from typing import Any

from coordinators.objectives import Minimax, Objective, Utilitarian
from coordinators.registry import DEFAULT, FAIR_PLANNERS, WITH_OBJECTIVE, accepting
from coordinators.support.notes import note
from rrce_env import InputError, Scenario
from rrce_env.env import ScenarioLike
from rrce_env.formats import files, scenario_file
from rrce_env.support import checks

from .entrants import BuiltIn, entrant_for, fair_planner
from .players import Players
from .reporting import comparison as reporting
from .reporting.document import Report
from .reporting.terminal import as_text
from .running import experiment, store
from .running.experiment import Execution, Plan
from .running.tasks import EpisodeTask

_OBJECTIVES = {"fairness": None, "utilitarian": Utilitarian(), "minimax": Minimax()}


class Results:
    """What `compare` has found. It prints as a table."""

    def __init__(self, report: Report) -> None:
        self.report = report
        self.rows = [dict(row) for row in report.tables["episodes.csv"]]
        """One dict per coordinator and episode, as in `episodes.csv`."""
        self.summary = report.summary
        """As `rrce-eval compare --json` prints it."""

    def __repr__(self) -> str:
        return as_text(self.report)


def compare(
    coordinators: Mapping[str, Any] | Iterable[str] | None = None,
    scenario: ScenarioLike = "hub",
    episodes: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    out: files.FilePath | None = None,
    *,
    players: str = "obedient",
    noise: float | None = None,
    baseline: str | None = None,
    objective: str = "fairness",
    strength: float | None = None,
    timeout: float | None = None,
    scheduler: str | None = None,
) -> Results:
    """Run coordinators on the same episodes, as `rrce-eval compare` does with the same flags.

    `coordinators` maps labels to coordinators, classes or functions that make one, results of
    `from_policy`, or built-in names; a list of such names will do too. `objective` and `strength`
    are for those given by name. One that fails is listed in `summary["failed"]`, and the others go
    on. `out` keeps results and the report in a folder, which later calls may grow.
    docs/evaluation.md has the rest.
    """
    scenario = Scenario.load(scenario)
    goal = _OBJECTIVES[checks.choice(objective, _OBJECTIVES, "objective")]
    labelled = _labelled(accepting(scenario, DEFAULT) if coordinators is None else coordinators)
    chosen = with_built_ins(labelled, goal)
    named = (own.name for own in chosen.values() if isinstance(own, BuiltIn))
    if goal is not None and not any(name in WITH_OBJECTIVE for name in named):
        note(f"the objective {objective} changes nothing: it is for ce and rrce, given by name")
    settings = episode_settings(scenario, episodes, seed, players, noise)
    settings |= {"objective": objective, "threshold": scenario.threshold}
    if strength is not None:
        settings["strength"] = checks.number(strength, "strength")
        chosen |= _fair_planners_at(settings["strength"], chosen, scenario)
    execution = Execution(jobs, scheduler, timeout)
    return Results(run("compare", scenario, chosen, settings, baseline, out, execution))


def with_built_ins(chosen: Mapping[str, Any], goal: Objective | None = None) -> dict[str, Any]:
    return {
        label: BuiltIn(value, goal) if isinstance(value, str) else value
        for label, value in chosen.items()
    }


def _fair_planners_at(
    strength: float, chosen: Mapping[str, Any], scenario: Scenario
) -> dict[str, BuiltIn]:
    planners = {
        label: fair_planner(own.name, strength, scenario)
        for label, own in chosen.items()
        if isinstance(own, BuiltIn) and own.name in FAIR_PLANNERS
    }
    if not planners:
        raise InputError(f"strength needs {' or '.join(FAIR_PLANNERS)} among the coordinators")
    return planners


def episode_settings(
    scenario: Scenario, episodes: int | None, seed: int, players: str, noise: float | None
) -> dict[str, Any]:
    if noise is not None and players != "noisy":
        raise InputError('noise needs --players noisy, or in Python players="noisy"')
    if episodes is None:
        episodes = len(scenario.days) if len(scenario.days) > 1 else 20
    if players == "noisy":
        noise = checks.number(0.1 if noise is None else noise, "noise, a probability,", most=1)
    return {
        "episodes": checks.integer(episodes, "episodes", 1, store.MOST_TASKS),
        "seed": checks.integer(seed, "seed"),
        "players": players,
        "noise": noise,
    }


def run(
    command: str,
    scenario: Scenario,
    chosen: Mapping[str, Any],
    settings: dict[str, Any],
    baseline: str | None,
    out: files.FilePath | None,
    execution: Execution,
) -> Report:
    if not chosen:
        raise InputError("there is no coordinator to compare")
    entrants = {label: entrant_for(label, value, scenario) for label, value in chosen.items()}
    for label, entrant in entrants.items():
        if entrant.parcel.obstacle is not None and not execution.is_here:
            raise InputError(
                f"{label} cannot be sent to another process ({entrant.parcel.obstacle}); give a "
                "function or class that makes it, or use one job and no timeout"
            )
    players = Players(settings["players"], settings["noise"] or 0)
    description = experiment.describe(
        command,
        settings | {"coordinators": list(entrants)},
        list(entrants),
        settings["episodes"],
        scenario=scenario_file.to_document(scenario),
    )
    if baseline is not None:
        description["baseline"] = checks.choice(baseline, entrants, "baseline")
    plan = Plan(
        description,
        lambda key: EpisodeTask(key, entrants[key[0]], scenario, settings["seed"], players),
        "episode",
        reporting.report,
    )
    return experiment.run(plan, None if out is None else files.checked_path(out), execution)


def _labelled(coordinators: Mapping[str, Any] | Iterable[str]) -> dict[str, Any]:
    if isinstance(coordinators, Mapping):
        return {checks.text(label, "a label"): own for label, own in coordinators.items()}
    if isinstance(coordinators, str) or not isinstance(coordinators, Iterable):
        coordinators = [coordinators]
    names = list(coordinators)
    if not all(isinstance(name, str) for name in names):
        raise InputError(
            'coordinators must be a dict such as {"rrce": RRCECoordinator()}, or a list of '
            f"built-in names; got {checks.brief(names)}"
        )
    return dict(zip(names, names, strict=True))
