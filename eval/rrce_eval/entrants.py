"""The coordinators of a comparison, in a form that travels to any worker."""

import functools
import inspect
from typing import Any, NamedTuple

from coordinators.learned import LearnedCoordinator
from coordinators.objectives import Objective
from coordinators.registry import NAMES, make_coordinator
from rrce_env import InputError, Scenario
from rrce_env.support import checks

from .models.from_policy import WrappedPolicy
from .parcel import Parcel


class BuiltIn(NamedTuple):
    name: str
    objective: Objective | None = None
    strength: float = 1.0


class Entrant(NamedTuple):
    parcel: Parcel
    is_factory: bool
    recipe: BuiltIn | None = None
    """All that a built-in depends on, besides the scenario and our own code."""


def fair_planner(name: str, strength: float, scenario: Scenario) -> BuiltIn:
    """It is made once here, so that a bad strength is refused before any work."""
    planner = BuiltIn(name, None, strength)
    make_coordinator(scenario, *planner)
    return planner


def entrant_for(label: str, value: Any, scenario: Scenario) -> Entrant:
    if isinstance(value, BuiltIn):
        checks.choice(value.name, NAMES, "coordinator")
        factory = functools.partial(make_coordinator, scenario, *value)
        return Entrant(Parcel(factory), True, value)
    if isinstance(value, LearnedCoordinator):
        value.check_fit(scenario.rules)
    if isinstance(value, WrappedPolicy):
        _check_same_airport(label, value.airport.scenario, scenario)
        return Entrant(Parcel(value), False)
    if hasattr(value, "recommend") and not isinstance(value, type):
        return Entrant(Parcel(value), False)
    if not _makes_a_coordinator(value):
        raise InputError(
            f"{label} must be a coordinator, which has a method recommend(game), or a class or "
            "function that makes one without arguments. A model, or a function of the "
            f"observation, enters as from_policy(model, env). Got {checks.brief(value)}"
        )
    return Entrant(Parcel(value), True)


def _makes_a_coordinator(value: Any) -> bool:
    if not callable(value) or (isinstance(value, type) and not hasattr(value, "recommend")):
        return False
    try:
        inspect.signature(value).bind()
    except TypeError:
        return False
    except ValueError:
        pass  # Compiled code may have no signature.
    return isinstance(value, type) or not hasattr(value, "predict")


def _check_same_airport(label: str, own: Scenario, scenario: Scenario) -> None:
    ours, theirs = ((s.rules.names, s.rules.n_runways) for s in (own, scenario))
    if ours != theirs:
        raise InputError(
            f"{label} does not fit the scenario: its env is {own.name!r} with the queues "
            f"{checks.brief(ours[0])} and {ours[1]} runways, but {scenario.name!r} has "
            f"{checks.brief(theirs[0])} and {theirs[1]}"
        )
