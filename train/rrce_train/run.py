"""A training run: what it is, and how far it has come. Its folder holds it from the start."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from coordinators.learning.policy_folder import StoredPolicy
from rrce_env import Day, InputError, Scenario
from rrce_env.simulation.settings import Reward
from rrce_env.support import checks

from .settings import TrainingSettings

Arrays = dict[str, np.typing.NDArray[Any]]
Point = dict[str, Any]
"""The steps and the scores of one checkpoint."""


class Teacher(NamedTuple):
    name: str
    make: Callable[[Scenario], Any]


@dataclasses.dataclass(frozen=True)
class Run:
    scenario: Scenario | None
    """The airport. It is `None` for imitation, which learns at generated airports."""
    reward: Reward
    settings: TrainingSettings
    teacher: Teacher | None = None
    start: str | None = None
    """The checksum of the policy that the run goes on from."""
    earlier_days: tuple[Day, ...] = ()
    steps: int = 0
    arrays: Arrays = dataclasses.field(default_factory=dict)
    """Until the first checkpoint, these are the weights of `start`, if any."""
    normalisation: Mapping[str, float] = dataclasses.field(default_factory=dict)
    references: Mapping[str, float] = dataclasses.field(default_factory=dict)
    curve: tuple[Point, ...] = ()

    @property
    def method(self) -> str:
        if self.scenario is None:
            return "imitation"
        return "fine-tuning" if self.policy().is_shared else "PPO"

    @property
    def airport(self) -> Scenario:
        assert self.scenario
        return self.scenario

    def policy(self) -> StoredPolicy:
        """Return the run in the form that a policy folder holds."""
        training = {
            "teacher": self.teacher and self.teacher.name,
            "start": self.start,
            "settings": dataclasses.asdict(self.settings),
            "steps": self.steps,
            "normalisation": self.normalisation,
            "references": self.references,
            "curve": list(self.curve),
        }
        return StoredPolicy(self.scenario, self.reward, training, self.arrays, self.earlier_days)

    @classmethod
    def of(cls, policy: StoredPolicy, teacher: Teacher | None) -> Self:
        """Return the run that `policy` holds. A folder has only the name of the `teacher`."""
        record = policy.training
        try:
            return cls(
                policy.scenario,
                policy.reward,
                TrainingSettings().changed(record["settings"]),
                teacher,
                record.get("start"),
                policy.earlier_days,
                checks.integer(record["steps"], "steps"),
                policy.arrays,
                dict(record["normalisation"]),
                dict(record["references"]),
                tuple(map(dict, record["curve"])),
            )
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"cannot resume: the checkpoint is damaged ({error!r})") from None
