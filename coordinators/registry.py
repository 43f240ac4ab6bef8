"""The built-in coordinators. An entry in `BUILT_INS` is all that a new one needs."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from rrce_env import InputError, Scenario
from rrce_env.env import ScenarioLike
from rrce_env.rules import Rules
from rrce_env.support import checks
from rrce_env.support.text import note

from .base import Coordinator
from .batched.dispatch import (
    FCFSCoordinator,
    LeastGapCoordinator,
    MaxWeightCoordinator,
    RoundRobinCoordinator,
)
from .ce import CECoordinator
from .learning.shipped import pretrained_for
from .nash.coordinator import NashCoordinator
from .objectives import FairnessThreshold, MaxGini, Minimax, Objective, Utilitarian
from .planners.day import DayCoordinator
from .planners.optimal import OptimalCoordinator
from .planners.planning import PlanningCoordinator, check_penalty
from .rrce import RRCECoordinator


class Recipe(NamedTuple):
    make: Callable[..., Coordinator]
    """It gets the scenario, and then the value of `option` if the user has given one."""
    about: str
    """The sentence that describes it in a report."""
    kind: str = "rule"
    """A "solver" takes any game, and an "ahead" solves one game at a time. A "rule", a "planner"
    and a "learned" policy decide many days at once, and an "alias" is a planner's other name."""
    option: str | None = None
    is_default: bool = False
    """Whether `compare` plays it unless told otherwise."""
    check: Callable[[Rules], None] = lambda rules: None
    """It refuses an airport at which the recipe cannot play."""

    @property
    def plays_batches(self) -> bool:
        return self.kind not in ("solver", "ahead")


OBJECTIVES = ("fairness", "utilitarian", "minimax")
SEARCHES = {"rrce": "guided", "rrce-random": "random", "rrce-brute": "brute"}
SOLVERS: dict[str, Callable[[Objective | None], Coordinator]] = {
    "nash": lambda objective: NashCoordinator(),
    "ce": CECoordinator,
    **{name: partial(RRCECoordinator, search=search) for name, search in SEARCHES.items()},
}
"""The built-ins that need no scenario, as functions of their objective."""


def _solver(name: str, about: str, is_default: bool = True) -> Recipe:
    def make(scenario: Scenario, objective: Objective | None = None) -> Coordinator:
        return SOLVERS[name](objective)

    return Recipe(make, about, "solver", None if name == "nash" else "objective", is_default)


def _planner(fairness: str | None, about: str) -> Recipe:
    def make(scenario: Scenario, strength: float = 1.0) -> Coordinator:
        return PlanningCoordinator(scenario, fairness, strength)

    return Recipe(make, about, "planner", fairness and "strength", True, check_penalty)


def _learned(name: str, about: str) -> Recipe:
    return Recipe(partial(pretrained_for, name), about, "learned", "run")


def _rule(kind: Callable[[], Coordinator], about: str) -> Recipe:
    return Recipe(lambda scenario: kind(), about, is_default=True)


