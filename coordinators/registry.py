"""The built-in coordinators by name."""

from collections.abc import Callable, Sequence
from functools import partial

from rrce_env import InputError, Scenario

from .base import Coordinator
from .ce import CECoordinator
from .dispatch import (
    FCFSCoordinator,
    LeastGapCoordinator,
    MaxWeightCoordinator,
    RoundRobinCoordinator,
)
from .nash.coordinator import NashCoordinator
from .objectives import Objective
from .optimal import OptimalCoordinator
from .planning import PlanningCoordinator, check_penalty
from .rrce import RRCECoordinator
from .support.notes import note

SEARCHES = {"rrce": "guided", "rrce-random": "random", "rrce-brute": "brute"}
SOLVERS: dict[str, Callable[[Objective | None], Coordinator]] = {
    "nash": lambda objective: NashCoordinator(),
    "ce": CECoordinator,
    **{name: partial(RRCECoordinator, search=search) for name, search in SEARCHES.items()},
}
WITH_OBJECTIVE = SOLVERS.keys() - {"nash"}
RULES: dict[str, Callable[[Scenario], Coordinator]] = {
    "fcfs": lambda scenario: FCFSCoordinator(),
    "round-robin": lambda scenario: RoundRobinCoordinator(),
    "max-weight": lambda scenario: MaxWeightCoordinator(),
    "least-gap": lambda scenario: LeastGapCoordinator(),
    "optimal": OptimalCoordinator,
}
PLANNERS = {"plan": None, "plan-queue": "queue", "plan-aircraft": "aircraft", "plan-wait": "wait"}
"""The `fairness` argument of each planner, by the planner's name."""
FAIR_PLANNERS = tuple(name for name, fairness in PLANNERS.items() if fairness)
NAMES = (*SOLVERS, *PLANNERS, *RULES)
DEFAULT = ("nash", "ce", "rrce", *PLANNERS, "fcfs", "round-robin", "max-weight", "least-gap")


def make_coordinator(
    scenario: Scenario, name: str, objective: Objective | None = None, strength: float = 1.0
) -> Coordinator:
    if name in PLANNERS:
        return PlanningCoordinator(scenario, PLANNERS[name], strength)
    return SOLVERS[name](objective) if name in SOLVERS else RULES[name](scenario)


def accepting(scenario: Scenario, names: Sequence[str]) -> list[str]:
    """Return `names`, but leave out the planners, with a note, if they refuse the scenario."""
    try:
        check_penalty(scenario.rules)
    except InputError as error:
        note(f"leaving out {', '.join(name for name in names if name in PLANNERS)}: {error}")
        return [name for name in names if name not in PLANNERS]
    return list(names)
