"""Minimising an objective over a program's columns, and judging whether the optimum is proved."""

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rrce_env import SolverError

from ..lottery import Lottery
from ..problem import Problem
from ..support.deadline import OutOfTime
from .columns import Columns, Finder
from .convex import minimise_convex
from .goals import Linear, Program, Threshold, Weighting, goal_of, lower_bound, padded

_TIES = (1e-3, 1e-5, 1e-7)


class BestLottery(NamedTuple):
    lottery: Lottery
    bound: float | None
    """No CE has a lower objective."""
    finished: bool
    """Whether the search ended because it had nothing more to offer, and not for lack of time."""
    proved: bool
    """Whether the bound meets the objective, up to the solvers' tolerances."""
    is_best_of_pure: bool = False
    """Whether RRCE stops here unproved, because no lottery over pure equilibria is better."""


class OutsideDomain(SolverError):
    def __init__(self) -> None:
        super().__init__("no equilibrium was found at which the objective is finite")


def mix(
    problem: Problem,
    equilibria: list[Lottery],
    finders: Sequence[Finder] = (),
    rounds_per_slope: float = 1,
) -> BestLottery:
    """Weight Nash equilibria for the least objective, and add more while the finders have any.

    This is RRCE's second phase. A convex objective's slope changes with each new equilibrium, so by
    default it steers each search anew.
    """
    columns = Columns(problem.game, finders, problem.deadline)
    columns.add(equilibria)
    return optimise(columns, problem, rounds_per_slope)


def optimise(program: Program, problem: Problem, rounds_per_slope: float = math.inf) -> BestLottery:
    floor, n, objective = problem.game.cost_floor, problem.game.n_players, problem.value
    if not (goal := goal_of(problem)):
        if not (found := minimise_convex(program, problem, rounds_per_slope)):
            raise OutsideDomain
        (weights, bound, finished), slack = found
        value = objective(floor + weights.dot(program.costs))
        proved = abs(value - bound) <= slack
        return BestLottery(
            program.lottery(weights), bound if bound > -math.inf else None, finished, proved
        )
    if isinstance(goal, Linear):
        weights, bound, finished = program.minimise(goal)
    else:
        at_floor = float(goal.fairness(np.zeros(n)))
        weights, bound, finished = _fairest_then_cheapest(program, goal, at_floor)
    least, value = objective(floor), objective(floor + weights.dot(program.costs))
    bound = lower_bound(problem, goal, bound)
    # A penalty that is never paid widens the span, and must not excuse a poor answer.
    slack = min(1e-8 * max(n * program.span, value - least), 1e-5 * (value - least))
    if abs(value - bound) > slack:
        slack += n * float(((weights * (weights < 1e-9)) @ program.costs).max())
        slack += 1e-13 * (np.abs(floor) + np.abs(problem.past)).sum()
    # A value below the bound has been bought by breaking a constraint within its tolerance.
    return BestLottery(program.lottery(weights), bound, finished, bool(abs(value - bound) <= slack))


def _fairest_then_cheapest(program: Program, goal: Threshold, least: float) -> Weighting:
    """Minimise J, and among the lotteries with the least J the total cost. No J is below `least`.

    The total first gets a small share of the goal. If J alone can then do no better, that lottery
    is the answer. Otherwise the share has bought a lower total with some J, and is made smaller.
    """

    def fairness(found: Weighting) -> float:
        return float(goal.fairness(found.weights.dot(program.costs[: len(found.weights)])))

    found = program.minimise(goal._replace(tie=_TIES[0]))
    value, paid = fairness(found), float(found.weights.dot(program.costs).sum())
    # J may be near 0, as the goal has no constant, and yet be a sum of large terms.
    rounding = 1e-10 * min(value - least, program.span) + 1e-14 * abs(value) + 1e-13 * paid
    if not found.finished or value <= max(found.bound, least) + rounding:
        return found
    bound, finished = found.bound, False
    with contextlib.suppress(OutOfTime):
        fairest = program.minimise(goal)
        bound, finished = max(bound, fairest.bound), fairest.finished
        has_moved = fairest.weights.tobytes() != found.weights.tobytes()
        if has_moved and (target := fairness(fairest) + rounding) < value:
            found = fairest
            tries = (program.minimise(goal._replace(tie=tie)) for tie in _TIES[1:])
            found = next((tried for tried in tries if fairness(tried) <= target), fairest)
    return Weighting(padded(found.weights, len(program.costs)), bound, finished)
