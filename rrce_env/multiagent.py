"""The PettingZoo face of the simulator: every queue acts for itself."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from . import rendering
from .env import RunwayEnv, ScenarioLike
from .errors import InputError, import_extra
from .protocol import Recommender, checked_advice, checked_recommender, start_episode
from .support import checks, seeding
from .support.arrays import Ints, Observation

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv
else:
    ParallelEnv = import_extra("pettingzoo", "multiagent").ParallelEnv

ByAgent = dict[str, Any]


class RunwayParallelEnv(ParallelEnv[str, ByAgent, int]):  # type: ignore[misc]
    """Agents are the scenario's queues, by name.

    ## Action
    `Discrete(2^r)`, as in `RunwayEnv`.

    ## Observation
    A dict: `observation`, the state that `RunwayEnv` shows; `action_mask`, the legal actions; and,
    with a coordinator, the queue's own `recommendation`.

    ## Reward
    Minus the queue's own game cost.

    ## Episode end
    As in `RunwayEnv`, for all agents at once.
    """

    metadata = {**RunwayEnv.metadata, "name": "runway_v0", "is_parallelizable": True}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike,
        coordinator: Recommender | None,
        render_mode: str | None,
        *,
        ledger: bool = False,
    ) -> None:
        self._env = env = RunwayEnv(scenario, "game", render_mode, ledger=ledger)
        self._coordinator = None if coordinator is None else checked_recommender(coordinator)
        self.scenario, self.render_mode = env.scenario, env.render_mode
        self.possible_agents = list(env.scenario.rules.names)
        self.agents: list[str] = []
        self.state_space = env.observation_space
        self._n_actions = m = 2 ** len(env.scenario.runways)
        self.action_spaces = {agent: gym.spaces.Discrete(m) for agent in self.possible_agents}
        self.observation_spaces = {agent: self._agent_space() for agent in self.possible_agents}
        self._advice: Ints | None = None
        self._played_advice: Ints | None = None

    def observation_space(self, agent: str) -> gym.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        observation, _ = self._env.reset(seed=seed, options=options)
        if self._coordinator is not None:
            own_seed = seeding.coordinator_seed(*self._env.simulator.traffic.episodes[0])
            start_episode(self._coordinator, own_seed)
        self.agents = list(self.possible_agents)
        self._played_advice = None
        return self._observe(observation), self._infos()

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
        observation, _, terminated, truncated, info = self._env.step(joint)
        self._played_advice = self._advice
        if terminated or truncated:
            self.agents = []
        return (
            self._observe(observation),
            dict(zip(agents, (0.0 - info["costs"]).tolist(), strict=True)),
            dict.fromkeys(agents, terminated),
            dict.fromkeys(agents, truncated),
            self._infos(),
        )

    def state(self) -> Observation:
        return self._env.game.observation.copy()

    def render(self) -> Any:
        frame = self._env.frame()
        if self._played_advice is not None:
            rules = self.scenario.rules
            recommended = rules.tables.bits[rules.all_runways - self._played_advice] > 0
            frame = dataclasses.replace(frame, recommended=recommended)
        return rendering.render(self.render_mode, frame)

    def _agent_space(self) -> gym.spaces.Dict:
        parts: dict[str, gym.Space[Any]] = {
            "observation": self._env.observation_space,
            "action_mask": gym.spaces.MultiBinary(self._n_actions),
        }
        if self._coordinator is not None:
            parts["recommendation"] = gym.spaces.Discrete(self._n_actions)
        return gym.spaces.Dict(parts)

    def _infos(self) -> ByAgent:
        return {agent: {"game": self._env.game} for agent in self.possible_agents}

    def _observe(self, observation: Observation) -> ByAgent:
        game = self._env.game
        if self._coordinator is not None:
            self._advice = checked_advice(self._coordinator.recommend(game), game)
        seen: ByAgent = {}
        for index, agent in enumerate(self.possible_agents):
            mask = np.zeros(self._n_actions, dtype=np.int8)
            mask[game.legal_actions(index)] = 1
            seen[agent] = {"observation": observation.copy(), "action_mask": mask}
            if self._advice is not None:
                seen[agent]["recommendation"] = self._advice[index]
        return seen
