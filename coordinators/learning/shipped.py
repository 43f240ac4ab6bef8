"""The trained baselines that ship in the package. Their weights never change."""

import dataclasses
from pathlib import Path

from rrce_env import InputError, Scenario
from rrce_env.support import checks

from .learned import LearnedCoordinator

FOLDER = Path(__file__).parent / "weights"
RUNS = 3
NAMES = ("imitated", "tuned", "tuned-aircraft")
TASKS = ("hub", "wake", "rush", "twin", "gaps", "metro")


def pretrained(name: str, task: str | None = None, run: int = 0) -> LearnedCoordinator:
    """Load one of the suite's trained baselines. It needs neither torch nor a network.

    Each of its recommendations is an equilibrium, and it can be the `start` of `train_ppo`. In
    `compare` and `run_suite`, the `name` alone stands for all three runs.

    Args:
        name: "imitated" has learned from a planner at generated airports, and suits any airport
            with backlog stakes. "tuned" is that policy after PPO on one task, for the least delay.
            "tuned-aircraft" also evens out the delay per aircraft, and needs the ledger.
        task: For the two tuned policies, the task that they were trained on: "hub", "wake", "rush",
            "twin", "gaps" or "metro". "imitated" is the same for all. Default: none.
        run: Which of the training runs to load: 0, 1 or 2. Default: 0.

    Raises:
        InputError: If the name, the task or the run is unknown, or a task is needed.

    Example:
        >>> import gymnasium as gym
        >>> from coordinators import pretrained
        >>> from rrce_eval import evaluate
        >>> env = gym.make("rrce_env:Runway-v0", scenario="hub")
        >>> evaluate(pretrained("tuned", "hub"), env, episodes=2)["incentive_gap"]
        0.0
    """
    checks.choice(name, NAMES, "pretrained policy")
    if checks.integer(run, "run") >= RUNS:
        raise InputError(f"run must be from 0 to {RUNS - 1}, got {run}")
    if task is None and name != "imitated":
        raise InputError(f"{name} needs a task, one of {', '.join(TASKS)}; imitated needs none")
    if task is not None and task not in TASKS:
        raise InputError(_no_task(name, checks.brief(task)))
    return LearnedCoordinator.load(folder_of(FOLDER, name, task, run))


def folder_of(parent: Path, name: str, task: str | None, run: int) -> Path:
    return parent / name / ("" if name == "imitated" else task or "") / f"seed-{run}"


def pretrained_for(name: str, scenario: Scenario, run: int = 0) -> LearnedCoordinator:
    """Return the policy for an airport. Only its name, horizon and threshold are free."""
    if name == "imitated":
        return pretrained(name, None, run)
    free = {"name": scenario.name, "horizon": scenario.horizon, "threshold": scenario.threshold}
    for task in TASKS:
        if dataclasses.replace(Scenario.load(task), **free) == scenario:  # type: ignore[arg-type]
            return pretrained(name, task, run)
    raise InputError(_no_task(name, f"this airport ({scenario.name!r})"))


def _no_task(name: str, given: str) -> str:
    return (
        f"{name} has no policy for {given}, which is none of the suite's tasks "
        f"({', '.join(TASKS)}). Use imitated, which plays any airport and needs no task."
    )
