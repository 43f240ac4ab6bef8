"""Environments in which queues of aircraft compete for runways, and the games that they play.

- `gym.make("rrce_env:Runway-v0", scenario="hub")` is the Gymnasium env, and `gym.make_vec` a batch
  of them. `help("rrce_env.env.RunwayEnv")` has its arguments, observation, action and reward.
- `OneQueuePerRunway` and `ScaledObservation` are wrappers that make it easy to learn.
- `fork_batch` starts a batch from given rounds, for planners that simulate.
- `parallel_env` has one agent per queue, for PettingZoo.
- `Scenario` describes an airport and its traffic, and `random_airport` generates one to train on.
- `NormalFormGame`, `PolymatrixGame`, `CongestionGame` and `RunwayGame` are the games.

The package `coordinators` solves them, `rrce_eval` scores coordinators and models, and `rrce_train`
trains the PPO baseline.
"""

from typing import TYPE_CHECKING

import gymnasium as gym

from .errors import DemandWarning, InputError, LimitError, RRCEError, SolverError
from .formats.nfg import read_nfg, write_nfg
from .games.base import Game
from .games.congestion import CongestionGame
from .games.normal_form import NormalFormGame
from .games.polymatrix import PolymatrixGame
from .games.runway import RunwayGame
from .generator import random_airport
from .protocol import Recommender
from .scenario import Day, Queue, Runway, Scenario
from .simulation.options import ScenarioLike, scenario_from
from .simulation.settings import Settings
from .vector import fork_batch
from .version import __version__
from .wrappers import OneQueuePerRunway, ScaledObservation

if TYPE_CHECKING:
    from .multiagent import RunwayParallelEnv

__all__ = [
    "CongestionGame",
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
    "fork_batch",
    "parallel_env",
    "random_airport",
    "read_nfg",
    "write_nfg",
]


def parallel_env(
    scenario: ScenarioLike = "hub",
    coordinator: Recommender | None = None,
    render_mode: str | None = None,
    *,
    reward: str | None = None,
    ledger: bool = False,
    flat: bool = False,
    scaled: bool = False,
    game_in_info: bool = True,
    fairness: str | None = None,
    strength: float = 1.0,
    phantoms: int = 0,
) -> "RunwayParallelEnv":
    """Make a PettingZoo parallel env whose agents are the queues. It needs the extra `multiagent`.

    Each agent has its queue's name. Its action is the set of the r runways that it claims, as one
    of `Discrete(2^r)`: 0 claims all, and 2^r − 1 none. Its observation is a dict with the single
    env's `observation`, its legal actions as `action_mask`, and, if there is a coordinator, its
    `recommendation`. All agents end together, at the horizon or when a schedule's last aircraft has
    left.

    Args:
        scenario: A `Scenario`, a built-in's name or the path of a TOML file. Default: "hub".
        coordinator: Anything with `recommend(game)`. Each agent sees its own part of the advice.
            Default: none.
        render_mode: "rgb_array" makes `render` return a picture, and "ansi" text. Default: none.
        reward: "game" is minus the queue's cost in the round's game. "delay" is minus its weighted
            minutes of delay and its penalties for conflicts. "fair" is the single env's reward of
            that name, the same for all queues. Default: "game"; with `fairness`, "delay".
        ledger: Whether the state ends with each queue's minutes of delay and number of aircraft so
            far. Default: `False`.
        flat: Whether an observation is one vector, for a policy that all queues share. It holds the
            state, the queue's number one-hot, and its recommendation one-hot. The mask is then in
            the info. Default: `False`.
        scaled: Whether the state is scaled as by `ScaledObservation`. Default: `False`.
        game_in_info: Whether each info has the `game`. Turn it off for a library that takes only
            arrays. Default: `True`.
        fairness: "queue" also rewards equal weighted delay for all queues, and "aircraft" equal
            delay per aircraft. The reward is then "delay", less a charge for any growth in the
            queue's distance from its fair share of delay. Default: neither.
        strength: How much `fairness` counts against delay. It has no unit. Default: 1.
        phantoms: The most aircraft that a queue may add to its reported backlog. An action is then
            a pair of a claim and the phantoms of the queue's next report, and a mask is a pair too.
            A queue sees its own true backlog and the others' reports; the coordinator sees only
            reports. Default: 0.

    Raises:
        InputError: If an argument is not valid.

    Example:
        >>> from coordinators import RRCECoordinator
        >>> from rrce_env import parallel_env
        >>> airport = parallel_env("hub", RRCECoordinator())
        >>> seen, _ = airport.reset(seed=0)
        >>> obeying = {agent: seen[agent]["recommendation"] for agent in airport.agents}
        >>> list(airport.step(obeying)[1])
        ['arrivals A', 'arrivals B', 'departures A', 'departures B']
    """
    from .multiagent import RunwayParallelEnv

    airport = scenario_from(scenario)
    reward = "game" if reward is None and fairness is None else reward
    chosen = Settings.checked(
        airport, reward, ledger, game_in_info, fairness, strength, None, phantoms
    )
    return RunwayParallelEnv(airport, coordinator, render_mode, chosen, flat, scaled)


gym.register(
    "Runway-v0", "rrce_env.env:RunwayEnv", vector_entry_point="rrce_env.vector:RunwayVectorEnv"
)
gym.register(
    "RunwayPaper-v0",
    "rrce_env.env:paper_env",
    vector_entry_point="rrce_env.vector:paper_vector_env",
)
