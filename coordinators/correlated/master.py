"""The one master LP: the best lottery over the columns found so far, warm-started in HiGHS.

With weights w on the columns, and the expected mean costs c = Σ_k w_k c_k of G groups, J is

    the least  G·t + Σ_g v_g   subject to   c_g − t − v_g ≤ 0,   0 ≤ v_g ≤ Δ,   Σ_k w_k = 1.

Without groups, each player is one. A linear goal, and the total that breaks J's ties, are costs on
the weights. A correlated equilibrium adds the incentive rows Σ_k w_k regret_k(i, a, b) ≤ 0; a
lottery over Nash equilibria needs none.
"""

import weakref
from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from rrce_env import SolverError
from rrce_env.support.arrays import Floats, Ints

from ..objectives import Groups, singles
from ..support.deadline import Deadline, OutOfTime
from . import highs
from .goals import Goal, Linear, Threshold
from .highs import INFINITY, accepted

_DUAL, _PRIMAL = 1, 4
_MAGNITUDE = 10.0
"""Costs and regrets are scaled to this size, which sets what HiGHS's tolerances mean."""


class Entries(NamedTuple):
    """Incentive coefficients, in the `units` of their `IncentiveRows`."""

    rows: Ints
    columns: Ints
    values: Floats


class Duals(NamedTuple):
    """The master's duals, in the game's units.

    A joint action's *weighted cost* is `players @ (costs − floor)` plus `incentives` times its
    scaled regrets. Less `cutoff`, that is its reduced cost in the master. No correlated equilibrium
    has a goal below the least weighted cost plus `constant`.
    """

    players: Floats
    incentives: Floats
    cutoff: float
    constant: float
    surcharges: Sequence[Floats] = ()
    """The margins' part of the weighted cost, for each player and action."""


