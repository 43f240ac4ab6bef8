"""The batched simulator as a Stable-Baselines3 `VecEnv`. Importing this imports torch."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from .env import ScenarioLike
from .errors import InputError, import_extra
from .games.runway import owners_to_actions
from .scenario import Scenario
from .simulation.features import Features, pick_masks
from .simulation.simulator import Simulator
from .support import checks, seeding
from .support.arrays import Bools, Observation
from .wrappers import feature_space, pick_space

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv
else:
    VecEnv = import_extra("stable_baselines3.common.vec_env", "rl").VecEnv

__all__ = ["RunwayVecEnv"]

Indices = Any


class RunwayVecEnv(VecEnv):
    """Equal to a `DummyVecEnv` of `ScaledObservation(OneQueuePerRunway(env))`, but batched.

    As SB3 expects, a finished episode restarts within the same step. For speed, an info holds
    only what SB3 reads: `terminal_observation` and `TimeLimit.truncated` at an episode's end.
    `stagger` truncates the envs' first episodes at different rounds, so that every batch holds
    all times of the day.
    """

    render_mode = None

    def __init__(
        self,
        num_envs: int,
        scenario: ScenarioLike = "hub",
        reward: str | None = None,
        *,
        stagger: bool = False,
        ledger: bool = False,
    ) -> None:
        self.scenario = Scenario.load(scenario)
        num_envs = checks.integer(num_envs, "num_envs", 1, 2**20)
        self._simulator = Simulator(self.scenario, num_envs, reward)
        self.shows_ledger = checks.flag(ledger, "ledger")
        self._features = Features(self.scenario, self._simulator.reward, ledger)
        self._started, self._stagger = False, stagger
        super().__init__(num_envs, feature_space(self._features), pick_space(self.scenario))

    def reset(self) -> Observation:
        airports, episodes = list(range(self.num_envs)), []
        for index, seed in enumerate(self._seeds):
            if seed is None and self._started:
                episodes.append(self._simulator.next_episode(index))
            else:
                episodes.append((seeding.fresh_seed() if seed is None else seed, 0))
        self._simulator.restart(airports, episodes)
        self._reset_seeds()
        self._started = True
        horizon = self.scenario.horizon
        self._cuts = np.full(self.num_envs, horizon)
        if self._stagger:
            self._cuts -= np.arange(self.num_envs) * horizon // self.num_envs
        return self._features(self._simulator.observe(self.shows_ledger))

    def step_async(self, actions: Any) -> None:
        if not self._started:
            raise gym.error.ResetNeeded("no episode is running: call reset() before step()")
        rules = self.scenario.rules
        picks = checks.indices(actions, (self.num_envs, rules.n_runways), rules.n_queues, "actions")
        self._actions = owners_to_actions(rules, picks)

    def step_wait(self) -> tuple[Observation, Any, Bools, list[dict[str, Any]]]:
        simulator = self._simulator
        outcome = simulator.step(list(self._actions.T))
        observations = self._features(simulator.observe(self.shows_ledger))
        dones = outcome.terminated | (simulator.round >= self._cuts)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if finished := np.flatnonzero(dones).tolist():
            for index in finished:
                infos[index]["terminal_observation"] = observations[index]
                infos[index]["TimeLimit.truncated"] = not outcome.terminated[index]
            self._cuts[finished] = self.scenario.horizon
            simulator.restart(finished, list(map(simulator.next_episode, finished)))
            observations = self._features(simulator.observe(self.shows_ledger))
        return observations, outcome.reward.astype(np.float32), dones, infos

    def action_masks(self) -> Bools:
        """`(num_envs, r·n)`: `OneQueuePerRunway.action_masks` of every env."""
        simulator, rules = self._simulator, self.scenario.rules
        has_demand = rules.claim_limit(np.array(simulator.backlog).T) > 0
        access = np.array(rules.allowed) & simulator.open[:, None]
        masks = pick_masks(rules.tables.bits[access * has_demand] > 0)
        return masks.reshape(self.num_envs, -1)

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: Indices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Indices = None) -> None:
        raise InputError(f"cannot set {attr_name!r}: the envs of a RunwayVecEnv are one array")

    def env_method(
        self, method_name: str, *args: Any, indices: Indices = None, **kwargs: Any
    ) -> list[Any]:
        checks.choice(method_name, ("action_masks",), "method of a RunwayVecEnv")
        return list(self.action_masks()[list(self._get_indices(indices))])

    def env_is_wrapped(self, wrapper_class: Any, indices: Indices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[None]:
        return [None] * self.num_envs
