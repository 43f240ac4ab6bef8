"""The built-in coordinators by name."""

from collections.abc import Callable

from rrce_env import Scenario

from ..base import Coordinator
from ..ce import CECoordinator
from ..dispatch import FCFSCoordinator, MaxWeightCoordinator, RoundRobinCoordinator
from ..nash.coordinator import NashCoordinator
from ..objectives import Objective
from ..optimal import OptimalCoordinator
from ..rrce import RRCECoordinator

SOLVERS: dict[str, Callable[[Objective | None], Coordinator]] = {
    "nash": lambda objective: NashCoordinator(),
    "ce": CECoordinator,
    "rrce": RRCECoordinator,
    "rrce-random": lambda objective: RRCECoordinator(objective, "random"),
    "rrce-brute": lambda objective: RRCECoordinator(objective, "brute"),
}
RULES: dict[str, Callable[[Scenario], Coordinator]] = {
    "fcfs": lambda scenario: FCFSCoordinator(),
    "round-robin": lambda scenario: RoundRobinCoordinator(),
    "max-weight": lambda scenario: MaxWeightCoordinator(),
    "optimal": OptimalCoordinator,
}
NAMES = (*SOLVERS, *RULES)
DEFAULT = ("nash", "ce", "rrce", "fcfs", "round-robin", "max-weight")


def make_coordinator(scenario: Scenario, name: str, objective: Objective | None) -> Coordinator:
    return SOLVERS[name](objective) if name in SOLVERS else RULES[name](scenario)
