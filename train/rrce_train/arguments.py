"""From the arguments of a training, and any earlier checkpoint, to the run that they ask for."""

import dataclasses
import functools
from typing import Any

from coordinators.learning.learned import LearnedCoordinator, check_scenario, stored_policy
from coordinators.learning.policy_folder import StoredPolicy
from coordinators.registry import BUILT_INS, make_coordinator
from rrce_env import InputError, Scenario, limits
from rrce_env.simulation.features import Features
from rrce_env.simulation.rewards import Reward, checked_reward
from rrce_env.support import checks
from rrce_eval.entrants import factory_for

from .settings import GROUP, IMITATION, UNUSED, Run, Settings, Teacher, tuning_settings

_MOST_TUNING_ROLLOUT = 2**23
"""Each of these entries holds a queue's features, so they take 1.3 GB."""


def planned_run(given: dict[str, Any], earlier: StoredPolicy | None) -> Run:
    """Return the run that the `given` arguments ask for.

    The others are the defaults, or those of `earlier`, from which only `steps` may differ.
    """
    run = _resumed(dict(given), earlier) if earlier else _new(dict(given))
    if unused := [name for name in UNUSED[run.method] if given.get(name, False) is not False]:
        raise InputError(f"{unused[0]} has no effect on {run.method}; leave it out")
    if run.method == "fine-tuning":
        if run.settings.n_envs % GROUP:
            raise InputError(
                f"n_envs must be a multiple of {GROUP}, as so many share their traffic"
            )
        rules = run.airport.rules
        entries = run.settings.rollout * rules.n_queues * rules.n_runways
        entries *= rules.n_runways if run.settings.any_order else 1
        what, advice = "n_envs × n_steps × queues × runways", "Lower n_envs or n_steps."
        limits.enforce(entries, _MOST_TUNING_ROLLOUT, what, advice)
    return run


def _new(given: dict[str, Any]) -> Run:
    if "teacher" in given:
        teacher = _teacher(given.pop("teacher"))
        changes = {name: x for name, x in given.items() if name not in UNUSED["imitation"]}
        return Run(None, Reward("delay"), IMITATION.changed(changes), "imitation", teacher)
    scenario = given.pop("scenario", None) or Scenario.load("hub")
    start: LearnedCoordinator | None = given.pop("start", None)
    names: list[str] = ["reward", "fairness", "strength"]
    chosen = {name: given.pop(name) for name in names if name in given}
    if "strength" in chosen and "fairness" not in chosen:
        raise InputError('strength needs fairness, which is "queue" or "aircraft"')
    if start is None:
        return Run(scenario, checked_reward(scenario, **chosen), Settings().changed(given))
    policy = stored_policy(start)
    check_scenario(start, scenario)
    reward = checked_reward(scenario, **(chosen or policy.reward.arguments))
    if policy.is_shared:
        width = len(policy.arrays["shared.first.bias"])
        given = {"any_order": policy.is_any_order} | given
        settings = tuning_settings(scenario.rules, width).changed(given)
        return Run(scenario, reward, settings, "fine-tuning", None, start)
    _check_same_inputs(policy, scenario, reward)
    width = len(policy.arrays["actor.0.bias"])
    if given.get("width", width) != width:
        raise InputError(f"width must be {width}, which is that of start")
    return Run(scenario, reward, Settings(width=width).changed(given), start=start)


def _check_same_inputs(start: StoredPolicy, scenario: Scenario, reward: Reward) -> None:
    assert start.scenario
    old, new = Features(start.scenario, start.reward), Features(scenario, reward)
    if (start.reward[:2], old.size) != (reward[:2], new.size):
        raise InputError(
            f"start is a policy for {start.scenario.name!r} alone, and would see other features "
            f"on {scenario.name!r} or with another reward. Start from a policy of imitate."
        )


def _resumed(given: dict[str, Any], earlier: StoredPolicy) -> Run:
    record, stored = earlier.training, earlier.training.get("settings")
    if not isinstance(stored, dict):
        raise InputError("cannot resume: the checkpoint has no settings")
    teacher = _teacher(given["teacher"]) if "teacher" in given else None
    given |= {"teacher": teacher.name} if teacher else {}
    given |= {"start": given["start"].checksum} if "start" in given else {}
    fixed = {"any_order": False, **stored, "scenario": earlier.scenario, **earlier.reward.arguments}
    fixed |= {name: record.get(name) for name in ("teacher", "start")}
    fixed.pop("steps", None)
    if different := [name for name in given if name in fixed and given[name] != fixed[name]]:
        raise InputError(
            f"cannot resume with another {' and '.join(different)} than the checkpoint's; "
            "leave that out, or choose another --out"
        )
    settings = Settings().changed(stored | {x: given[x] for x in given.keys() - fixed.keys()})
    if earlier.scenario:
        method = "fine-tuning" if earlier.is_shared else "PPO"
        return Run(earlier.scenario, earlier.reward, settings, method)
    if teacher is None and record.get("teacher") not in BUILT_INS:
        raise InputError(
            f"cannot resume without the teacher {record.get('teacher')}; give it again"
        )
    return Run(None, earlier.reward, settings, "imitation", teacher or _teacher(record["teacher"]))


def _teacher(value: Any) -> Teacher:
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
    return Teacher(f"{named.__module__}:{named.__qualname__}", functools.partial(_made, value))


def _made(factory: Any, scenario: Scenario) -> Any:
    return (factory_for(factory, scenario) or factory)()


def description(run: Run) -> str:
    """Describe a run in one line that leaves out nothing which a resumed run must keep."""
    source = run.teacher.name if run.teacher else run.airport.name
    facts = run.reward.arguments | dataclasses.asdict(run.settings)
    facts["any_order"] = run.settings.any_order or None
    facts["start"] = run.start and run.start.checksum[:8]
    listed = ", ".join(f"{name}={value}" for name, value in facts.items() if value is not None)
    return f"{run.method} {'of' if run.teacher else 'on'} {source} with {listed}"
