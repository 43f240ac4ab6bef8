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
from .scenario import Scenario
from .simulation.agent_view import AgentView
from .simulation.base import HasSimulator
from .simulation.options import chosen_scenario
from .simulation.settings import Settings
from .simulation.simulator import Simulator
from .support import checks, seeding
from .support.arrays import Bools, Ints, Observation

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv
else:
    ParallelEnv = import_extra("pettingzoo", "multiagent").ParallelEnv

ByAgent = dict[str, Any]


class RunwayParallelEnv(HasSimulator, ParallelEnv[str, ByAgent, int]):  # type: ignore[misc]
    """The env that `parallel_env` makes. Its agents are the scenario's queues, by name.

    `help(rrce_env.parallel_env)` describes its arguments, actions, observations and rewards.
    """

    metadata = {**RunwayEnv.metadata, "name": "runway_v0", "is_parallelizable": True}  # noqa: RUF012

    def __init__(
        self,
        scenario: Scenario,
        coordinator: Recommender | None,
        render_mode: str | None,
        settings: Settings,
        flat: bool,
        scaled: bool,
    ) -> None:
        reward, ledger, self._game_in_info, reports, _ = settings
        self.joint_env = env = RunwayEnv(
            scenario, render_mode=render_mode, ledger=ledger, reports=reports, **reward.arguments
        )
        """The single-agent env that this one steps with the agents' joint action."""
        self.coordinator = None if coordinator is None else checked_recommender(coordinator)
        self._view = AgentView(scenario, settings, coordinator is not None, scaled)
        self._flat, self.render_mode = checks.flag(flat, "flat"), env.render_mode
        self.possible_agents = list(scenario.rules.names)
        self.agents: list[str] = []
        self.action_spaces = {agent: self._view.action_space() for agent in self.possible_agents}
        self._bound_observations()
        self._recommended: Ints | None = None
        self._last_recommended: Ints | None = None
        self._is_unused_copy = False

    @property
    def simulator(self) -> Simulator:
        return self.joint_env.simulator

    @property
    def game(self) -> RunwayGame:
        """The game that the next `step` plays."""
        return self.joint_env.game

    @property
    def recommendations(self) -> Ints | None:
        """The `(n,)` actions recommended for the next `step`; `None` without a coordinator."""
        return None if self._recommended is None else self._recommended.copy()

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
        self.joint_env.reset(seed=seed, options=options)
        self._view, self._is_unused_copy = view, False
        if not np.array_equal(self.state_space.high, self.joint_env.observation_space.high):
            self._bound_observations()
        self._seed_coordinator()
        self.agents = list(self.possible_agents)
        self._last_recommended = None
        return self._observe()

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        agents = self.agents
        if not agents:
            raise gym.error.ResetNeeded("no episode is running: call reset() before step()")
        if not isinstance(actions, Mapping) or set(actions) != set(agents):
            raise InputError(
                f"expected one action for each of {agents}, got {checks.brief(actions)}"
            )
        joint = [actions[agent] for agent in agents]
        claims = self._view.claims(self.simulator, joint, (len(agents),), "the action")
        _, _, terminated, truncated, _ = self.joint_env.step(claims)
        self._last_recommended, self._is_unused_copy = self._recommended, False
        if terminated or truncated:
            self.agents = []
        seen, infos = self._observe()
        return (
            seen,
            dict(zip(agents, self.simulator.truth.queues["reward"][0].tolist(), strict=True)),
            dict.fromkeys(agents, terminated),
            dict.fromkeys(agents, truncated),
            infos,
        )

    def fork(self, seed: int | None = None) -> Self:
        """Return an env with the same past and present, whose Poisson arrivals come from `seed`.

        This round's recommendations stay, and a copy of the coordinator makes the later ones.
        With `phantoms`, the fork takes the reported queues for true.
        """
        twin = copy.copy(self)
        twin.joint_env, twin._is_unused_copy = self.joint_env.fork(seed), False
        twin.agents = list(self.agents)
        twin.action_spaces = copy.deepcopy(self.action_spaces)
        for space in twin.action_spaces.values():
            space.seed(int(twin.joint_env.np_random.integers(2**63)))
        twin.coordinator = copy.deepcopy(self.coordinator)
        twin._seed_coordinator()
        return twin

    def action_masks(self) -> Bools:
        """Return a row for each agent that marks its legal actions, as MaskablePPO reads them."""
        self.simulator.require_start()
        return self._view.masks(self.simulator)

    def state(self) -> Observation:
        return self.joint_env.game.observation.copy()

    def render(self) -> Any:
        frame = self.joint_env.frame()
        if self._last_recommended is not None:
            recommended = self.scenario.rules.claims_of(self._last_recommended) > 0
            frame = dataclasses.replace(frame, recommended=recommended)
        return rendering.render(self.render_mode, frame)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._is_unused_copy = not self.simulator.round[0]

    def _bound_observations(self) -> None:
        self.state_space = self.joint_env.observation_space
        self.observation_spaces = {
            agent: self._view.space(self._flat) for agent in self.possible_agents
        }

    def _seed_coordinator(self) -> None:
        if self.coordinator is not None:
            own_seed = seeding.coordinator_seed(*self.simulator.traffic.episodes[0])
            start_episode(self.coordinator, own_seed)

    def _observe(self) -> tuple[ByAgent, ByAgent]:
        game, simulator, view, advice = self.game, self.simulator, self._view, None
        if self.coordinator is not None:
            advice = self._recommended = checked_advice(self.coordinator.recommend(game), game)
        masks, games = view.sampling_masks(simulator), [game] if self._game_in_info else None
        infos = view.infos(simulator, games, masks if self._flat else None)
        seen: Any
        if self._flat:
            seen = view.vectors(simulator, advice)
        else:
            pairs = zip(view.states(simulator)[0], masks, strict=True)
            seen = [{"observation": state, "action_mask": mask} for state, mask in pairs]
            for own, action in zip(seen, () if advice is None else advice, strict=False):
                own["recommendation"] = action
        agents = self.possible_agents
        return dict(zip(agents, seen, strict=True)), dict(zip(agents, infos, strict=True))
