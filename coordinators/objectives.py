"""What a coordinator minimises, as a function of the players' expected costs."""

import abc
import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rrce_env import Game, InputError
from rrce_env.metrics import fairness_objective
from rrce_env.support import checks

from .support import interrupts


class Objective(abc.ABC):
    @abc.abstractmethod
    def __call__(self, costs: ArrayLike) -> float:
        """The objective's value at a vector of expected costs."""

    @abc.abstractmethod
    def expression(self, costs: Any) -> Any:
        """The same function of a cvxpy vector."""


@dataclasses.dataclass(frozen=True)
class FairnessThreshold(Objective):
    """The paper's J = Σ_i max(c_i, c_max − Δ): the total while all are within Δ of the worst."""

    delta: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "delta", checks.number(self.delta, "the threshold delta"))

    def __call__(self, costs: ArrayLike) -> float:
        return float(fairness_objective(np.asarray(costs, dtype=float), self.delta))

    def expression(self, costs: Any) -> Any:
        cp = import_cvxpy()
        return cp.sum(cp.maximum(costs, cp.max(costs) - self.delta))


@dataclasses.dataclass(frozen=True)
class Utilitarian(Objective):
    """The total cost."""

    def __call__(self, costs: ArrayLike) -> float:
        return float(np.sum(np.asarray(costs)))

    def expression(self, costs: Any) -> Any:
        return import_cvxpy().sum(costs)


@dataclasses.dataclass(frozen=True)
class Minimax(Objective):
    """The cost of the player who is worst off."""

    def __call__(self, costs: ArrayLike) -> float:
        return float(np.max(np.asarray(costs)))

    def expression(self, costs: Any) -> Any:
        return import_cvxpy().max(costs)


@dataclasses.dataclass(frozen=True)
class ConvexObjective(Objective):
    """`f` maps the cvxpy vector of expected costs to a convex scalar expression."""

    f: Callable[[Any], Any]

    def __post_init__(self) -> None:
        if not callable(self.f):
            raise InputError(f"f must be a function of the costs, got {checks.brief(self.f)}")

    def __call__(self, costs: ArrayLike) -> float:
        values = np.asarray(costs, dtype=float)
        return value_of(self.expression(import_cvxpy().Variable(len(values), value=values)))

    def expression(self, costs: Any) -> Any:
        try:
            expression = self.f(costs)
        except Exception as error:
            raise InputError(
                f"f failed on a cvxpy vector of {costs.size} costs: {error!r}"
            ) from error
        if not isinstance(expression, import_cvxpy().Expression) or expression.size != 1:
            raise InputError(
                f"f must return a scalar cvxpy expression, got {checks.brief(expression)}"
            )
        if not expression.is_convex():
            raise InputError(f"f must be convex by cvxpy's rules, but is {expression.curvature}")
        if {variable.id for variable in expression.variables()} - {
            variable.id for variable in costs.variables()
        }:
            raise InputError("f must depend on the costs alone, with no variables of its own")
        return expression


def value_of(expression: Any) -> float:
    """At its variables' present values; infinite outside its domain."""
    with np.errstate(all="ignore"):
        value = float(np.asarray(expression.value).item())
        outside = any(np.max(rule.violation()) > 1e-6 for rule in expression.domain)
    return np.inf if outside or np.isnan(value) else value


@functools.cache
def import_cvxpy() -> Any:
    """cvxpy takes a second to import, so only its users pay."""
    with interrupts.deferred():
        import cvxpy
    return cvxpy


def checked_objective(objective: Any) -> Objective | None:
    if objective is None or isinstance(objective, Objective):
        return objective
    raise InputError(
        "objective must be FairnessThreshold(delta), Utilitarian(), Minimax() or "
        f"ConvexObjective(f), got {checks.brief(objective)}"
    )


def objective_for(game: Game, objective: Objective | None) -> Objective:
    return FairnessThreshold(game.threshold) if objective is None else objective
