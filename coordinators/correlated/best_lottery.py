"""Minimising an objective over a program's columns, and judging whether the optimum is proved."""

import math
from typing import NamedTuple

import numpy as np

from rrce_env import Game, SolverError
from rrce_env.support.arrays import Floats

from ..lottery import Lottery
from ..objectives import FairnessThreshold, Minimax, Objective, Utilitarian, split_past
from .convex import minimise_convex
from .goals import Goal, Linear, Program, Threshold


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


def optimise(
    program: Program, objective: Objective, rounds_per_slope: float = math.inf
) -> BestLottery:
    game = program.game
    given, past = split_past(objective, game.n_players)
    slack = None
    if goal := _goal_of(given, game, past):
        result = program.minimise(goal)
        if isinstance(goal, Linear):  # The past only adds a constant to a plain sum.
            result = result._replace(bound=result.bound + float(np.add.reduce(past)))
    elif found := minimise_convex(program, objective, rounds_per_slope):
        result, slack = found
    else:
        raise OutsideDomain
    lottery, bound = program.lottery(result.weights), result.bound
    value = objective(game.cost_floor + result.weights.dot(program.costs))
    if slack is None:
        # The built-in objectives rise with costs, and no cost is below its floor.
        least, span = objective(game.cost_floor), game.n_players * max(program.span.tolist())
        bound = max(bound, least)
        # A penalty that is never paid widens the span, and must not excuse a poor answer.
        slack = min(1e-8 * span, 1e-5 * (value - least))
        if abs(value - bound) > slack:
            dust = result.weights * (result.weights < 1e-9)
            slack += game.n_players * float((dust @ program.costs).max())
            slack += 1e-13 * (np.abs(game.cost_floor) + np.abs(past)).sum()
    # A value below the bound has been bought by breaking a constraint within its tolerance.
    proved = bool(abs(value - bound) <= slack)
    return BestLottery(lottery, bound if bound > -math.inf else None, result.finished, proved)


def _goal_of(objective: Objective, game: Game, past: Floats) -> Goal | None:
    """Return a built-in objective as a linear program's goal, and `None` for any other."""
    n = game.n_players
    if isinstance(objective, Minimax):
        return Threshold(0.0, past, 1 / n)
    if isinstance(objective, FairnessThreshold):
        floor = game.cost_floor + past
        spread = max((floor + game.cost_span).tolist()) - min(floor.tolist())
        # A threshold that no two costs can differ by leaves the plain sum.
        return Threshold(objective.delta, past) if objective.delta < spread else Linear(np.ones(n))
    return Linear(np.ones(n)) if isinstance(objective, Utilitarian) else None
