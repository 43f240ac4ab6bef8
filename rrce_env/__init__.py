"""Runway queue games and their environments."""

from .support import startup  # noqa: F401

# isort: split

from typing import TYPE_CHECKING

import gymnasium as gym

from .errors import DemandWarning, InputError, LimitError, RRCEError, SolverError
from .formats.nfg import read_nfg, write_nfg
from .games.base import Game
from .games.normal_form import NormalFormGame
from .games.polymatrix import PolymatrixGame
from .games.runway import RunwayGame
from .protocol import Recommender
from .scenario import Day, Queue, Runway, Scenario
from .simulation.options import ScenarioLike
from .simulation.rewards import AGENTS_DEFAULT
from .version import __version__
from .wrappers import OneQueuePerRunway, ScaledObservation

if TYPE_CHECKING:
    from .multiagent import RunwayParallelEnv

__all__ = [
    "Day",
    "DemandWarning",
    "Game",
    "InputError",
    "LimitError",
    "NormalFormGame",
    "OneQueuePerRunway",
    "PolymatrixGame",
    "Queue",
    "RRCEError",
    "Runway",
    "RunwayGame",
    "ScaledObservation",
    "Scenario",
    "SolverError",
    "__version__",
    "parallel_env",
    "read_nfg",
    "write_nfg",
]


def parallel_env(
    scenario: ScenarioLike = "hub",
    coordinator: Recommender | None = None,
    render_mode: str | None = None,
    *,
    reward: str = AGENTS_DEFAULT,
    ledger: bool = False,
    flat: bool = False,
    scaled: bool = False,
    game_in_info: bool = True,
    fairness: str | None = None,
    strength: float = 1.0,
) -> "RunwayParallelEnv":
    """A PettingZoo parallel env whose agents are the queues. Needs the extra `multiagent`."""
    from .multiagent import RunwayParallelEnv

    return RunwayParallelEnv(
        scenario,
        coordinator,
        render_mode,
        reward=reward,
        ledger=ledger,
        flat=flat,
        scaled=scaled,
        game_in_info=game_in_info,
        fairness=fairness,
        strength=strength,
    )


gym.register(
    "Runway-v0", "rrce_env.env:RunwayEnv", vector_entry_point="rrce_env.vector:RunwayVectorEnv"
)
gym.register(
    "RunwayPaper-v0",
    "rrce_env.env:paper_env",
    vector_entry_point="rrce_env.vector:paper_vector_env",
)
