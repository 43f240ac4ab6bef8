"""The built-in coordinators by name."""

import collections
from collections.abc import Callable, Iterable

from rrce_env import InputError, Scenario

from ..base import Coordinator
from ..ce import CECoordinator
from ..dispatch import FCFSCoordinator, MaxWeightCoordinator, RoundRobinCoordinator
from ..nash.coordinator import NashCoordinator
from ..objectives import Objective
from ..optimal import OptimalCoordinator
from ..planning import PlanningCoordinator
from ..reporting.console import note
from ..rrce import RRCECoordinator

SOLVERS: dict[str, Callable[[Objective | None], Coordinator]] = {
    "nash": lambda objective: NashCoordinator(),
    "ce": CECoordinator,
    "rrce": RRCECoordinator,
    "rrce-random": lambda objective: RRCECoordinator(objective, "random"),
    "rrce-brute": lambda objective: RRCECoordinator(objective, "brute"),
}
WITH_OBJECTIVE = SOLVERS.keys() - {"nash"}
RULES: dict[str, Callable[[Scenario], Coordinator]] = {
    "fcfs": lambda scenario: FCFSCoordinator(),
    "round-robin": lambda scenario: RoundRobinCoordinator(),
    "max-weight": lambda scenario: MaxWeightCoordinator(),
    "optimal": OptimalCoordinator,
}
PLANNERS = {"plan": None, "plan-queue": "queue", "plan-aircraft": "aircraft"}
"""Each planner's fairness."""
FAIR_PLANNERS = tuple(name for name, fairness in PLANNERS.items() if fairness)
NAMES = (*SOLVERS, *PLANNERS, *RULES)
DEFAULT = ("nash", "ce", "rrce", *PLANNERS, "fcfs", "round-robin", "max-weight")


def make_coordinator(
    scenario: Scenario, name: str, objective: Objective | None = None, strength: float = 1.0
) -> Coordinator:
    if name in PLANNERS:
        return PlanningCoordinator(scenario, PLANNERS[name], strength)
    return SOLVERS[name](objective) if name in SOLVERS else RULES[name](scenario)


def accepting(scenario: Scenario, names: Iterable[str]) -> list[str]:
    """For defaults: `names` less the planners that refuse the scenario, with a note on those."""
    kept, refusals = [], collections.defaultdict(list)
    for name in names:
        try:
            if name in PLANNERS:
                make_coordinator(scenario, name)
            kept.append(name)
        except InputError as error:
            refusals[str(error)].append(name)
    for reason, refusing in refusals.items():
        note(f"leaving out {', '.join(refusing)}: {reason}")
    return kept
