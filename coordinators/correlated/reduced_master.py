"""The master LP over Nash equilibria, with only as many rows as it needs.

No LP is solved if one column is best at its own prices, as it always is for a linear goal.
Otherwise each player whose cost is near the highest, or near the highest less Δ, has a row. The
rest share two rows, for the mean of those between these levels and of those below. Such a program
is a relaxation, so its optimum is the true one if all players stay on their side of the levels. Any
who do not get rows of their own, and it is solved again.
"""

import numpy as np

from rrce_env.metrics import fairness_objective
from rrce_env.support.arrays import Bools, Floats, Ints

from ..support.deadline import Deadline
from .goals import Goal, Linear, Threshold, supporting_prices
from .master import Duals, Master

_FIRST_ROWS = 40
_NO_MULTIPLIERS = np.zeros(0)


class ReducedMaster:
    def __init__(self, floor: Floats) -> None:
        self._floor, self._costs = floor, np.zeros((0, len(floor)))
        self._has_row = np.zeros(len(floor), dtype=bool)

    def set_goal(self, goal: Goal) -> None:
        self._goal, self._weights = goal, np.zeros(0)

    def add(self, costs: Floats) -> None:
        """Add columns, given their `(k, n)` costs above the floor."""
        self._costs = np.concatenate([self._costs, costs])

    def solve(self, deadline: Deadline) -> tuple[Floats, Duals]:
        """Return the columns' weights and the duals."""
        goal, costs = self._goal, self._costs
        if isinstance(goal, Linear):
            best, slopes = int((costs @ goal.prices).argmin()), goal.prices
        else:
            totals = costs + (self._floor + goal.past)
            best = int(fairness_objective(totals, goal.delta).argmin())
            slopes = slopes_of(goal, totals[best])
        weights = (np.arange(len(costs)) == best).astype(np.float64)
        if isinstance(goal, Threshold) and (priced := costs @ slopes)[best] > priced.min():
            known = self._weights if len(self._weights) else weights
            weights, slopes = self._solve_program(goal, known @ costs[: len(known)], deadline)
        self._weights = weights
        prices, discount = supporting_prices(goal, slopes)
        least = float((costs @ prices).min())
        rounding = 2e-10 * float(np.abs(prices).max() * costs.max())
        constant = float(prices @ self._floor) - discount
        return weights, Duals(prices, _NO_MULTIPLIERS, least - rounding, constant)

    def _solve_program(
        self, goal: Threshold, guess: Floats, deadline: Deadline
    ) -> tuple[Floats, Floats]:
        """Return the best weights and the players' duals, given a `guess` of the best costs."""
        costs, before = self._costs, self._floor + goal.past
        totals = before + guess
        below_top = totals.max() - totals
        is_counted = below_top <= goal.delta
        self._add_rows(-np.minimum(below_top, np.abs(below_top - goal.delta)), len(totals))
        scale = float(costs.max())
        while True:
            weights, duals = self._solve_in_groups(goal, self._groups(is_counted), scale, deadline)
            totals = before + weights @ costs
            top = totals[self._has_row].max()
            beyond = (totals - (top - goal.delta)) * np.where(is_counted, -1, 1)
            errors = np.where(self._has_row, 0, np.maximum(totals - top, beyond))
            if not (wrong := int(np.count_nonzero(errors > 1e-10 * scale))):
                return weights, duals
            self._add_rows(errors, wrong)

    def _add_rows(self, urgency: Floats, most: int) -> None:
        """Give rows to the most urgent players. Their number at most doubles."""
        count = _FIRST_ROWS if most == len(urgency) else max(_FIRST_ROWS, self._has_row.sum())
        count = min(count, most)
        self._has_row[np.argpartition(-urgency, count - 1)[:count]] = True

    def _groups(self, is_counted: Bools) -> Ints:
        """Return the number of each player's row."""
        labels = np.where(self._has_row, self._has_row.cumsum() + 1, is_counted)
        return np.asarray((np.bincount(labels) > 0).cumsum()[labels] - 1)

    def _solve_in_groups(
        self, goal: Threshold, groups: Ints, scale: float, deadline: Deadline
    ) -> tuple[Floats, Floats]:
        counts = np.bincount(groups).astype(np.float64)
        before, *costs = (
            np.bincount(groups, row) / counts for row in (self._floor + goal.past, *self._costs)
        )
        master = Master(before, 0 * before, scale, 0)
        master.set_goal(Threshold(goal.delta, 0 * before), counts)
        master.add(np.array(costs))
        weights, duals = master.solve(deadline)
        master.close()
        return weights, (duals.prices / counts)[groups]


def slopes_of(goal: Threshold, totals: Floats) -> Floats:
    """Return how J rises with each player's cost. Those who tie for the highest share its slope."""
    below_top = totals.max() - totals
    is_counted, is_top = below_top <= goal.delta, below_top == 0
    return np.asarray(is_counted + is_top * ((~is_counted).sum() / is_top.sum()))