class Master:
    def __init__(
        self, goal: Goal, scale: float, origin: Floats, rows: int = 0, pools: Groups | None = None
    ) -> None:
        """Make a master with no columns, and with so many incentive `rows`.

        Costs are given above the floor, and are stored as (cost − origin) / scale. Later goals may
        be linear, or differ from this one in their `tie`. The groups of a pool share a row.
        """
        self.scale, self._origin = (scale or 1.0) / _MAGNITUDE, origin
        self.costs, self._largest = np.zeros((0, len(origin))), _MAGNITUDE
        self._threshold = goal if isinstance(goal, Threshold) else None
        self._pools = pools or singles(len(goal.levels) if isinstance(goal, Threshold) else 0)
        self._size = size = len(self._pools.sizes)
        self._strategy = _PRIMAL
        self._highs = solver = highs.borrow(presolve="off", **highs.TOLERANCES)
        self._giving_back = weakref.finalize(self, highs.give_back, solver)
        # The rows are the groups', the sum's and the incentives'. The columns are each v_g, and t.
        lower, upper = np.full(size + 1 + rows, -INFINITY), np.zeros(size + 1 + rows)
        least, most = np.zeros((2, size + 1))
        lower[size], upper[size], least[size], most[size] = 1, 1, -INFINITY, INFINITY
        if isinstance(goal, Threshold):
            levels = self._pools.means(goal.levels + goal.groups.means(origin))
            upper[:size], most[:size] = (
                (levels.max() - levels) / self.scale,
                goal.delta / self.scale,
            )
        columns = np.full(2 * size, size)
        columns[::2] = np.arange(size)
        matrix = 2 * np.minimum(np.arange(len(lower)), size), columns, np.full(2 * size, -1.0)
        highs.pass_lp(solver, np.zeros(size + 1), matrix, (lower, upper), (least, most))
        self._goal: Goal = Linear(origin)
        self.set_goal(goal)

    def set_goal(self, goal: Goal) -> None:
        if goal is self._goal:
            return
        self._goal, is_linear = goal, isinstance(goal, Linear)
        self._unit = self.scale * ((float(np.abs(goal.slopes).max()) or 1.0) if is_linear else 1.0)
        self._slopes = goal.slopes / self._unit
        counts = self._pools.sizes * (0.0 if isinstance(goal, Linear) else 1 - goal.tie)
        on_weights = (self.costs - self._origin) @ self._slopes
        costs = np.concatenate([counts, [np.add.reduce(counts)], on_weights])
        all_columns = np.arange(len(costs), dtype=np.int32)
        accepted(self._highs.changeColsCost(len(costs), all_columns, costs))

    def add(self, costs: Floats, regrets: Entries | None = None) -> None:
        """Add columns, given their `(k, n)` costs above the floor."""
        self.costs = np.concatenate([self.costs, costs])
        count, offsets = len(costs), costs - self._origin
        dense = np.ones((count, self._size + 1))
        if self._threshold:
            dense[:, :-1] = self._pools.means(self._threshold.groups.means(offsets)) / self.scale
        columns, rows = (np.abs(dense) > 1e-12).nonzero()
        values = dense[columns, rows]
        if regrets is not None:
            columns = np.concatenate([columns, regrets.columns])
            order = columns.argsort(kind="stable")
            columns = columns[order]
            rows = np.concatenate([rows, regrets.rows + self._size + 1])[order]
            values = np.concatenate([values, regrets.values * _MAGNITUDE])[order]
        starts, zeros = columns.searchsorted(np.arange(count)).astype(np.int32), np.zeros(count)
        self._largest = np.abs(values).max(initial=self._largest)
        matrix = len(values), starts, rows.astype(np.int32), values
        accepted(
            self._highs.addCols(count, offsets @ self._slopes, zeros, zeros + INFINITY, *matrix)
        )

    def add_rows(self, regrets: sparse.csr_array) -> None:
        """Add incentive rows, with an entry for each column so far."""
        count, columns = regrets.shape[0], regrets.indices + (self._size + 1)
        self._largest = np.abs(regrets.data).max(initial=self._largest)
        matrix = regrets.nnz, regrets.indptr, columns, regrets.data * _MAGNITUDE
        accepted(self._highs.addRows(count, np.full(count, -INFINITY), np.zeros(count), *matrix))
        self._strategy = _DUAL

    def set_scaling(self, by_highs: bool) -> None:
        for option in (highs.SCALED if by_highs else highs.UNSCALED).items():
            self._highs.setOptionValue(*option)

    def loosen(self, slack: float) -> None:
        """Let each incentive row be missed by between one and two times `slack`; 0 is exact."""
        rows = np.arange(self._size + 1, self._highs.getNumRow(), dtype=np.int32)
        # Multiples of the golden ratio are spread evenly, and no two are equal.
        upper = slack * _MAGNITUDE * (1 + rows * 0.6180339887 % 1)
        lower = np.full(len(rows), -INFINITY)
        accepted(self._highs.changeRowsBounds(len(rows), rows, lower, upper))
        self._strategy = _DUAL

    def retire(self, column: int) -> None:
        accepted(self._highs.changeColBounds(self._size + 1 + column, 0, 0))

    def solve(self, deadline: Deadline) -> tuple[Floats, Duals]:
        """Return the columns' weights and the duals."""
        self._run(deadline)
        size, solution = self._size, self._highs.getSolution()
        duals = -np.array(solution.row_dual)
        if isinstance(self._goal, Threshold):
            players, constant = self._goal.tangent(self._pools.spread(duals[:size]))
        else:
            players, constant = self._goal.slopes, 0.0
        incentives = np.maximum(duals[size + 1 :], 0) * (self._unit * _MAGNITUDE)
        cutoff = float(players.dot(self._origin)) - (duals.item(size) + 2e-9) * self._unit
        weights = np.array(solution.col_value[size + 1 :])
        # A tiny weight is rounding, unless a huge penalty makes it count.
        weights[weights * self._largest < 1e-12] = 0
        return weights, Duals(players, incentives, cutoff, constant)

    def _run(self, deadline: Deadline) -> None:
        solver, status = self._highs, highspy.HighsModelStatus
        # New columns leave the basis primal feasible, and new bounds leave it dual feasible. After
        # numerical trouble we try again from no basis and unscaled, and then by interior point.
        # The limit on pivots ends a cycle.
        most_pivots = 1000 + 5 * (solver.getNumRow() + solver.getNumCol())
        solver.setOptionValue("simplex_iteration_limit", most_pivots)
        first, self._strategy = self._strategy, _PRIMAL
        for retry, method in enumerate((("simplex", first), ("simplex", _DUAL), ("ipm", _DUAL))):
            if retry:
                solver.clearSolver()
                self.set_scaling(by_highs=False)
            solver.setOptionValue("solver", method[0])
            solver.setOptionValue("simplex_strategy", method[1])
            deadline.check()
            highs.limit_time(solver, deadline)
            try:
                highs.run(solver)
            except BaseException:  # After Ctrl-C, the solver may still be at work in its thread.
                self._giving_back.detach()
                raise
            result = solver.getModelStatus()
            if result == status.kOptimal:
                return
            if result == status.kTimeLimit:
                raise OutOfTime
        raise SolverError(
            f"HiGHS could not solve the master LP: {solver.modelStatusToString(result)}"
        )
