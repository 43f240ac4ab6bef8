"""What a comparison takes: built-in names, coordinators, classes, functions, models, and lists."""

import functools
import inspect
import typing
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from coordinators.batched.batch import plays_batches
from coordinators.learning.learned import LearnedCoordinator, check_scenario, stored_policy
from coordinators.learning.policy_folder import StoredPolicy
from coordinators.learning.shipped import RUNS
from coordinators.registry import BUILT_INS, make_coordinator
from rrce_env import InputError, Scenario
from rrce_env.support import checks

from .copies import is_sb3_model
from .models.agents import Agents
from .models.from_policy import ModelInEnv
from .reporting import wording
from .running.store import MOST_RUNS

_WITHOUT_EFFECT = ("seed", "checkpoints", "eval_episodes")
_SB3_SETTINGS = (
    "learning_rate",
    "gamma",
    "gae_lambda",
    "n_envs",
    "n_steps",
    "batch_size",
    "ent_coef",
)


class Entrant(NamedTuple):
    source: Any
    about: str
    """The sentence that describes the entrant in the report."""
    is_factory: bool = False
    """Whether `source` is called to make the coordinator of each episode or batch."""
    is_learned: bool = False
    identity: str | None = None
    """All that the scores depend on, besides the scenario and our code; `None` for users' code."""
    plays_batches: bool = False
    training: dict[str, Any] | None = None
    """The steps and settings of the entrant's training, where they are known."""


def runs_in(label: str, value: Any) -> list[Any]:
    """Return an entrant's training runs. A list holds several, and any other value is one."""
    if not isinstance(value, list | tuple) or hasattr(value, "recommend"):
        return [value]
    checks.integer(len(value), f"the number of runs of {label}", 1, MOST_RUNS)
    return list(value)


def entrants_for(
    label: str, value: Any, scenario: Scenario, options: Mapping[str | None, Any] | None = None
) -> list[Entrant]:
    """Return an entrant for each run. `options` has the built-ins' "objective" and "strength"."""
    found = []
    for run in runs_in(label, value):
        if not isinstance(run, str):
            found.append(_entrant_for(label, run, scenario))
        elif (recipe := BUILT_INS[checks.choice(run, BUILT_INS, "coordinator")]).kind == "learned":
            shipped = (make_coordinator(scenario, run, number) for number in range(RUNS))
            found += (_entrant_for(label, policy, scenario) for policy in shipped)
        else:
            found.append(built_in(run, scenario, (options or {}).get(recipe.option)))
    return found


def built_in(name: str, scenario: Scenario, setting: Any = None) -> Entrant:
    """Return the entrant of a built-in, whose option has the value `setting` or its default."""
    recipe, make = BUILT_INS[name], functools.partial(make_coordinator, scenario, name, setting)
    if setting is not None:
        make()  # This refuses a bad setting before any work.
    return Entrant(make, recipe.about, True, False, f"{name} {setting!r}", recipe.plays_batches)


def _entrant_for(label: str, value: Any, scenario: Scenario) -> Entrant:
    if isinstance(value, LearnedCoordinator):
        check_scenario(value, scenario)
        identity = value.checksum if type(value) is LearnedCoordinator else None
        policy = stored_policy(value)
        about = wording.SHARED_POLICY if policy.is_shared else wording.POLICY
        return Entrant(value, about, False, True, identity, plays_batches(value), _training(policy))
    if isinstance(value, ModelInEnv):
        check_same_airport(label, value.airport.scenario, scenario)
        about = wording.MODEL
        if isinstance(value, Agents):
            about = wording.AGENTS[value.airport.coordinator is not None]
        training = _sb3_training(value.subject)
        return Entrant(value, about, False, True, None, value.plays_batches, training)
    if hasattr(value, "recommend") and not isinstance(value, type):
        return Entrant(value, wording.about_code(type(value)), plays_batches=plays_batches(value))
    if (factory := factory_for(value, scenario)) is None:
        raise InputError(
            f"{label} must be a coordinator, which has a method recommend(game), or a class or "
            "function that makes one from no arguments or from one named scenario. A model, or a "
            "function of the observation, enters as from_policy(model, env). Got "
            f"{checks.brief(value)}"
        )
    return Entrant(factory, wording.about_code(value), True, plays_batches=plays_batches(value))


def _training(policy: StoredPolicy) -> dict[str, Any] | None:
    match policy.training:
        case {"steps": int(steps), "settings": {"steps": int(planned), **settings}}:
            known = {k: v for k, v in settings.items() if k not in _WITHOUT_EFFECT}
            known |= policy.reward.arguments | {"teacher": policy.training.get("teacher")}
            known["scenario"] = policy.scenario and policy.scenario.name
            return {"steps": steps, "finished": steps >= planned, "settings": known}
    return None


def _sb3_training(model: Any) -> dict[str, Any] | None:
    if not is_sb3_model(model):
        return None
    kind = {"algorithm": type(model).__name__}
    values = {name: getattr(model, name, None) for name in _SB3_SETTINGS}
    settings = {name: value for name, value in values.items() if isinstance(value, int | float)}
    return {"steps": int(model.num_timesteps), "finished": True, "settings": settings | kind}


def factory_for(value: Any, scenario: Scenario) -> Callable[[], Any] | None:
    """Return a class or function that makes coordinators, with `scenario` filled in if it requires
    a parameter of that name. Return `None` if `value` is no such thing."""
    is_class = isinstance(value, type)
    if not callable(value) or (
        not hasattr(value, "recommend") if is_class else hasattr(value, "predict")
    ):
        return None
    try:
        wanted = inspect.signature(value).parameters.get("scenario")
        factory = value
        if wanted and wanted.default is wanted.empty and wanted.kind is wanted.POSITIONAL_ONLY:
            factory = functools.partial(value, scenario)
        elif wanted and wanted.default is wanted.empty:
            factory = functools.partial(value, scenario=scenario)
        inspect.signature(factory).bind()
    except TypeError:
        return None
    except ValueError:  # Compiled code may have no signature.
        factory = value
    return typing.cast(Callable[[], Any], factory)


def check_same_airport(label: str, trained: Scenario, scenario: Scenario) -> None:
    ours, theirs = ((s.rules.names, s.rules.n_runways) for s in (trained, scenario))
    if ours != theirs:
        raise InputError(
            f"{label} does not fit the scenario: its env is {trained.name!r} with the queues "
            f"{checks.brief(ours[0])} and {ours[1]} runways, but {scenario.name!r} has "
            f"{checks.brief(theirs[0])} and {theirs[1]}"
        )
