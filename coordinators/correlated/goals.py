"""The goals that a linear program can minimise, and what all our programs offer.

A goal is a function of the players' costs above their floor.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from rrce_env.metrics import fairness_objective
from rrce_env.support.arrays import Floats

from ..lottery import Lottery
from ..objectives import (
    FairnessThreshold,
    Groups,
    Minimax,
    Utilitarian,
    singles,
)
from ..problem import Problem


class Linear(NamedTuple):
    """Minimise `slopes @ costs`."""

    slopes: Floats


class Threshold(NamedTuple):
    """Minimise J of the groups' mean costs, of which a share `tie` gives way to the total cost.

    The total is scaled and shifted so that it is never above J. A lower bound on this goal is
    therefore one on J too.
    """

    delta: float
    groups: Groups
    past: Floats
    levels: Floats
    """Each group's mean of its floor and its past, less the highest such mean."""
    tie: float = 0.0

    @property
    def slopes(self) -> Floats:
        """What each player's cost counts for in the total's share."""
        return np.zeros(len(self.past)) + self.tie * len(self.levels) / len(self.past)

    def fairness(self, costs: Floats) -> Floats:
        """Return J alone, for `costs` `(n,)` or `(k, n)`."""
        return fairness_objective(self.levels + self.groups.means(costs), self.delta)

    def tangent(self, duals: Floats) -> tuple[Floats, float]:
        """Return the players' duals λ and a κ, such that the goal is at least λ·c + κ for all c.

        Any `duals` of the groups give such a pair, once they are at least 0 and have the mean 1. So
        a bound from them holds whatever the solver's rounding.
        """
        duals = np.maximum(duals, 0.0)
        duals *= len(duals) / np.add.reduce(duals)
        if self.tie:
            shares = np.asarray(self.groups.sizes * (len(duals) / len(self.past)), np.float64)
            constant = (1 - self.tie) * self._constant(duals) + self.tie * self._constant(shares)
            return self.groups.spread(duals + self.tie * (shares - duals)), constant
        return self.groups.spread(duals), self._constant(duals)

    def _constant(self, duals: Floats) -> float:
        excess = np.add.reduce(np.maximum(duals, 1.0)) - len(duals) if self.delta else 0.0
        return float(duals.dot(self.levels) - self.delta * excess)


Goal = Linear | Threshold


def goal_of(problem: Problem) -> Goal | None:
    """Return a built-in objective as a linear program's goal, and `None` for any other."""
    game, given, past, n = problem.game, problem.objective, problem.past, len(problem.past)
    if not isinstance(given, Minimax | FairnessThreshold):
        return Linear(np.ones(n)) if isinstance(given, Utilitarian) else None
    groups = problem.groups or singles(n)
    levels = groups.means(game.cost_floor + past)
    delta = given.delta if isinstance(given, FairnessThreshold) else 0.0
    if delta:
        spread = float((levels + groups.means(game.cost_span)).max() - levels.min())
        # A threshold that no two costs can differ by leaves the plain sum.
        if delta >= spread and groups.are_single:
            return Linear(np.ones(n))
        delta = min(delta, spread)
    return Threshold(delta, groups, past, levels - levels.max())


def first_goal(problem: Problem) -> Goal:
    """Return the goal that a program starts with: the problem's own, or else the total cost."""
    return goal_of(problem) or Linear(np.ones(problem.game.n_players))


def lower_bound(problem: Problem, goal: Goal, bound: float) -> float:
    """Turn a `bound` on the goal into one on the problem's objective."""
    if isinstance(goal, Threshold):
        bound -= float(goal.fairness(np.zeros(len(goal.past))))
        if isinstance(problem.objective, Minimax):
            bound /= len(goal.levels)
    # The built-in objectives rise with costs, and no cost is below its floor.
    return problem.value(problem.game.cost_floor) + max(bound, 0.0)


class Weighting(NamedTuple):
    weights: Floats
    bound: float
    finished: bool


class Program(Protocol):
    """Chooses weights on columns, each of which is a joint action or a Nash equilibrium."""

    @property
    def costs(self) -> Floats:
        """The columns' costs above the floor, as an array `(k, n)`."""

    @property
    def span(self) -> float:
        """The size of the costs, which the solver's tolerances are relative to."""

    def minimise(self, goal: Goal, rounds: float = math.inf) -> Weighting:
        """Find the best weights for `goal`, and look for new columns at most `rounds` times."""

    def lottery(self, weights: Floats) -> Lottery: ...


def padded(weights: Floats, count: int) -> Floats:
    """Extend weights with zeros to `count` columns, and make their sum exactly 1."""
    full = np.zeros(count)
    full[: len(weights)] = weights / np.add.reduce(weights)
    return full
