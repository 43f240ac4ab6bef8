"""Coordinators, which recommend an action to each player of a game.

All have `solve(game)`, which returns a lottery as a `Solution`, and `recommend(game)`, which draws
from it. `recommend` also takes many `Rounds` at once, and `make(name)` gives a built-in by name.

- For any game: `CECoordinator` (the best correlated equilibrium, also a coarse one, or with
  `MaxGini` a unique one), `RRCECoordinator` (the best lottery over Nash equilibria) and
  `NashCoordinator`. `best_lottery` mixes Nash equilibria of your own.
- For runway games: `PlanningCoordinator` (equilibria that are chosen for the whole day); the rules
  `LeastGapCoordinator`, `FCFSCoordinator`, `MaxWeightCoordinator` and `RoundRobinCoordinator`;
  `OptimalCoordinator`; and `LearnedCoordinator`, a trained policy, such as those of `pretrained`.
- For your own: subclass `BatchCoordinator` to decide many days at once, or `Coordinator` to
  announce a lottery.

The package `rrce_env` has the games and environments, and `rrce_eval` compares coordinators.
"""

from rrce_env.rounds import Rounds

from .base import Coordinator
from .batched.batch import BatchCoordinator
from .batched.dispatch import (
    FCFSCoordinator,
    LeastGapCoordinator,
    MaxWeightCoordinator,
    RoundRobinCoordinator,
)
from .batched.policy_adapter import as_policy
from .ce import CECoordinator
from .learning.features import queue_features
from .learning.learned import LearnedCoordinator
from .learning.shipped import pretrained
from .nash.coordinator import NashCoordinator
from .nash.pure import pure_nash_equilibria
from .objectives import ConvexObjective, FairnessThreshold, MaxGini, Minimax, Utilitarian
from .planners.optimal import OptimalCoordinator
from .planners.planning import PlanningCoordinator
from .registry import make
from .rrce import RRCECoordinator, best_lottery
from .solution import Solution

__all__ = [
    "BatchCoordinator",
    "CECoordinator",
    "ConvexObjective",
    "Coordinator",
    "FCFSCoordinator",
    "FairnessThreshold",
    "LearnedCoordinator",
    "LeastGapCoordinator",
    "MaxGini",
    "MaxWeightCoordinator",
    "Minimax",
    "NashCoordinator",
    "OptimalCoordinator",
    "PlanningCoordinator",
    "RRCECoordinator",
    "RoundRobinCoordinator",
    "Rounds",
    "Solution",
    "Utilitarian",
    "as_policy",
    "best_lottery",
    "make",
    "pretrained",
    "pure_nash_equilibria",
    "queue_features",
]
