"""From an objective to the master's goals.

The built-in objectives are one goal each. A user's convex objective is minimised by simplicial
decomposition: cvxpy finds the best mix of the lotteries so far, its duals are the objective's
slope there, and the master finds the lottery that is best along that slope.
"""

import math
import warnings
from typing import Any

import numpy as np

from rrce_env import Game, InputError, SolverError
from rrce_env.arrays import Floats

from .columns import Columns, Outcome, Pricer
from .deadline import NEVER, Deadline, OutOfTime
from .master import Goal, Linear, Threshold
from .objectives import FairnessThreshold, Minimax, Objective, Utilitarian, import_cvxpy
from .solution import Solution

_MOST_MIXES = 500


def goal_of(objective: Objective, game: Game) -> Goal | None:
    """The objective as the master's goal, if it is a built-in one."""
    n = game.n_players
    if isinstance(objective, Minimax):
        return Threshold(0.0, 1 / n)
    if isinstance(objective, FairnessThreshold):
        spread = (game.cost_floor + game.cost_span).max() - game.cost_floor.min()
        # A threshold that no two costs can differ by leaves the plain sum.
        return Threshold(objective.delta) if objective.delta < spread else Linear(np.ones(n))
    return Linear(np.ones(n)) if isinstance(objective, Utilitarian) else None


def optimise(
    columns: Columns,
    objective: Objective,
    pricer: Pricer,
    deadline: Deadline = NEVER,
    rounds_per_slope: float = math.inf,
) -> Outcome | None:
    """The best weights on the columns; `None` if the objective is infinite at all of them."""
    if goal := goal_of(objective, columns.game):
        return columns.minimise(goal, pricer, deadline)
    floor = columns.game.cost_floor
    corners = [columns.minimise(Linear(np.ones(len(floor))), pricer, deadline, rounds=0).weights]
    bound, finished = -math.inf, False
    for _ in range(_MOST_MIXES):
        lotteries = np.array([columns.padded(corner) for corner in corners])
        points = lotteries @ columns.costs
        mix, prices, value = _best_mix(objective, floor, points)
        weights, costs = mix @ lotteries, mix @ points
        try:
            deadline.check()
            outcome = columns.minimise(Linear(prices), pricer, deadline, rounds_per_slope)
        except OutOfTime:
            break
        if value < math.inf:
            bound = max(bound, value + outcome.bound - float(prices @ (floor + costs)))
        gain = (points @ prices).min() - outcome.weights @ columns.costs @ prices
        noise = 1e-10 * np.abs(prices) @ columns.span + (
            1e-10 * abs(value) if value < math.inf else 0
        )
        if gain > noise:
            corners.append(outcome.weights)
        elif finished := outcome.finished:
            break
    if value == math.inf:
        if finished:
            return None
        raise OutOfTime
    return Outcome(columns.padded(weights), bound, finished)


def required(outcome: Outcome | None) -> Outcome:
    if outcome is None:
        raise SolverError("no equilibrium was found at which the objective is finite")
    return outcome


def proved_bound(outcome: Outcome, objective: Objective, game: Game) -> float | None:
    if outcome.bound > -math.inf:
        return outcome.bound
    # The built-in objectives rise with costs, and no cost is below its floor.
    return objective(game.cost_floor) if goal_of(objective, game) else None


def is_proved(solution: Solution, objective: Objective, span: Floats) -> bool:
    """Whether the bound meets the objective, up to the solvers' tolerances."""
    if solution.lower_bound is None:
        return False
    if isinstance(objective, FairnessThreshold | Minimax | Utilitarian):
        slack = 1e-8 * len(span) * float(span.max()) + 1e-13 * float(np.abs(solution.costs).sum())
    else:
        slack = 1e-5 * (1 + abs(solution.objective))
    return solution.objective - solution.lower_bound <= slack


def solve_convex(problem: Any, seconds: float = math.inf) -> str:
    """Solve as exactly as Clarabel can, and return "optimal" or "infeasible"."""
    cp = import_cvxpy()
    status = "failed"
    for tolerance in (1e-11, 1e-9, 1e-8):
        options = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # The status says the same, and is acted on.
                problem.solve(solver=cp.CLARABEL, time_limit=seconds, **options)
            status = problem.status
        except cp.SolverError:
            continue
        if status in (cp.OPTIMAL, cp.INFEASIBLE):
            return str(status)
        if status == cp.USER_LIMIT and seconds < math.inf:
            raise OutOfTime
    raise SolverError(
        f"Clarabel could not minimise the objective (status: {status}). "
        "Scale the costs inside f to about 1."
    )


def _best_mix(objective: Objective, floor: Floats, points: Floats) -> tuple[Floats, Floats, float]:
    """The best mix of `points`, the slope there, and the value. Outside the objective's domain
    the value is infinite, and the slope points away from the domain."""
    cp = import_cvxpy()
    mix, costs = cp.Variable(len(points), nonneg=True), cp.Variable(len(floor))
    expression = objective.expression(costs)
    unit = abs(objective(floor + points.mean(axis=0)))
    unit = unit if 1 < unit < math.inf else 1.0
    link, simplex = points.T @ mix + floor == costs, cp.sum(mix) == 1
    problem = cp.Problem(cp.Minimize(expression / unit), [link, simplex])
    if solve_convex(problem) == "optimal":
        weights = np.where(mix.value > 1e-9, mix.value, 0)
        prices = np.reshape(link.dual_value, len(floor)) * unit
        return weights / weights.sum(), prices, float(problem.value) * unit
    away = points.T @ mix + floor - costs
    nearest = cp.Problem(cp.Minimize(cp.norm(away)), [simplex, *expression.domain])
    if solve_convex(nearest) != "optimal":
        raise InputError("the objective is finite nowhere")
    return np.maximum(mix.value, 0), np.asarray(away.value), math.inf
