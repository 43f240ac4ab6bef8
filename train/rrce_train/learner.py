"""Stable-Baselines3's PPO on the batched env, and its state as plain arrays."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.vec_env import VecNormalize

from rrce_env.sb3 import RunwayVecEnv

from .settings import Run

Arrays = dict[str, np.typing.NDArray[Any]]
TRAINING_SEEDS = 2**62
"""Training's traffic seeds start here, far from any that an evaluation is given."""


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """That is the fastest for a network this small, and makes runs repeatable."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


class Learner:
    def __init__(self, run: Run, done: int, tensorboard: Path | None) -> None:
        self._settings = settings = run.settings
        self._steps = done
        env = RunwayVecEnv(settings.n_envs, run.scenario, stagger=True, **run.reward.arguments)
        self._env = VecNormalize(env, norm_obs=False, gamma=settings.gamma)
        seeds = np.random.SeedSequence([settings.seed, done]).generate_state(2).tolist()
        self.model = PPO(
            "MlpPolicy",
            self._env,
            learning_rate=lambda _: settings.learning_rate * self._share_left(),
            n_steps=settings.n_steps,
            batch_size=settings.batch_size,
            n_epochs=settings.n_epochs,
            gamma=settings.gamma,
            gae_lambda=settings.gae_lambda,
            ent_coef=settings.ent_coef,
            policy_kwargs={"net_arch": [settings.width] * 2},
            seed=seeds[0],
            device="cpu",
        )
        self._env.seed(TRAINING_SEEDS + seeds[1] * 2**20)
        self.model.num_timesteps = done
        outputs = [TensorBoardOutputFormat(str(tensorboard))] if tensorboard else []
        self.model.set_logger(Logger(None, list(outputs)))

    def _share_left(self) -> float:
        started = self._steps - self._settings.rollout
        return max(1 - max(started, 0) / self._settings.total_steps, 0)

    def learn_until(self, steps: int, show_progress: Callable[[int], None]) -> None:
        def after_step(*_: Any) -> bool:
            self._steps = self.model.num_timesteps
            show_progress(self._steps)
            return True

        self.model.learn(steps - self._steps, after_step, reset_num_timesteps=False)

    def arrays(self) -> Arrays:
        policy = self.model.policy
        layers = [*list(policy.mlp_extractor.policy_net)[::2], policy.action_net]
        tensors = {f"ppo.{name}": value for name, value in policy.state_dict().items()}
        for index, layer in enumerate(layers):
            tensors |= {
                f"actor.{index}.{name}": value for name, value in layer.state_dict().items()
            }
        for index, moments in policy.optimizer.state_dict()["state"].items():
            tensors |= {f"adam.{index}.{name}": value for name, value in moments.items()}
        return {name: value.numpy().copy() for name, value in tensors.items()}

    def normalisation(self) -> dict[str, float]:
        """The running statistics of the returns, by which rewards are scaled."""
        return {name: float(getattr(self._env.ret_rms, name)) for name in ("mean", "var", "count")}

    def restore(self, arrays: Arrays, normalisation: dict[str, float]) -> None:
        policy = self.model.policy
        policy.load_state_dict(
            {name: torch.tensor(arrays[f"ppo.{name}"]) for name in policy.state_dict()}
        )
        optimiser = policy.optimizer.state_dict()
        for name, value in arrays.items():
            if name.startswith("adam."):
                _, index, moment = name.split(".")
                optimiser["state"].setdefault(int(index), {})[moment] = torch.tensor(value)
        policy.optimizer.load_state_dict(optimiser)
        for name in ("mean", "var", "count"):
            setattr(self._env.ret_rms, name, np.float64(normalisation[name]))
