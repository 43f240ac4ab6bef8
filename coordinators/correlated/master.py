"""The one master LP: the best lottery over the columns found so far, warm-started in HiGHS.

With weights w on the columns and expected costs c = Σ_k w_k c_k, J is the value of

    minimise  n·t + Σ_i v_i   subject to   c_i − t − v_i ≤ 0,   0 ≤ v_i ≤ Δ,   Σ_k w_k = 1,

and a linear objective fixes t = 0, v = c. A correlated equilibrium adds the incentive rows
Σ_k w_k regret_k(i, a, b) ≤ 0; a lottery over Nash equilibria needs none.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from rrce_env import SolverError
from rrce_env.support.arrays import Floats, Ints

from ..support.deadline import Deadline, OutOfTime
from .goals import Goal, Linear, supporting_prices
from .highs import (
    INFINITY,
    SCALED,
    TOLERANCES,
    UNSCALED,
    accepted,
    add_rows,
    borrow,
    give_back,
    limit_time,
    run,
)

_DUAL, _PRIMAL = 1, 4
_NO_ENTRIES = (0, np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))
MAGNITUDE = 10.0
"""Costs and regrets are scaled to this size, which sets what HiGHS's tolerances mean."""


class Entries(NamedTuple):
    """Incentive coefficients of some columns, sorted by column."""

    columns: Ints
    rows: Ints
    values: Floats


class Duals(NamedTuple):
    """The master's prices, in the game's units.

    A joint action's *priced cost* is `prices @ (costs − floor)` plus `multipliers` times its scaled
    regrets. Less `cutoff`, that is its reduced cost in the master. No correlated equilibrium has an
    objective below the least priced cost plus `constant`.
    """

    prices: Floats
    multipliers: Floats
    cutoff: float
    constant: float
    surcharges: Sequence[Floats] = ()
    """The margins' part of the priced cost, for each player and action."""


@functools.lru_cache(8)
def _frame(n: int) -> Any:
    """Build the LP without weights: the cost rows, the row of the sum, v_1 ... v_n and t."""
    program = highspy.HighsLp()
    program.num_row_ = program.num_col_ = n + 1
    program.row_lower_, program.row_upper_ = [-INFINITY] * n + [1.0], [0.0] * n + [1.0]
    program.col_cost_ = program.col_lower_ = program.col_upper_ = [0.0] * (n + 1)
    program.a_matrix_.start_ = [*range(n + 1), 2 * n]
    program.a_matrix_.index_, program.a_matrix_.value_ = [*range(n)] * 2, [-1.0] * (2 * n)
    return program


