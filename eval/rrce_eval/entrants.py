"""What a comparison takes: built-in names, coordinators, classes, functions, models, and lists."""

import dataclasses
import functools
import inspect
from typing import Any, NamedTuple

from coordinators.learned import LearnedCoordinator
from coordinators.objectives import Objective
from coordinators.registry import NAMES, make_coordinator
from coordinators.support.notes import note
from rrce_env import InputError, Scenario
from rrce_env.support import checks

from .models.agents import Agents
from .models.from_policy import ModelInEnv
from .reporting import wording
from .running.store import MOST_RUNS


@dataclasses.dataclass(frozen=True)
class BuiltIn:
    name: str
    objective: Objective | None = None
    strength: float = 1.0

    def make(self, scenario: Scenario) -> Any:
        return make_coordinator(scenario, self.name, self.objective, self.strength)


class Entrant(NamedTuple):
    source: Any
    about: str
    """A sentence for the report."""
    is_factory: bool = False
    """Whether `source` is called for each episode's coordinator."""
    is_learned: bool = False
    identity: str | None = None
    """All that it depends on, besides the scenario and our code; `None` for users' code."""


def runs_in(label: str, value: Any) -> list[Any]:
    """A list stands for the training runs of one entrant."""
    if not isinstance(value, list | tuple) or hasattr(value, "recommend"):
        return [value]
    checks.integer(len(value), f"the number of runs of {label}", 1, MOST_RUNS)
    return list(value)


def entrants_for(label: str, runs: list[Any], scenario: Scenario) -> list[Entrant]:
    entrants = [_entrant_for(label, value, scenario) for value in runs]
    if len({entrant.identity or id(entrant.source) for entrant in entrants}) < len(entrants):
        note(f"warning: {label} lists one run twice, which makes its intervals too narrow")
    return entrants


def _entrant_for(label: str, value: Any, scenario: Scenario) -> Entrant:
    if isinstance(value, BuiltIn):
        about = wording.COORDINATORS[checks.choice(value.name, NAMES, "coordinator")]
        return Entrant(functools.partial(value.make, scenario), about, True, identity=repr(value))
    if isinstance(value, LearnedCoordinator):
        value.check_fit(scenario.rules)
        identity = value.checksum if type(value) is LearnedCoordinator else None
        return Entrant(value, wording.COORDINATORS["ppo"], is_learned=True, identity=identity)
    if isinstance(value, ModelInEnv):
        _check_same_airport(label, value.airport.scenario, scenario)
        about = wording.MODEL
        if isinstance(value, Agents):
            about = wording.AGENTS[value.airport.coordinator is not None]
        return Entrant(value, about, is_learned=True)
    if hasattr(value, "recommend") and not isinstance(value, type):
        return Entrant(value, wording.about_code(type(value)))
    if not _makes_a_coordinator(value):
        raise InputError(
            f"{label} must be a coordinator, which has a method recommend(game), or a class or "
            "function that makes one without arguments. A model, or a function of the "
            f"observation, enters as from_policy(model, env). Got {checks.brief(value)}"
        )
    return Entrant(value, wording.about_code(value), is_factory=True)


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


def _check_same_airport(label: str, trained: Scenario, scenario: Scenario) -> None:
    ours, theirs = ((s.rules.names, s.rules.n_runways) for s in (trained, scenario))
    if ours != theirs:
        raise InputError(
            f"{label} does not fit the scenario: its env is {trained.name!r} with the queues "
            f"{checks.brief(ours[0])} and {ours[1]} runways, but {scenario.name!r} has "
            f"{checks.brief(theirs[0])} and {theirs[1]}"
        )
