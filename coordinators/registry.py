"""Coordinators and objectives by their names on the command line."""

import argparse
from collections.abc import Callable

from rrce_env import InputError, Scenario

from .base import Coordinator
from .ce import CECoordinator
from .nash.coordinator import NashCoordinator
from .objectives import FairnessThreshold, Minimax, Objective, Utilitarian
from .optimal import OptimalCoordinator
from .rrce import RRCECoordinator
from .rules import FCFSCoordinator, MaxWeightCoordinator, RoundRobinCoordinator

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


def make_coordinator(name: str, scenario: Scenario, objective: Objective | None) -> Coordinator:
    return SOLVERS[name](objective) if name in SOLVERS else RULES[name](scenario)


def add_objective_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--objective",
        choices=("fairness", "utilitarian", "minimax"),
        default="fairness",
        help="what ce and rrce minimise (default: fairness, the paper's J)",
    )
    parser.add_argument(
        "--threshold",
        type=float,
        metavar="X",
        help="the fairness objective's delta (default: the scenario's, else 0.1 per player)",
    )


def named_objective(name: str, threshold: float | None) -> Objective | None:
    if name == "fairness":
        return None if threshold is None else FairnessThreshold(threshold)
    if threshold is not None:
        raise InputError(f"--threshold belongs to --objective fairness, not {name}")
    return Utilitarian() if name == "utilitarian" else Minimax()
