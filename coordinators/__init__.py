"""Nash, correlated-equilibrium and learned coordinators, and their evaluation."""

from .base import Coordinator
from .ce import CECoordinator
from .dispatch import FCFSCoordinator, MaxWeightCoordinator, RoundRobinCoordinator
from .harness.comparison import compare
from .harness.episodes import evaluate
from .learned import LearnedCoordinator
from .learning.as_policy import as_policy
from .learning.from_policy import from_policy
from .learning.training import train_ppo
from .nash.coordinator import NashCoordinator
from .nash.pure import pure_nash_equilibria
from .objectives import ConvexObjective, FairnessThreshold, Minimax, Utilitarian
from .optimal import OptimalCoordinator
from .planning import PlanningCoordinator
from .rrce import RRCECoordinator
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
    "PlanningCoordinator",
    "RRCECoordinator",
    "RoundRobinCoordinator",
    "Solution",
    "Utilitarian",
    "as_policy",
    "compare",
    "evaluate",
    "from_policy",
    "pure_nash_equilibria",
    "train_ppo",
]
