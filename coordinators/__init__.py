"""Nash, correlated-equilibrium and learned coordinators, and their evaluation."""

from .base import Coordinator
from .ce import CECoordinator
from .evaluation import evaluate
from .learned import LearnedCoordinator
from .nash.coordinator import NashCoordinator
from .objectives import ConvexObjective, FairnessThreshold, Minimax, Utilitarian
from .optimal import OptimalCoordinator
from .policy_adapter import as_policy
from .pure import pure_nash_equilibria
from .rrce import RRCECoordinator
from .rules import FCFSCoordinator, MaxWeightCoordinator, RoundRobinCoordinator
from .solution import Solution

__all__ = [
    "CECoordinator",
    "ConvexObjective",
    "Coordinator",
    "FCFSCoordinator",
    "FairnessThreshold",
    "LearnedCoordinator",
    "MaxWeightCoordinator",
    "Minimax",
    "NashCoordinator",
    "OptimalCoordinator",
    "RRCECoordinator",
    "RoundRobinCoordinator",
    "Solution",
    "Utilitarian",
    "as_policy",
    "evaluate",
    "pure_nash_equilibria",
]
