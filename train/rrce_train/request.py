"""The arguments of a training, and the run that they ask for."""

import dataclasses
import functools
import os
from typing import Any

from coordinators.learning.learned import LearnedCoordinator, check_scenario, stored_policy
from coordinators.learning.policy_folder import StoredPolicy
from coordinators.registry import BUILT_INS, make_coordinator
from rrce_env import InputError, Scenario
from rrce_env.formats import files
from rrce_env.simulation.features import Features
from rrce_env.simulation.settings import Reward, checked_reward
from rrce_env.support import checks
from rrce_eval.entrants import factory_for

from .run import Run, Teacher
from .settings import IMITATION, UNUSED, TrainingSettings, tuning_settings


@dataclasses.dataclass(frozen=True)
class Request:
    """What the user has asked for. All that is left out has its default, or its stored value."""

    settings: dict[str, float]
    scenario: Scenario | None = None
    reward: dict[str, Any] = dataclasses.field(default_factory=dict)
    """Those of the env's arguments `reward`, `fairness` and `strength` that were given."""
    start: LearnedCoordinator | None = None
    teacher: Teacher | None = None
    imitates: bool = False

    @property
    def given(self) -> dict[str, Any]:
        start, teacher = self.start and self.start.checksum, self.teacher and self.teacher.name
        named = not_none(scenario=self.scenario, start=start, teacher=teacher)
        return self.settings | self.reward | named

    def new_run(self) -> Run:
        if self.imitates:
            self._check_used("imitation")
            teacher = self.teacher or checked_teacher("plan")
            return Run(None, Reward("delay"), IMITATION.changed(self.settings), teacher)
        if "strength" in self.reward and "fairness" not in self.reward:
            raise InputError('strength needs fairness, which is "queue" or "aircraft"')
        scenario, start = self.scenario or Scenario.load("hub"), self.start
        policy = start and stored_policy(start)
        reward = checked_reward(
            scenario, **self.reward or (policy.reward.arguments if policy else {})
        )
        self._check_used("fine-tuning" if policy and policy.is_shared else "PPO")
        if policy and policy.is_shared:
            settings = tuning_settings(scenario.rules, policy, self.settings)
        else:
            settings = TrainingSettings(
                width=policy.width if policy else TrainingSettings.width
            ).changed(self.settings)
        run = Run(scenario, reward, settings)
        return starting_from(start, run) if start else run

    def resumed(self, policy: StoredPolicy) -> Run:
        """Return the run that `policy` holds. Only its steps may be asked to change."""
        teacher = policy.training.get("teacher")
        run = Run.of(policy, self.teacher)
        fixed = dataclasses.asdict(run.settings) | run.reward.arguments
        fixed |= {"scenario": run.scenario, "start": run.start, "teacher": teacher}
        different = [
            x for x, asked in self.given.items() if x != "steps" and fixed.get(x, asked) != asked
        ]
        if different := different or ["teacher"] * (self.imitates and not teacher):
            raise InputError(
                f"cannot resume with another {' and '.join(different)} than the checkpoint's; "
                "leave that out, or choose another --out"
            )
        self._check_used(run.method)
        if run.scenario is None and run.teacher is None:
            if teacher not in BUILT_INS:
                raise InputError(f"cannot resume without the teacher {teacher}; give it again")
            run = dataclasses.replace(run, teacher=checked_teacher(teacher))
        return dataclasses.replace(run, settings=run.settings.changed(self.settings))

    def _check_used(self, method: str) -> None:
        if unused := [name for name in UNUSED[method] if self.given.get(name, False) is not False]:
            raise InputError(f"{unused[0]} has no effect on {method}; leave it out")


def not_none(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def starting_from(start: LearnedCoordinator, run: Run) -> Run:
    """Return a new run that has the weights of `start`, or refuse a `start` that does not fit."""
    policy, scenario = stored_policy(start), run.airport
    check_scenario(start, scenario)
    if policy.scenario and not policy.is_shared:
        old, new = Features(policy.scenario, policy.reward), Features(scenario, run.reward)
        if (policy.reward[:2], old.size) != (run.reward[:2], new.size):
            raise InputError(
                f"start is a policy for {policy.scenario.name!r} alone, and would see other "
                f"features on {scenario.name!r} or with another reward. Start from a policy of "
                "imitate."
            )
    if run.settings.width != policy.width:
        raise InputError(f"width must be {policy.width}, which is that of start")
    return dataclasses.replace(
        run, start=start.checksum, earlier_days=start.trained_days, arrays=policy.arrays
    )


def checked_start(start: Any) -> LearnedCoordinator | None:
    if start is None or isinstance(start, LearnedCoordinator):
        return start
    if not isinstance(start, str | os.PathLike) or files.checked_path(start).is_file():
        raise InputError(
            f"start takes a policy of train_ppo or imitate, or its folder; got "
            f"{checks.brief(start)}. To go on with a model of Stable-Baselines3, call its learn()."
        )
    return LearnedCoordinator.load(start)


def checked_teacher(value: Any) -> Teacher:
    if isinstance(value, str):
        narrow = ("optimal", "tuned", "tuned-aircraft")  # These play only some airports.
        name = checks.choice(value, [name for name in BUILT_INS if name not in narrow], "teacher")
        return Teacher(name, functools.partial(make_coordinator, name=name))
    if factory_for(value, Scenario.load("hub")) is None:
        raise InputError(
            "a teacher plays many airports, so it is a built-in's name, or a class or function "
            f"that makes a coordinator from no arguments or from `scenario`; got "
            f"{checks.brief(value)}"
        )
    named = value if hasattr(value, "__qualname__") else type(value)
    name = f"{named.__module__}:{named.__qualname__}"
    return Teacher(name, lambda scenario: (factory_for(value, scenario) or value)())