_RRCE = "A reduced rank correlated equilibrium: in each round, a lottery over a few Nash equilibria"
_PLAN = _planner(
    None, "RRCE that looks ahead: the equilibrium with the least weighted delay to come."
)
BUILT_INS = {
    "nash": _solver(
        "nash",
        "No coordination: each round ends in some Nash equilibrium, in which queues may gamble and "
        "collide.",
    ),
    "ce": _solver(
        "ce",
        "The best correlated equilibrium of each round: a lottery over who gets the runways, which "
        "no queue gains by disobeying.",
    ),
    "rrce": _solver("rrce", f"{_RRCE}."),
    "rrce-random": _solver("rrce-random", f"{_RRCE}, which are found from random starts.", False),
    "rrce-brute": _solver("rrce-brute", f"{_RRCE}, which are picked from all pure ones.", False),
    "rrce-ahead": _PLAN._replace(kind="alias", is_default=False),
    "rrce-day": Recipe(
        lambda scenario, *share: DayCoordinator(*share),
        f"{_RRCE}, which looks ahead and evens out the queues' day.",
        "ahead",
        "share",
    ),
    "plan": _PLAN,
    "plan-queue": _planner(
        "queue", "A planner that also evens out the queues' total costs over the day."
    ),
    "plan-aircraft": _planner(
        "aircraft", "A planner that also evens out the queues' delays per aircraft over the day."
    ),
    "plan-wait": _planner("wait", "A planner that also keeps the longest wait short."),
    "fcfs": _rule(
        FCFSCoordinator,
        "First come, first served: a runway goes to the aircraft that has waited longest.",
    ),
    "round-robin": _rule(RoundRobinCoordinator, "Queues with waiting aircraft take turns."),
    "max-weight": _rule(
        MaxWeightCoordinator, "A runway goes to the queue with the largest backlog times weight."
    ),
    "least-gap": _rule(
        LeastGapCoordinator,
        "A runway goes to the queue that could move on it soonest, with ties as in max-weight.",
    ),
    "imitated": _learned("imitated", "A network that has learned from plan at generated airports."),
    "tuned": _learned("tuned", "A network that PPO has tuned for this airport."),
    "tuned-aircraft": _learned("tuned-aircraft", "A network that is tuned for fairness too."),
    "optimal": Recipe(
        OptimalCoordinator,
        "The least long-run weighted delay that is possible, by dynamic programming.",
    ),
}


def names(**fields: Any) -> list[str]:
    """Return the names of the built-ins whose `Recipe` has these values."""
    return [
        name
        for name, recipe in BUILT_INS.items()
        if all(getattr(recipe, field) == value for field, value in fields.items())
    ]


def make(name: str, scenario: ScenarioLike = "hub") -> Coordinator:
    """Return the built-in coordinator that `compare` and the commands know by this name.

    Args:
        name: The built-in's name, such as "plan", "rrce", "rrce-day" or "fcfs". A trained baseline,
            such as "tuned", gives its first run.
        scenario: The airport that it will play: a `Scenario`, a built-in's name or the path of a
            TOML file. Default: "hub".

    Returns:
        A new coordinator. If it draws at random, `reset(seed)` fixes its draws.

    Raises:
        InputError: If the name is unknown, or that coordinator cannot play the scenario.

    Example:
        >>> import coordinators
        >>> type(coordinators.make("plan-wait", "wake")).__name__
        'PlanningCoordinator'
    """
    return make_coordinator(Scenario.load(scenario), checks.choice(name, BUILT_INS, "coordinator"))


def make_coordinator(scenario: Scenario, name: str, setting: Any = None) -> Coordinator:
    """Make a built-in. A `setting` is the value of its option."""
    recipe = BUILT_INS[name]
    recipe.check(scenario.rules)
    return recipe.make(scenario) if setting is None else recipe.make(scenario, setting)


def accepting(scenario: Scenario, wanted: Sequence[str]) -> list[str]:
    """Return the `wanted` names, but leave out, with a note, those that refuse the scenario."""
    refusing: dict[str, list[str]] = {}
    for name in wanted:
        try:
            BUILT_INS[name].check(scenario.rules)
        except InputError as error:
            refusing.setdefault(str(error), []).append(name)
    for reason, left_out in refusing.items():
        note(f"leaving out {', '.join(left_out)}: {reason}")
    return [name for name in wanted if not any(name in listed for listed in refusing.values())]


def named_objective(name: str, threshold: float | None) -> Objective | MaxGini | None:
    """Return the objective that the commands know by this name; `None` stands for the default."""
    if name == "fairness":
        return None if threshold is None else FairnessThreshold(threshold)
    if threshold is not None:
        raise InputError(f"--threshold belongs to --objective fairness, not {name}")
    if name == "max-gini":
        return MaxGini()
    return Utilitarian() if name == "utilitarian" else Minimax()
