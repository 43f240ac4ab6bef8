"""The settings of a training, and their defaults for each method."""

import dataclasses
from typing import Any, Self

import numpy as np

from coordinators.learning.policy_folder import StoredPolicy
from rrce_env import InputError, limits
from rrce_env.rules import Rules
from rrce_env.support import checks

LARGEST_INTEGER = 2**32 - 1
GROUP = 8
"""The number of envs that share their traffic in fine-tuning."""
_TUNING_WORK = 80_000_000
# Past these, the networks, a rollout or a batch's activations need gigabytes.
_MOST_WIDTH = 4096
_MOST_ROLLOUT = 2**24
_MOST_ACTIVATIONS = 2**28
_MOST_TUNING_ROLLOUT = 2**23


@dataclasses.dataclass(frozen=True)
class TrainingSettings:
    """The defaults are those of PPO from scratch. They were tuned on `hub`."""

    steps: int = 1_000_000
    """The rounds to train on, over all envs. They are rounded up to whole rollouts."""
    seed: int = 0
    n_envs: int = 64
    n_steps: int = 32
    """The rounds that each env plays in one rollout."""
    batch_size: int = 512
    n_epochs: int = 4
    gamma: float = 0.9
    """A round's decision stops mattering within a few rounds; a longer view only adds noise."""
    gae_lambda: float = 0.6
    learning_rate: float = 2e-3
    """This is the rate at the start; it falls linearly to 0 at `steps`."""
    ent_coef: float = 0.003
    width: int = 64
    """The number of units in each hidden layer."""
    checkpoints: int = 20
    """How often the policy is evaluated and saved."""
    eval_episodes: int = 8
    any_order: bool = False
    """Whether a fine-tuned policy also chooses which runway to give out next."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if field.type is bool:
                checks.flag(value, field.name)
            elif field.type is float:
                checks.number(value, field.name, most=1)
            else:
                checks.integer(value, field.name, 0 if field.name == "seed" else 1, LARGEST_INTEGER)
        limits.enforce(self.width, _MOST_WIDTH, "width")
        limits.enforce(self.n_envs, 2**20, "n_envs")
        limits.enforce(self.rollout, _MOST_ROLLOUT, "n_envs × n_steps")
        limits.enforce(self.batch_size * self.width, _MOST_ACTIVATIONS, "batch_size × width")
        if self.batch_size < 2 or self.rollout % self.batch_size:
            raise InputError(
                f"batch_size must be at least 2 and divide n_envs × n_steps = {self.rollout}, "
                f"got {self.batch_size}"
            )

    @property
    def rollout(self) -> int:
        return self.n_envs * self.n_steps

    @property
    def total_steps(self) -> int:
        return -(-self.steps // self.rollout) * self.rollout

    def changed(self, values: dict[str, Any]) -> Self:
        for name in values:
            checks.choice(name, NAMES, "setting")
        # numpy's numbers, as a grid search gives them, cannot be stored as JSON.
        plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in values.items()}
        return dataclasses.replace(self, **plain)


NAMES = [field.name for field in dataclasses.fields(TrainingSettings)]


IMITATION = TrainingSettings(
    steps=800_000, n_epochs=12, learning_rate=4e-3, checkpoints=5, eval_episodes=6
)
UNUSED = {
    "PPO": ("any_order",),
    "imitation": (
        "scenario",
        "start",
        "reward",
        "fairness",
        "strength",
        "gamma",
        "gae_lambda",
        "ent_coef",
        "any_order",
    ),
    "fine-tuning": ("gae_lambda", "width"),
}
"""By method, the arguments that it has no use for."""


def tuning_settings(rules: Rules, start: StoredPolicy, given: dict[str, Any]) -> TrainingSettings:
    """Return the settings of fine-tuning. A larger airport gets fewer steps, in the same time."""
    entries = rules.n_queues * rules.n_runways
    settings = TrainingSettings(
        steps=round(_TUNING_WORK // (entries + 20), -3),
        n_envs=256,
        n_steps=128,
        batch_size=2048,
        n_epochs=2,
        gamma=0.985,
        gae_lambda=1.0,
        learning_rate=1.5e-3,
        ent_coef=0.0,
        width=start.width,
        checkpoints=5,
        eval_episodes=16,
        any_order=start.is_any_order,
    ).changed(given)
    if settings.n_envs % GROUP:
        raise InputError(f"n_envs must be a multiple of {GROUP}, as so many share their traffic")
    entries *= settings.rollout * (rules.n_runways if settings.any_order else 1)
    what, advice = "n_envs × n_steps × queues × runways", "Lower n_envs or n_steps."
    limits.enforce(entries, _MOST_TUNING_ROLLOUT, what, advice)
    return settings
