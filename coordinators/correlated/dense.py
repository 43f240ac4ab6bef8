"""The paper's CE algorithm: one program with a variable per joint action, in cvxpy."""

import math
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from rrce_env import SolverError
from rrce_env.games.base import unravel
from rrce_env.support.arrays import Floats

from ..lottery import Lottery
from ..obedience import NoSuchEquilibrium
from ..objectives import import_cvxpy
from ..support.deadline import Deadline, OutOfTime
from .goals import Goal, Linear, Weighting, padded, supporting_prices
from .highs import INFINITY, TOLERANCES, accepted, quiet_highs, run
from .incentive_rows import IncentiveRows
from .master import MAGNITUDE


class DenseProgram:
    def __init__(self, rows: IncentiveRows, deadline: Deadline) -> None:
        game, self._obedience = rows.game, rows.obedience
        self.game, self.span, self._deadline = game, game.cost_span, deadline
        self._profiles = unravel(np.arange(math.prod(game.n_actions)), game.n_actions)
        self.costs, entries = rows.of_profiles(self._profiles)
        shape = rows.count, len(self._profiles)
        regrets = sparse.csr_array((entries.values, (entries.rows, entries.columns)), shape=shape)
        self._regrets = regrets[np.diff(regrets.indptr) > 0] * MAGNITUDE

    def minimise(self, goal: Goal, rounds: float = math.inf) -> Weighting:
        cp, floor = import_cvxpy(), self.game.cost_floor
        chances, costs = cp.Variable(len(self.costs), nonneg=True), cp.Variable(len(floor))
        # Both goals keep their optimum when all costs are shifted and scaled alike.
        scale = float(self.span.max()) / MAGNITUDE or 1.0
        if isinstance(goal, Linear):
            unit, shift = float(np.abs(goal.prices).max()) or 1.0, np.zeros(len(floor))
            target = goal.prices / unit @ costs
        else:
            unit, shift = goal.factor, (floor - floor.max()) / scale
            target = cp.sum(cp.maximum(costs, cp.max(costs) - goal.delta / scale))
        link = (self.costs.T / scale) @ chances + shift == costs
        obey = [self._regrets @ chances <= 0] if self._regrets.shape[0] else []
        self._solve(cp.Problem(cp.Minimize(target), [link, cp.sum(chances) == 1, *obey]))

        prices, discount = supporting_prices(goal, np.reshape(link.dual_value, len(floor)))
        totals = self.costs @ prices
        if obey:
            totals += unit * scale * (self._regrets.T @ np.maximum(obey[0].dual_value, 0))
        bound = float(totals.min() + prices @ floor - discount)
        return Weighting(padded(chances.value, len(self.costs)), bound, True)

    def lottery(self, weights: Floats) -> Lottery:
        return Lottery(weights[weights > 0], self._profiles[weights > 0])

    def _solve(self, problem: Any) -> None:
        """cvxpy compiles the program, but we run it: cvxpy's own run cannot be interrupted."""
        self._deadline.check()
        data, chain, inverse = problem.get_problem_data(import_cvxpy().HIGHS)
        self._deadline.check()
        highs = quiet_highs(time_limit=self._deadline.remaining, **TOLERANCES)
        accepted(highs.passModel(_as_highs_program(data)))
        run(highs)
        status, statuses = highs.getModelStatus(), highspy.HighsModelStatus
        if status == statuses.kTimeLimit:
            raise OutOfTime
        if status == statuses.kInfeasible and self._obedience.is_strict:
            raise NoSuchEquilibrium
        if status != statuses.kOptimal:
            said = highs.modelStatusToString(status)
            raise SolverError(f"HiGHS could not solve the dense CE program: {said}")
        results = {
            "solution": highs.getSolution(),
            "info": highs.getInfo(),
            "model_status": status.name,
            "run_time": highs.getRunTime(),
        }
        problem.unpack_results(results, chain, inverse)


def _as_highs_program(data: dict[str, Any]) -> Any:
    """cvxpy's standard form has `A @ x <= b`, with the equations first."""
    if "c" in data:
        costs, matrix, upper_rows, equations = data["c"], data["A"], data["b"], data["dims"].zero
    else:  # Before 1.9, cvxpy gives HiGHS a quadratic program, and the inequalities apart.
        costs, matrix = data["q"], sparse.vstack([data["A"], data["F"]])
        upper_rows, equations = np.concatenate([data["b"], data["G"]]), len(data["b"])
    matrix, program = matrix.tocsc(), highspy.HighsLp()
    program.num_row_, program.num_col_ = height, width = matrix.shape
    program.col_cost_, program.row_upper_ = costs, upper_rows
    program.row_lower_ = np.where(np.arange(height) < equations, upper_rows, -INFINITY)
    lower, upper = data.get("lower_bounds"), data.get("upper_bounds")
    program.col_lower_ = np.full(width, -INFINITY) if lower is None else lower
    program.col_upper_ = np.full(width, INFINITY) if upper is None else upper
    program.a_matrix_.start_, program.a_matrix_.index_ = matrix.indptr, matrix.indices
    program.a_matrix_.value_ = matrix.data
    return program
