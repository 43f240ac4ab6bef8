"""The paper's CE algorithm: one program with a variable per joint action, in cvxpy."""

import math
import warnings
from typing import Any

import numpy as np
from scipy import sparse

from rrce_env import SolverError
from rrce_env.games.base import unravel
from rrce_env.support.arrays import Floats

from ..concept import NoSuchEquilibrium
from ..lottery import Lottery
from ..objectives import import_cvxpy
from ..support.deadline import Deadline, OutOfTime
from .goals import Goal, Linear, Outcome, padded, supporting_prices
from .highs import TOLERANCES, interruptibly
from .incentive_rows import IncentiveRows
from .master import MAGNITUDE


class DenseProgram:
    def __init__(self, rows: IncentiveRows, deadline: Deadline) -> None:
        game, self._concept = rows.game, rows.concept
        self.game, self.span, self._deadline = game, game.cost_span, deadline
        self._profiles = unravel(np.arange(math.prod(game.n_actions)), game.n_actions)
        self.costs, entries = rows.of_profiles(self._profiles)
        shape = rows.count, len(self._profiles)
        regrets = sparse.csr_array((entries.values, (entries.rows, entries.columns)), shape=shape)
        self._regrets = regrets[np.diff(regrets.indptr) > 0] * MAGNITUDE

    def minimise(self, goal: Goal, rounds: float = math.inf) -> Outcome:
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
        energies = self.costs @ prices
        if obey:
            energies += unit * scale * (self._regrets.T @ np.maximum(obey[0].dual_value, 0))
        bound = float(energies.min() + prices @ floor - discount)
        return Outcome(padded(chances.value, len(self.costs)), bound, True)

    def lottery(self, weights: Floats) -> Lottery:
        return Lottery(weights[weights > 0], self._profiles[weights > 0])

    def _solve(self, problem: Any) -> None:
        cp = import_cvxpy()
        self._deadline.check()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # The status says the same, and is acted on.
                options = {"time_limit": self._deadline.remaining, **TOLERANCES}
                interruptibly(lambda: problem.solve(solver=cp.HIGHS, **options))
        except (cp.SolverError, ValueError) as error:
            self._deadline.check()
            raise SolverError(f"HiGHS could not solve the dense CE program: {error}") from error
        if problem.status == cp.USER_LIMIT:
            raise OutOfTime
        if problem.status == cp.INFEASIBLE and self._concept.is_strict:
            raise NoSuchEquilibrium
        if problem.status != cp.OPTIMAL:
            raise SolverError(f"HiGHS could not solve the dense CE program: {problem.status}")
