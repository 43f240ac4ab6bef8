"""Stable-Baselines3's PPO for the network that all queues share.

The envs of a group play the same traffic. A step's advantage is its discounted return less the
group's mean, which cancels the traffic's luck and needs no critic.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import RolloutBufferSamples

from coordinators.learning import features
from coordinators.learning.networks import Claims
from rrce_env.games.runway import owners_to_actions
from rrce_env.sb3 import RunwayVecEnv
from rrce_env.simulation.options import Options
from rrce_env.support.arrays import Observation

from .learner import PPOLearner
from .network import QueueNetwork
from .run import Run
from .settings import GROUP


class Tuner(PPOLearner):
    def __init__(self, run: Run, tensorboard: Path | None) -> None:
        super().__init__(run, tensorboard)
        self.turns = len(run.airport.runways)
        self._make_model(
            SharedPolicy,
            TurnEnv(run, self.seeds()[1]),
            vf_coef=0,
            policy_kwargs={"width": run.settings.width, "net_arch": []},
            rollout_buffer_class=GroupBuffer,
            rollout_buffer_kwargs={"turns": self.turns},
        )
        self.module = self.model.policy.get_submodule("network")


class TurnEnv(RunwayVecEnv):
    """One step gives out one runway, and the step for the last runway plays the round."""

    def __init__(self, run: Run, seed: int) -> None:
        super().__init__(run.settings.n_envs, run.airport, **run.reward.arguments)
        n, self._first_seed = len(run.airport.queues), seed
        self._any_order = run.settings.any_order
        n *= len(run.airport.runways) if self._any_order else 1
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (n, features.SIZE), np.float32)
        self.action_space = gym.spaces.Discrete(n)
        self._infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]

    def reset(self) -> Observation:
        groups, horizon = np.arange(self.num_envs) // GROUP, self.scenario.horizon
        seeds = {row: self._first_seed + group for row, group in enumerate(groups.tolist())}
        self.simulator.reset(seeds, [Options(self.scenario)] * self.num_envs)
        # The first days are cut short, so that every rollout holds all times of the day.
        self._ends = horizon - groups * horizon // (groups[-1] + 1)
        self._returns = np.zeros(self.num_envs)
        return self._begin_round()

    def step_async(self, actions: Any) -> None:
        self._claims.grant(actions)

    def step_wait(self) -> tuple[Observation, Any, Any, list[dict[str, Any]]]:
        simulator, nothing = self.simulator, np.zeros(self.num_envs, dtype=np.float32)
        if self._claims.turn < simulator.rules.n_runways:
            return self._claims.described(), nothing, nothing > 0, self._infos
        actions = owners_to_actions(simulator.rules, self._claims.owners)
        simulator.step(actions)
        rewards, terminated, truncated = simulator.outcome()
        # A scheduled day ends for a whole group, so that its envs stay on the same traffic.
        is_over = terminated | (simulator.round >= self._ends)
        dones = is_over.reshape(-1, GROUP).all(axis=1).repeat(GROUP)
        self._returns += rewards
        infos = list(self._infos)
        if dones.any():
            for index in np.flatnonzero(dones & (terminated | truncated)):
                infos[index] = {"episode": {"r": self._returns[index], "l": simulator.round[index]}}
            self._ends[dones], self._returns[dones] = self.scenario.horizon, 0
            simulator.start_next(np.flatnonzero(dones).tolist())
        return self._begin_round(), rewards.astype(np.float32), dones, infos

    def _begin_round(self) -> Observation:
        self._claims = Claims(self.rounds, self.simulator.reward.fairness, self._any_order)
        return self._claims.described()


class SharedPolicy(ActorCriticPolicy):
    """Draws a queue by the chances of a `QueueNetwork`. Its values are 0, as it has no critic."""

    def __init__(self, *arguments: Any, width: int, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.network = QueueNetwork(width)
        self.optimizer = torch.optim.Adam(self.network.parameters(), eps=1e-5)

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[torch.Tensor, ...]:  # type: ignore[override]
        log_chances = self.network(obs)
        noise = 0 if deterministic else torch.empty_like(log_chances).exponential_().log()
        actions = (log_chances - noise).argmax(dim=1)
        return actions, self.predict_values(obs), log_chances.gather(1, actions[:, None])[:, 0]

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> tuple[torch.Tensor, ...]:  # type: ignore[override]
        log_chances = self.network(obs)
        entropy = -(log_chances.exp() * log_chances).sum(dim=1)
        return self.predict_values(obs), log_chances.gather(1, actions[:, None])[:, 0], entropy

    def predict_values(self, obs: Any) -> torch.Tensor:
        return torch.zeros(len(obs), 1)


class GroupBuffer(RolloutBuffer):
    def __init__(self, *arguments: Any, turns: int, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._turns = turns

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Any) -> None:
        groups = self.rewards.reshape(self.buffer_size, -1, GROUP)
        rewards = (groups - groups.mean(axis=2, keepdims=True)).reshape(self.rewards.shape)
        goes_on = 1 - np.vstack([self.episode_starts[1:], dones])
        later = np.zeros(self.n_envs)
        for step in reversed(range(self.buffer_size)):
            discount = self.gamma if (step + 1) % self._turns == 0 else 1
            later = self.advantages[step] = rewards[step] + discount * goes_on[step] * later

    def get(self, batch_size: int | None = None) -> Iterator[RolloutBufferSamples]:  # type: ignore[override]
        """Yield batches of the steps that had a choice, since the others teach nothing."""
        has_choice = self.observations[..., features.CAN_USE].sum(axis=2) > 1
        has_choice.flat[:2] = True  # PPO needs one batch.
        steps, envs = has_choice.nonzero()
        count = -(-len(steps) // (batch_size or len(steps)))
        parts = self.observations, self.actions, self.values, self.log_probs, self.advantages
        for chosen in np.array_split(torch.randperm(len(steps)).numpy(), count):
            batch = (part[steps[chosen], envs[chosen]] for part in (*parts, self.returns))
            yield RolloutBufferSamples(*map(torch.from_numpy, batch))
