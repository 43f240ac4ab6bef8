"""Row generation: the master holds every possible joint action, and gets the constraints it breaks.

This suits games with about as many constraints as joint actions, such as those of two players. The
dual simplex method also minds it less than the primal that all rows pass through the origin.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from rrce_env import limits
from rrce_env.support.arrays import Floats, Ints

from ...lottery import Lottery
from ...support.deadline import Deadline
from ..artificial import ArtificialColumn
from ..goals import Goal, Linear, Weighting, padded
from ..master import Master
from .deviations import in_rows
from .outcomes import OutcomeTable

_ROWS_PER_ACTION = 3
_PICKY_ROUNDS = 4
"""A program that needs more rounds needs many of its rows, and is quicker with all at once."""
_SAFE_TO_SCALE = 1e-4  # With no smaller entry, HiGHS's own scaling saves pivots.


class RowProgram:
    def __init__(self, table: OutcomeTable, orbits: Ints | None, deadline: Deadline) -> None:
        """If `orbits` are given, each orbit has one column, and one player stands for all."""
        self._table, self._deadline = table, deadline
        self.game = game = table.game
        self.span = game.cost_span
        self._outcomes = outcomes = table.possible.nonzero()[0]
        labels = outcomes if orbits is None else orbits[outcomes]
        _, columns, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        # Column 0 is the artificial column.
        self._shares: Any = sparse.csr_array(
            (1 / sizes[columns], (outcomes, columns + 1)), (len(table.possible), len(sizes) + 1)
        )
        artificial = ArtificialColumn(game, table.obedience)
        self.costs: Floats = self._shares[outcomes].T @ table.above_floor(outcomes)
        self.costs[0] = artificial.costs
        players = range(game.n_players if orbits is None else 1)
        self._players = [_Player(table, player) for player in players]
        self._rows: list[sparse.csr_array] = []
        self._master = Master(game.cost_floor, np.zeros(game.n_players), float(self.span.max()), 0)
        self._master.set_scaling(by_highs=False)
        self._master.add(self.costs)
        if table.obedience.is_strict:
            artificial.is_needed(self._solve(Linear(np.ones(game.n_players)), first_column=0))
        self._master.retire(0)

    def minimise(self, goal: Goal, rounds: float = math.inf) -> Weighting:
        return self._solve(goal, first_column=1)

    def lottery(self, weights: Floats) -> Lottery:
        return self._table.lottery(self._outcomes, (self._shares @ weights)[self._outcomes])

    def _solve(self, goal: Goal, first_column: int) -> Weighting:
        self._master.set_goal(goal)
        while True:
            self._deadline.check()
            weights, duals = self._master.solve(self._deadline)
            chosen = [player.most_broken(self._shares @ weights) for player in self._players]
            if not any(map(len, chosen)):
                break
            if take_all := len(self._rows) >= _PICKY_ROUNDS and self._all_rows_fit():
                chosen = [player.missing for player in self._players]
            blocks = [player.take(rows) for player, rows in zip(self._players, chosen, strict=True)]
            self._rows.append(sparse.vstack(blocks, format="csr") @ self._shares)
            self._master.add_rows(self._rows[-1])
            sizes = np.abs(self._rows[-1].data)
            if take_all and not ((sizes > 1e-12) & (sizes < _SAFE_TO_SCALE)).any():
                self._master.set_scaling(by_highs=True)
        totals = self.costs @ duals.prices
        if self._rows:
            totals += duals.multipliers @ sparse.vstack(self._rows, format="csr")
        bound = float(totals[first_column:].min() + duals.constant)
        return Weighting(padded(weights, len(self.costs)), bound, True)

    def _all_rows_fit(self) -> bool:
        return len(self._outcomes) * sum(self.game.n_actions) <= limits.DENSE_CE_NONZEROS


class _Player:
    """One player's rows, in shares of its cost span."""

    def __init__(self, table: OutcomeTable, player: int) -> None:
        self._table, self._numbers = table, table.numbers[player]
        costs, scale = table.costs[player], table.game.cost_span[player] or 1
        self._scaled = (costs - costs.min()) / scale
        self._costs = self._scaled[self._numbers]
        self._margin = table.obedience.margins[player] / scale
        m = len(self._numbers)
        told = table.possible[self._numbers].any(axis=1, keepdims=True) & ~np.eye(m, dtype=bool)
        self.missing = np.arange(m) if table.obedience.coarse else np.flatnonzero(told)
        """The rows that some possible joint action can enter, and that the master lacks."""

    def most_broken(self, chances: Floats) -> Ints:
        """Return, for each recommended action, the most tempting deviations that have no row."""
        chances = chances[self._numbers]
        costs = chances @ self._costs.T
        gains = (costs.diagonal() + self._margin * chances.sum(axis=1))[:, None] - costs
        if self._table.obedience.coarse:
            gains = gains.sum(axis=0)
        gains = gains.ravel()[self.missing]
        broken, gains = self.missing[gains > 1e-14], gains[gains > 1e-14]
        told = broken // len(costs)
        rank = np.arange(len(told)) - told.searchsorted(told)
        return np.asarray(broken[np.lexsort((-gains, told))][rank < _ROWS_PER_ACTION])

    def take(self, chosen: Ints) -> sparse.csr_array:
        self.missing = np.setdiff1d(self.missing, chosen, assume_unique=True)
        outcomes, played = in_rows(self._numbers, chosen, self._table.obedience.coarse)
        gains = self._scaled[outcomes] - self._scaled[played] + self._margin
        breakable = ((gains > 0) & self._table.possible[outcomes]).any(axis=1)
        gains, outcomes = gains[breakable], outcomes[breakable]
        starts = np.arange(len(gains) + 1) * gains.shape[1]
        shape = len(gains), self._numbers.size
        return sparse.csr_array((gains.ravel(), outcomes.ravel(), starts), shape)