class Master:
    def __init__(self, floor: Floats, origin: Floats, scale: float, incentive_rows: int) -> None:
        """Make a master with no columns.

        Costs are given above `floor`, and are stored as (cost − origin) / scale. An origin that
        most columns share keeps the matrix sparse.
        """
        self._floor, self._origin, self._scale = floor, origin, (scale or 1.0) / MAGNITUDE
        self._n = n = len(floor)
        self._highs = highs = borrow(
            presolve="off", solver="simplex", simplex_strategy=_PRIMAL, **TOLERANCES
        )
        self._strategy, self._method = _PRIMAL, ("simplex", _PRIMAL)
        accepted(highs.passModel(_frame(n)))
        if incentive_rows:
            lower, upper = np.full(incentive_rows, -INFINITY), np.zeros(incentive_rows)
            accepted(highs.addRows(incentive_rows, lower, upper, *_NO_ENTRIES))

    def set_goal(self, goal: Goal, counts: Floats | None = None) -> None:
        """With `counts`, each row of a `Threshold` is the mean of so many players."""
        n, self._goal = self._n, goal
        if isinstance(goal, Linear):
            self._unit = float(np.abs(goal.prices).max()) or 1.0
            lower, upper = [-INFINITY] * n + [0.0], [INFINITY] * n + [0.0]
            costs = [*(goal.prices / self._unit).tolist(), 1.0]
            row_lower = row_upper = [0.0] * n
        else:
            self._unit = goal.factor
            lower, upper = [0.0] * n + [-INFINITY], [goal.delta / self._scale] * n + [INFINITY]
            costs = [1.0] * n if counts is None else counts.tolist()
            costs.append(sum(costs))
            floor = self._floor + goal.past
            levels = (floor - max(floor.tolist()) + self._origin).tolist()
            top = max(levels)
            row_lower, row_upper = (
                [-INFINITY] * n,
                [(top - level) / self._scale for level in levels],
            )
        first = np.arange(n + 1, dtype=np.int32)
        accepted(self._highs.changeColsBounds(n + 1, first, lower, upper))
        accepted(self._highs.changeColsCost(n + 1, first, costs))
        accepted(self._highs.changeRowsBounds(n, first, row_lower, row_upper))

    def add(self, costs: Floats, regrets: Entries | None = None) -> None:
        """Add columns: `(k, n)` costs above the floor, and regrets as shares of the cost span."""
        count, n = costs.shape
        dense = np.empty((count, n + 1))
        dense[:, :n], dense[:, n] = (costs - self._origin) / self._scale, 1
        columns, rows = (np.abs(dense) > 1e-12).nonzero()
        values = dense[columns, rows]
        if regrets is not None:
            columns = np.concatenate([columns, regrets.columns])
            order = columns.argsort(kind="stable")
            columns = columns[order]
            rows = np.concatenate([rows, regrets.rows + n + 1])[order]
            values = np.concatenate([values, regrets.values * MAGNITUDE])[order]
        starts = columns.searchsorted(np.arange(count)).astype(np.int32)
        zeros = np.zeros(count)
        unbounded = zeros + INFINITY
        accepted(
            self._highs.addCols(
                count, zeros, zeros, unbounded, len(values), starts, rows.astype(np.int32), values
            )
        )

    def add_rows(self, regrets: sparse.csr_array) -> None:
        """Add incentive rows, with an entry for each column so far."""
        count, width = regrets.shape
        entries = regrets.data * MAGNITUDE, regrets.indices + (self._n + 1), regrets.indptr
        shifted = sparse.csr_array(entries, (count, width + self._n + 1))
        add_rows(self._highs, shifted, np.zeros(count))
        self._strategy = _DUAL

    def close(self) -> None:
        """Leave the solver to the next master."""
        give_back(self._highs)
        del self._highs

    def set_scaling(self, by_highs: bool) -> None:
        for option in (SCALED if by_highs else UNSCALED).items():
            self._highs.setOptionValue(*option)

    def loosen(self, slack: float) -> None:
        """Let each incentive row be missed by between one and two times `slack`; 0 is exact."""
        rows = np.arange(self._n + 1, self._highs.getNumRow(), dtype=np.int32)
        # Multiples of the golden ratio are spread evenly, and no two are equal.
        upper = slack * MAGNITUDE * (1 + rows * 0.6180339887 % 1)
        lower = np.full(len(rows), -INFINITY)
        accepted(self._highs.changeRowsBounds(len(rows), rows, lower, upper))
        self._strategy = _DUAL

    def retire(self, column: int) -> None:
        accepted(self._highs.changeColBounds(self._n + 1 + column, 0, 0))

    def solve(self, deadline: Deadline) -> tuple[Floats, Duals]:
        """Return the columns' weights and the duals."""
        self._run(deadline)
        n, solution = self._n, self._highs.getSolution()
        weights = np.array(solution.col_value[n + 1 :])
        duals = -np.array(solution.row_dual)
        prices, discount = supporting_prices(self._goal, duals[:n])
        unit, rows = self._unit * self._scale, duals[n + 1 :]
        return weights, Duals(
            prices,
            np.maximum(rows, 0) * (unit * MAGNITUDE) if len(rows) else rows,
            float(prices.dot(self._origin)) - duals.item(n) * unit - 2e-9 * unit,
            float(prices.dot(self._floor)) - discount,
        )

    def _run(self, deadline: Deadline) -> None:
        highs, status = self._highs, highspy.HighsModelStatus
        # New columns leave the basis primal feasible, and new bounds leave it dual feasible. After
        # numerical trouble we try again from no basis and unscaled, and then by interior point.
        # The limit on pivots ends a cycle.
        most_pivots = 1000 + 5 * (highs.getNumRow() + highs.getNumCol())
        highs.setOptionValue("simplex_iteration_limit", most_pivots)
        first, self._strategy = self._strategy, _PRIMAL
        for retry, method in enumerate((("simplex", first), ("simplex", _DUAL), ("ipm", _DUAL))):
            if retry:
                highs.clearSolver()
                self.set_scaling(by_highs=False)
            if method != self._method:
                self._method = method
                highs.setOptionValue("solver", method[0])
                highs.setOptionValue("simplex_strategy", method[1])
            deadline.check()
            limit_time(highs, deadline)
            run(highs)
            result = highs.getModelStatus()
            if result == status.kOptimal:
                return
            if result == status.kTimeLimit:
                raise OutOfTime
        raise SolverError(
            f"HiGHS could not solve the master LP: {highs.modelStatusToString(result)}"
        )
