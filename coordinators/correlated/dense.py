"""The paper's CE algorithm: one program with a variable per joint action, in cvxpy."""

import contextlib
import math
from typing import Any

import numpy as np
from scipy import sparse

from rrce_env import SolverError
from rrce_env.games.base import unravel
from rrce_env.support.arrays import Floats

from ..lottery import Lottery
from ..obedience import NoSuchEquilibrium
from ..objectives import import_cvxpy
from ..support.deadline import Deadline
from ..support.interrupts import in_thread
from .goals import Goal, Linear, Weighting, padded, supporting_prices
from .highs import TOLERANCES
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
            levels = floor + goal.past
            unit, shift = goal.factor, (levels - levels.max()) / scale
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
        """Solve in cvxpy's three steps, so that compiling counts against the time limit."""
        cp = import_cvxpy()
        self._deadline.check()
        data, chain, inverse = problem.get_problem_data(cp.HIGHS)
        self._deadline.check()
        options = {"time_limit": self._deadline.remaining, **TOLERANCES}
        answer = in_thread(lambda: chain.solve_via_data(problem, data, solver_opts=options))
        self._deadline.check()
        with contextlib.suppress(cp.SolverError, ValueError):  # It then has no status.
            problem.unpack_results(answer, chain, inverse)
        if problem.status == cp.INFEASIBLE and self._obedience.is_strict:
            raise NoSuchEquilibrium
        if problem.status != cp.OPTIMAL:
            said = problem.status or "it failed"
            raise SolverError(f"HiGHS could not solve the dense CE program: {said}")
