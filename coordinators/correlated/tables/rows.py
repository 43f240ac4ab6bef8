"""Row generation: the master holds every possible joint action, and gets the constraints it breaks.

This suits games with about as many constraints as joint actions, such as those of two players. The
dual simplex method also minds it less than the primal that all rows pass through the origin.
"""

import math

import numpy as np
from scipy import sparse

from rrce_env import limits
from rrce_env.support.arrays import Bools, Floats, Ints

from ...lottery import Lottery
from ...support.deadline import Deadline
from ..columns import ArtificialColumn
from ..goals import Goal, Linear, Weighting, padded
from ..master import Master
from .outcomes import OutcomeTable

_ROWS_PER_ACTION = 3
_PICKY_ROUNDS = 4
"""A program that needs more rounds needs many of its rows, and is quicker with all at once."""
_SAFE_TO_SCALE = 1e-4  # With no smaller entry, HiGHS's own scaling saves pivots.


class RowProgram:
    def __init__(
        self, table: OutcomeTable, goal: Goal, orbits: Ints | None, deadline: Deadline
    ) -> None:
        """If `orbits` are given, each orbit has one column, and one player stands for all."""
        self._table, self._deadline = table, deadline
        self.game = game = table.game
        self.span = float(game.cost_scale.max())
        labels = table.outcomes if orbits is None else orbits[table.outcomes]
        _, columns, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        # Column 0 is the artificial column.
        self._columns, self._shares = columns + 1, 1 / sizes[columns]
        sums = [np.bincount(self._columns, self._shares * x) for x in table.above_floor().T]
        artificial = ArtificialColumn(game, table.obedience)
        self.costs: Floats = np.column_stack(sums)
        self.costs[0] = artificial.costs
        self._players = range(game.n_players if orbits is None else 1)
        self._is_missing = np.arange(table.rows.count) < table.rows.blocks[self._players[-1]].stop
        self._rows: list[sparse.csr_array] = []
        self._master = Master(goal, self.span, np.zeros(game.n_players))
        self._master.set_scaling(by_highs=False)
        self._master.add(self.costs)
        if table.obedience.is_strict:
            artificial.is_needed(self._solve(Linear(np.ones(game.n_players)), first_column=0))
        self._master.retire(0)

    def minimise(self, goal: Goal, rounds: float = math.inf) -> Weighting:
        return self._solve(goal, first_column=1)

    def lottery(self, weights: Floats) -> Lottery:
        return self._table.lottery(self._shares * weights[self._columns])

    def take_all_rows(self) -> None:
        sizes = np.abs(self._take(self._is_missing.copy()).data)
        self._master.set_scaling(by_highs=not ((sizes > 1e-12) & (sizes < _SAFE_TO_SCALE)).any())

    def _solve(self, goal: Goal, first_column: int) -> Weighting:
        self._master.set_goal(goal)
        all_fit = len(self._columns) * sum(self.game.n_actions) <= limits.DENSE_CE_NONZEROS
        while True:
            weights, duals = self._master.solve(self._deadline)
            if not (broken := self._most_broken(weights)).any():
                break
            if all_fit and len(self._rows) >= _PICKY_ROUNDS:
                self.take_all_rows()
            else:
                self._take(broken)
        totals = self.costs @ duals.players
        if self._rows:
            totals += duals.incentives @ sparse.vstack(self._rows, format="csr")
        bound = float(totals[first_column:].min() + duals.constant)
        return Weighting(padded(weights, len(self.costs)), bound, True)

    def _most_broken(self, weights: Floats) -> Bools:
        """Mark, for each recommended action, the most tempting deviations that have no row."""
        table, broken = self._table, np.zeros(len(self._is_missing), dtype=bool)
        joint = np.zeros(len(table.possible))
        joint[table.outcomes] = self._shares * weights[self._columns]
        for player in self._players:
            numbers, block = table.numbers[player], table.rows.blocks[player]
            chances, own = joint[numbers], table.costs[player]
            costs = chances @ (own - own.min())[numbers].T
            margins = table.obedience.margins[player] * chances.sum(axis=1)
            gains = (costs.diagonal() + margins)[:, None] - costs
            np.fill_diagonal(gains, 0)
            gains = gains.sum(axis=0, keepdims=True) if table.obedience.coarse else gains
            gains *= self._is_missing[block].reshape(gains.shape)
            most = len(numbers) if table.obedience.coarse else _ROWS_PER_ACTION
            worst = np.zeros(gains.shape, dtype=bool)
            np.put_along_axis(worst, (-gains).argsort(kind="stable")[:, :most], True, axis=1)
            broken[block] = (worst & (gains > 1e-14 * self.game.cost_scale[player])).ravel()
        return broken

    def _take(self, wanted: Bools) -> sparse.csr_array:
        """Give the master those of the `wanted` rows that some possible joint action breaks."""
        table, costs = self._table, self._table.costs.ravel()
        self._is_missing &= ~wanted
        rows, columns, players, told, played = table.deviations(wanted)
        gains = costs[told] - costs[played] + table.obedience.margins[players]
        is_binding = np.zeros(len(wanted), dtype=bool)
        is_binding[rows[gains > 0]] = True
        kept = (is_binding[rows] & (gains != 0)).nonzero()[0]
        gains, columns = gains[kept] / self.game.cost_scale[players[kept]], columns[kept]
        starts = rows[kept].searchsorted(np.append(is_binding.nonzero()[0], len(wanted)))
        entries = gains * self._shares[columns], self._columns[columns], starts
        self._rows.append(sparse.csr_array(entries, (len(starts) - 1, len(self.costs))))
        self._rows[-1].sum_duplicates()
        self._master.add_rows(self._rows[-1])
        return self._rows[-1]
