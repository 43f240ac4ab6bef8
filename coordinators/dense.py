"""The paper's CE algorithm: one program with a variable per joint action, in cvxpy."""

import math
import warnings
from typing import Any

import numpy as np
from scipy import sparse

from rrce_env import Game, SolverError, limits
from rrce_env.arrays import Floats
from rrce_env.games.base import unravel

from .columns import pure_regrets
from .deadline import Deadline, OutOfTime
from .general import general_form, legal_counts
from .lottery import Lottery
from .master import Threshold, supporting_prices
from .objectives import Objective, import_cvxpy
from .optimise import goal_of, solve_convex


def solve_dense(original: Game, objective: Objective, deadline: Deadline) -> tuple[Lottery, float]:
    """The best CE, and the bound that its duals prove."""
    counts = legal_counts(original)
    limits.enforce(
        math.prod(counts) * sum(counts),
        limits.DENSE_CE_NONZEROS,
        "coefficients of the dense CE program",
        'Use CECoordinator(method="columns").',
    )
    cp, general = import_cvxpy(), general_form(original)
    game, floor = general.game, general.game.cost_floor
    profiles = unravel(np.arange(math.prod(counts)), counts)
    table, entries = pure_regrets(game, profiles)
    shape = sum(m * m for m in counts), len(profiles)
    regrets = sparse.csr_array((entries.values, (entries.rows, entries.columns)), shape=shape)
    regrets = regrets[np.diff(regrets.indptr) > 0] * 10

    goal = goal_of(objective, game)
    chances, costs = cp.Variable(len(profiles), nonneg=True), cp.Variable(game.n_players)
    # A built-in objective keeps its optimum when all costs are shifted and scaled alike.
    shift, scale = (floor.max(), float(game.cost_span.max()) / 10 or 1.0) if goal else (0.0, 1.0)
    if isinstance(goal, Threshold):
        target = goal.factor * cp.sum(cp.maximum(costs, cp.max(costs) - goal.delta / scale))
    else:
        target = cp.sum(costs) if goal else objective.expression(costs)
    link = (table.T / scale) @ chances + (floor - shift) / scale == costs
    obey = [regrets @ chances <= 0] if regrets.shape[0] else []
    problem = cp.Problem(cp.Minimize(target), [link, cp.sum(chances) == 1, *obey])
    deadline.check()
    if goal:
        _solve_linear(problem, deadline)
    elif solve_convex(problem, deadline.remaining) != "optimal":
        raise SolverError("no equilibrium was found at which the objective is finite")

    weights: Floats = np.where(chances.value > 1e-13, chances.value, 0)
    weights /= weights.sum()
    prices = np.reshape(link.dual_value, game.n_players)
    if isinstance(goal, Threshold):
        prices, discount = supporting_prices(goal, prices)
    elif goal:
        prices, discount = goal.prices, 0.0
    else:
        discount = float(prices @ costs.value - problem.value)
    energies = table @ prices
    if obey:
        energies += scale * (regrets.T @ np.maximum(obey[0].dual_value, 0))
    used = weights.nonzero()[0]
    bound = float(energies.min() + prices @ floor - discount)
    return general.restore(Lottery(weights[used], profiles[used])), bound


def _solve_linear(problem: Any, deadline: Deadline) -> None:
    cp = import_cvxpy()
    tolerances = dict.fromkeys(("primal_feasibility_tolerance", "dual_feasibility_tolerance"), 1e-9)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The status says the same, and is acted on.
            problem.solve(
                solver=cp.HIGHS,
                time_limit=deadline.remaining,
                small_matrix_value=1e-12,
                **tolerances,
            )
    except cp.SolverError as error:
        deadline.check()
        raise SolverError(f"HiGHS could not solve the dense CE program: {error}") from error
    if problem.status == cp.USER_LIMIT:
        raise OutOfTime
    if problem.status != cp.OPTIMAL:
        raise SolverError(f"HiGHS could not solve the dense CE program: {problem.status}")
