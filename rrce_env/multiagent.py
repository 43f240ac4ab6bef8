"""The PettingZoo env: every queue acts for itself."""

import copy
import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import gymnasium as gym
import numpy as np

from . import rendering
from .env import RunwayEnv
from .errors import InputError, import_extra
from .games.runway import RunwayGame
from .protocol import Recommender, checked_advice, checked_recommender, start_episode
from .simulation.agent_view import AgentView
from .simulation.base import HasSimulator
from .simulation.options import ScenarioLike, chosen_scenario
from .simulation.rewards import AGENTS_DEFAULT
from .simulation.simulator import Simulator
from .support import checks, seeding
from .support.arrays import Ints, Observation

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv
else:
    ParallelEnv = import_extra("pettingzoo", "multiagent").ParallelEnv

ByAgent = dict[str, Any]


class RunwayParallelEnv(HasSimulator, ParallelEnv[str, ByAgent, int]):  # type: ignore[misc]
    """The env that `parallel_env` makes. Its agents are the scenario's queues, by name.

    ## Action
    An action is one of `Discrete(2^r)`, numbered as in `RunwayEnv`.

    ## Observation
    An observation is a dict. `observation` is the state that `RunwayEnv` shows, and `action_mask`
    marks the legal actions. With a coordinator it also has the queue's own `recommendation`. With
    `flat=True` it is one vector of the state, the queue's number one-hot, and its recommendation
    one-hot; the mask is then in the info. `scaled=True` shows the state as `ScaledObservation`
    does.

    ## Reward
    "game" is minus the queue's own game cost. "delay" is minus its weighted minutes of delay, and
    minus the collision penalty for each of its claims in a conflict. Over the queues, each adds up
    to `RunwayEnv`'s reward of that name. "fair" is `RunwayEnv`'s reward, the same for all queues.

    ## Episode end
    An episode ends as in `RunwayEnv`, for all agents at once.
    """

    metadata = {**RunwayEnv.metadata, "name": "runway_v0", "is_parallelizable": True}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike,
        coordinator: Recommender | None,
        render_mode: str | None,
        *,
        reward: str = AGENTS_DEFAULT,
        ledger: bool = False,
        flat: bool = False,
        scaled: bool = False,
        game_in_info: bool = True,
        fairness: str | None = None,
        strength: float = 1.0,
    ) -> None:
        self._env = env = RunwayEnv(
            scenario, reward, render_mode, ledger=ledger, fairness=fairness, strength=strength
        )
        self._coordinator = None if coordinator is None else checked_recommender(coordinator)
        self._game_in_info = checks.flag(game_in_info, "game_in_info")
        self._view = AgentView(
            env.simulator, env.shows_ledger, coordinator is not None, flat, scaled
        )
        self.render_mode = env.render_mode
        self.possible_agents = list(env.scenario.rules.names)
        self.agents: list[str] = []
        m = 2 ** len(env.scenario.runways)
        self.action_spaces = {agent: gym.spaces.Discrete(m) for agent in self.possible_agents}
        self._bound_observations()
        self._recommended: Ints | None = None
        self._last_recommended: Ints | None = None
        self._last_round: tuple[Ints, dict[str, Any]] | None = None
        self._is_unused_copy = False

    @property
    def simulator(self) -> Simulator:
        return self._env.simulator

    @property
    def joint_env(self) -> RunwayEnv:
        """The single-agent env that this one steps with the agents' joint action."""
        return self._env

    @property
    def game(self) -> RunwayGame:
        """The game that the next `step` plays."""
        return self._env.game

    @property
    def coordinator(self) -> Recommender | None:
        """The coordinator that recommends actions to the agents, or `None`."""
        return self._coordinator

    @property
    def recommendations(self) -> Ints | None:
        """The `(n,)` actions recommended for the next `step`; `None` without a coordinator."""
        return None if self._recommended is None else self._recommended.copy()

    @property
    def last_round(self) -> tuple[Ints, dict[str, Any]] | None:
        """The `(n,)` actions of the last `step`, and the info that `RunwayEnv` gave for them.

        It is `None` before an episode's first step.
        """
        return self._last_round

    def observation_space(self, agent: str) -> gym.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Start an episode as `RunwayEnv.reset` does, and return each agent's observation and info.

        A copy of this env that was made at an episode's start takes a new random seed if it is
        reset with no seed before it has played. SuperSuit makes its batches from such copies, and
        they would otherwise all get the same traffic.
        """
        if seed is None and self._is_unused_copy:
            seed = seeding.fresh_seed()
        view = self._view.refitted(chosen_scenario(options, self.scenario))
        observation, info = self._env.reset(seed=seed, options=options)
        self._view, self._is_unused_copy = view, False
        if not np.array_equal(self.state_space.high, self._env.observation_space.high):
            self._bound_observations()
        self._seed_coordinator()
        self.agents = list(self.possible_agents)
        self._last_recommended = self._last_round = None
        return self._observe(observation, info)

    def step(
        self, actions: Mapping[str, int]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        agents = self.agents
        if not agents:
            raise gym.error.ResetNeeded("no episode is running: call reset() before step()")
        if not isinstance(actions, Mapping) or set(actions) != set(agents):
            raise InputError(
                f"expected one action for each of {agents}, got {checks.brief(actions)}"
            )
        joint: Any = [actions[agent] for agent in agents]
        observation, reward, terminated, truncated, info = self._env.step(joint)
        self._last_recommended, self._is_unused_copy = self._recommended, False
        self._last_round = np.array(joint, dtype=np.int64), info
        if terminated or truncated:
            self.agents = []
        seen, infos = self._observe(observation, info)
        return (
            seen,
            dict(zip(agents, self._rewards(reward), strict=True)),
            dict.fromkeys(agents, terminated),
            dict.fromkeys(agents, truncated),
            infos,
        )

    def fork(self, seed: int | None = None) -> Self:
        """Return an env with the same past and present, whose Poisson arrivals come from `seed`.

        This round's recommendations stay, and a copy of the coordinator makes the later ones.
        """
        twin = copy.copy(self)
        twin._env, twin._is_unused_copy = self._env.fork(seed), False
        twin.agents = list(self.agents)
        twin.action_spaces = copy.deepcopy(self.action_spaces)
        for space in twin.action_spaces.values():
            space.seed(int(twin._env.np_random.integers(2**63)))
        twin._coordinator = copy.deepcopy(self._coordinator)
        twin._seed_coordinator()
        return twin

    def state(self) -> Observation:
        return self._env.game.observation.copy()

    def render(self) -> Any:
        frame = self._env.frame()
        if self._last_recommended is not None:
            rules = self.scenario.rules
            recommended = rules.tables.bits[rules.all_runways - self._last_recommended] > 0
            frame = dataclasses.replace(frame, recommended=recommended)
        return rendering.render(self.render_mode, frame)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._is_unused_copy = self.simulator.round == 0

    def _bound_observations(self) -> None:
        self.state_space = self._env.observation_space
        self.observation_spaces = {agent: self._view.space() for agent in self.possible_agents}

    def _seed_coordinator(self) -> None:
        if self._coordinator is not None:
            own_seed = seeding.coordinator_seed(*self.simulator.traffic.episodes[0])
            start_episode(self._coordinator, own_seed)

    def _rewards(self, shared: float) -> list[float]:
        rules, outcome = self.simulator.rules, self._env.outcome
        if self.simulator.reward.name == "fair":
            return [shared] * rules.n_queues
        if self.simulator.reward.name == "game":
            return [0.0 - cost for cost in outcome.costs]
        unfairness = outcome.unfairness or [0.0] * rules.n_queues
        return [
            0.0 - weight * minutes - rules.collision_penalty * lost - unfair
            for weight, minutes, lost, unfair in zip(
                rules.weights, outcome.minutes, outcome.lost, unfairness, strict=True
            )
        ]

    def _observe(self, observation: Observation, info: dict[str, Any]) -> tuple[ByAgent, ByAgent]:
        game, agents = self.game, self.possible_agents
        if self._coordinator is not None:
            self._recommended = checked_advice(self._coordinator.recommend(game), game)
        masks = game.legal.astype(np.int8)
        by_queue = {"joined": info["joined"].tolist(), "served": info["served"].tolist()}
        if "holds" in info:
            by_queue["holds"] = info["holds"]
        if self._view.flat:
            by_queue["action_mask"] = masks
        shared = {"game": game} if self._game_in_info else {}
        infos = {
            agent: {
                **shared,
                "conflicts": info["conflicts"],
                **{key: by_queue[key][i] for key in by_queue},
            }
            for i, agent in enumerate(agents)
        }
        return dict(
            zip(agents, self._view(observation, masks, self._recommended), strict=True)
        ), infos
