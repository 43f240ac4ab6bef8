"""The master LP over Nash equilibria, with only as many rows as it needs.

No LP is solved if one column is best at its own duals, as it always is for a linear goal.
Otherwise each group whose cost is near the highest, or near the highest less Δ, has a row. The
rest are pooled in two rows, for the mean of those between these levels and of those below. Such a
program is a relaxation, so its optimum is the true one if all groups stay on their side of the
levels. Any that do not get rows of their own, and it is solved again.
"""

import math
from collections.abc import Hashable

import numpy as np

from rrce_env.support.arrays import Bools, Floats

from ..objectives import Groups, singles
from ..support.deadline import Deadline
from .goals import Goal, Threshold
from .master import Duals, Master

_FIRST_ROWS = 40
_USELESS = 1e7
"""A column that costs so many times what the best one does could get no weight that matters."""


class PooledMaster:
    """Its goals are all linear, or else differ only in their `tie`."""

    def __init__(self, n_players: int) -> None:
        self.costs, self._weights = np.zeros((0, n_players)), np.zeros(0)
        self._has_row = np.zeros(0, dtype=bool)
        self._layout: Hashable = None
        self._master: Master

    def set_goal(self, goal: Goal) -> None:
        self._goal, self._values = goal, np.zeros(0)

    def add(self, costs: Floats) -> None:
        """Add columns, given their `(k, n)` costs above the floor."""
        self.costs = np.concatenate([self.costs, costs])

    def solve(self, deadline: Deadline) -> tuple[Floats, Duals]:
        """Return the columns' weights and the duals."""
        goal, new = self._goal, self.costs[len(self._values) :]
        if len(new):
            values = new @ goal.slopes
            if isinstance(goal, Threshold):
                values += (1 - goal.tie) * goal.fairness(new)
            self._values = np.concatenate([self._values, values])
        best = int(self._values.argmin())
        weights = (np.arange(len(self.costs)) == best).astype(np.float64)
        duals, constant = goal.slopes, 0.0
        if isinstance(goal, Threshold):
            slopes = _slopes_at(goal, self.costs[best])
            weighted = self.costs @ (duals + (1 - goal.tie) * goal.groups.spread(slopes))
            if max(weighted[weighted.argmin()], 0) < weighted[best] * (1 - 1e-14):
                weights, (duals, _, _, constant, _) = self._solve_program(goal, best, deadline)
            else:
                duals, constant = goal.tangent(slopes)
        self._weights, least = weights, min((self.costs[weights > 0] @ duals).tolist())
        return weights, Duals(duals, np.zeros(0), least - 1e-13 * abs(least), constant)

    def _solve_program(
        self, goal: Threshold, best: int, deadline: Deadline
    ) -> tuple[Floats, Duals]:
        count, known = len(goal.levels), self._weights
        if count <= _FIRST_ROWS:
            return self._solve_pooled(goal, singles(count), best, deadline)
        if len(self._has_row) != count:
            self._has_row = np.zeros(count, dtype=bool)
        guess = known @ self.costs[: len(known)] if len(known) else self.costs[best]
        levels = goal.levels + goal.groups.means(guess)
        below_top = levels.max() - levels
        is_counted = below_top < goal.delta
        self._add_rows(-np.minimum(below_top, np.abs(below_top - goal.delta)), _FIRST_ROWS)
        while True:
            weights, duals = self._solve_pooled(goal, self._pools(is_counted), best, deadline)
            levels = goal.levels + goal.groups.means(weights @ self.costs)
            top = levels[self._has_row].max()
            beyond = (levels - (top - goal.delta)) * np.where(is_counted, -1, 1)
            errors = np.where(self._has_row, 0, np.maximum(levels - top, beyond))
            if not (wrong := int(np.count_nonzero(errors > 1e-10 * self._master.scale))):
                return weights, duals
            self._add_rows(errors, min(wrong, int(self._has_row.sum())))

    def _add_rows(self, urgency: Floats, count: int) -> None:
        self._has_row[np.argpartition(-urgency, count - 1)[:count]] = True

    def _pools(self, is_counted: Bools) -> Groups:
        labels = np.where(self._has_row, self._has_row.cumsum() + 1, is_counted)
        return Groups((np.bincount(labels) > 0).cumsum()[labels] - 1)

    def _solve_pooled(
        self, goal: Threshold, pools: Groups, best: int, deadline: Deadline
    ) -> tuple[Floats, Duals]:
        """Solve the LP. While its rows and its scale stay, it goes on from its last basis."""
        paid = float(self.costs[best].max())
        kept = self._values - self._values[best] <= _USELESS * len(goal.levels) * paid
        costs = self.costs if kept.all() else self.costs[kept]
        scale = (
            min(float((np.maximum.reduce(costs) - np.minimum.reduce(costs)).max()), 100 * paid)
            or paid
        )
        layout = pools.numbers.tobytes(), math.log10(scale) // 2, (~kept).nonzero()[0].tobytes()
        if layout != self._layout:
            # Most columns differ from the best in a few costs, so this origin keeps the LP sparse.
            self._master = Master(goal, scale, self.costs[best], pools=pools)
            self._layout = layout
        self._master.set_goal(goal)
        if len(new := costs[len(self._master.costs) :]):
            self._master.add(new)
        weights = np.zeros(len(kept))
        weights[kept], duals = self._master.solve(deadline)
        return weights, duals


def _slopes_at(goal: Threshold, costs: Floats) -> Floats:
    """Return how J rises with each group's cost. Those that tie for the highest share its slope."""
    levels = goal.levels + goal.groups.means(costs)
    below_top = levels.max() - levels
    is_counted, is_top = below_top <= goal.delta, below_top == 0
    share = (len(levels) - np.count_nonzero(is_counted)) / np.count_nonzero(is_top)
    return np.asarray(is_counted + is_top * share)
