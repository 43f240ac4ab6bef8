"""What all learners share, and Stable-Baselines3's PPO for a single airport."""

import abc
import contextlib
import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from rrce_env.sb3 import RunwayVecEnv

from .run import Point, Run

_STATISTICS = ("mean", "var", "count")
TRAINING_SEEDS = 2**62
"""The seeds of training's traffic and airports start here, far from those of any evaluation."""


@contextlib.contextmanager
def isolated() -> Iterator[None]:
    """Run torch on one thread, and put back the generators from which Stable-Baselines3 draws.

    One thread is fastest for so small a network, and makes runs repeat.
    """
    threads, state = torch.get_num_threads(), np.random.get_state(legacy=False)  # noqa: NPY002
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng([]):
            yield
    finally:
        torch.set_num_threads(threads)
        np.random.set_state(state)  # noqa: NPY002


class Learner(abc.ABC):
    """Trains `module` with `optimiser`, and turns their state into plain arrays and back."""

    prefix = "shared"
    module: torch.nn.Module
    optimiser: torch.optim.Optimizer

    def __init__(self, run: Run, tensorboard: Path | None) -> None:
        self.settings, self.steps = run.settings, run.steps
        outputs = [TensorBoardOutputFormat(str(tensorboard))] if tensorboard else []
        self.logger = Logger(None, list(outputs))

    @abc.abstractmethod
    def learn_until(self, steps: int, show_progress: Callable[[int], None]) -> None: ...

    def seeds(self) -> tuple[int, int]:
        """Return a seed for the libraries and the first for traffic. They follow the steps done."""
        own, traffic = np.random.SeedSequence([self.settings.seed, self.steps]).generate_state(2)
        return int(own), TRAINING_SEEDS + int(traffic) * 2**20

    def learning_rate(self) -> float:
        """Return the rate for the rollout that has just ended."""
        started = max(self.steps - self.settings.rollout, 0)
        return self.settings.learning_rate * max(1 - started / self.settings.total_steps, 0)

    def progress(self, run: Run, curve: Sequence[Point] = ()) -> Run:
        """Return `run` with the steps, the network and the optimiser's state of this moment."""
        tensors = {f"{self.prefix}.{name}": x for name, x in self.module.state_dict().items()}
        for index, moments in self.optimiser.state_dict()["state"].items():
            tensors |= {f"adam.{index}.{name}": value for name, value in moments.items()}
        arrays = {name: value.numpy().copy() for name, value in tensors.items()}
        return dataclasses.replace(run, steps=self.steps, arrays=arrays, curve=tuple(curve))

    def restore(self, run: Run) -> None:
        """Take the weights of `run`, if it has any, and the optimiser's state once it has begun."""
        if run.arrays or run.steps:
            weights = {x: run.arrays[f"{self.prefix}.{x}"] for x in self.module.state_dict()}
            self.module.load_state_dict({name: torch.tensor(x) for name, x in weights.items()})
        optimiser = self.optimiser.state_dict()
        for name, value in run.arrays.items():
            if run.steps and name.startswith("adam."):
                _, index, moment = name.split(".")
                optimiser["state"].setdefault(int(index), {})[moment] = torch.tensor(value)
        self.optimiser.load_state_dict(optimiser)


class PPOLearner(Learner):
    """Runs Stable-Baselines3's PPO. One round of an airport is `turns` steps of its env."""

    turns = 1

    def _make_model(self, policy: Any, env: VecEnv, **options: Any) -> None:
        settings, (seed, traffic) = self.settings, self.seeds()
        # PPO's own `seed` would also reseed Python's generator and those of any GPUs.
        np.random.seed(seed)  # noqa: NPY002
        torch.default_generator.manual_seed(seed)
        self.model = PPO(
            policy,
            env,
            learning_rate=lambda _: self.learning_rate(),
            n_steps=settings.n_steps * self.turns,
            batch_size=settings.batch_size,
            n_epochs=settings.n_epochs,
            gamma=settings.gamma,
            gae_lambda=settings.gae_lambda,
            ent_coef=settings.ent_coef,
            device="cpu",
            **options,
        )
        env.seed(traffic)
        self.model.num_timesteps = self.steps
        self.model.set_logger(self.logger)
        self.optimiser = self.model.policy.optimizer

    def learn_until(self, steps: int, show_progress: Callable[[int], None]) -> None:
        first, turns_played = self.steps, itertools.count(1)

        def after_step(*_: Any) -> bool:
            self.steps = first + next(turns_played) // self.turns * self.settings.n_envs
            self.model.num_timesteps = self.steps  # PPO would count turns, also in its log.
            show_progress(self.steps)
            return True

        self.model.learn(steps - first, after_step, reset_num_timesteps=False)


class AirportLearner(PPOLearner):
    """Trains an actor and a critic that read the whole observation of one airport."""

    prefix = "ppo"

    def __init__(self, run: Run, tensorboard: Path | None) -> None:
        super().__init__(run, tensorboard)
        settings = run.settings
        env = RunwayVecEnv(settings.n_envs, run.airport, stagger=True, **run.reward.arguments)
        self._env = VecNormalize(env, norm_obs=False, gamma=settings.gamma)
        self._make_model("MlpPolicy", self._env, policy_kwargs={"net_arch": [settings.width] * 2})
        self.module = self.model.policy

    def progress(self, run: Run, curve: Sequence[Point] = ()) -> Run:
        run, policy = super().progress(run, curve), self.model.policy
        layers = [*list(policy.mlp_extractor.policy_net)[::2], policy.action_net]
        actor = {
            f"actor.{index}.{name}": value.numpy().copy()
            for index, layer in enumerate(layers)
            for name, value in layer.state_dict().items()
        }
        returns = {name: float(getattr(self._env.ret_rms, name)) for name in _STATISTICS}
        return dataclasses.replace(run, arrays=run.arrays | actor, normalisation=returns)

    def restore(self, run: Run) -> None:
        super().restore(run)
        for name in _STATISTICS if run.steps else ():
            setattr(self._env.ret_rms, name, np.float64(run.normalisation[name]))
