"""A game's joint actions in one flat list, less those that no correlated equilibrium can hold."""

import math

import numpy as np

from rrce_env import NormalFormGame
from rrce_env.games.base import unravel
from rrce_env.games.polymatrix import from_whole_matrix
from rrce_env.support.arrays import Bools, Floats, Ints

from ...incentives import NoSuchEquilibrium, Obedience
from ...lottery import Lottery
from ...support.deadline import Deadline
from ...support.general_form import Tabular
from ..incentive_rows import Deviations, IncentiveRows

_CHUNK_ENTRIES = 2**14


class OutcomeTable:
    """The costs of all joint actions, in row-major order, and which of them a CE may hold."""

    def __init__(
        self, game: Tabular, obedience: Obedience, deadline: Deadline, thinned: bool = True
    ) -> None:
        self.game, self.obedience = game, obedience
        sizes = game.n_actions
        numbers = np.arange(math.prod(sizes))
        self.costs, self.offsets = _unrounded_costs(game, numbers)
        """The game's costs are `costs` `(n, joint actions)` plus `offsets` `(n,)`."""
        self.numbers = [
            numbers.reshape(math.prod(sizes[:player]), m, -1).swapaxes(0, 1).reshape(m, -1)
            for player, m in enumerate(sizes)
        ]
        """For each player, the joint actions' numbers by its action and the others' choice."""
        self.possible: Bools = np.ones(len(numbers), dtype=bool)
        if thinned and not obedience.coarse:
            self.possible = possible_outcomes(
                self.costs, self.numbers, obedience.margins, game.tie_tolerance, deadline
            )
        self.outcomes = self.possible.nonzero()[0]
        """The possible joint actions, which are a program's columns."""
        if not len(self.outcomes):
            raise NoSuchEquilibrium
        self.rows, self._profiles = IncentiveRows(game, obedience), unravel(self.outcomes, sizes)

    def above_floor(self) -> Floats:
        """Return the costs above the floor of the k possible joint actions, as `(k, n)`."""
        return np.asarray(self.costs[:, self.outcomes].T - (self.game.cost_floor - self.offsets))

    def deviations(self, wanted: Bools | None = None) -> Deviations:
        """Return the incentive rows' entries, with their places in `costs.ravel()`."""
        size, sizes = len(self.possible), self.game.n_actions
        places = self.outcomes[:, None] + size * np.arange(len(sizes))
        return self.rows.deviations(self._profiles, places, size // np.cumprod(sizes), wanted)

    def lottery(self, weights: Floats) -> Lottery:
        return Lottery(weights[weights > 0], self._profiles[weights > 0])


def _unrounded_costs(game: Tabular, numbers: Ints) -> tuple[Floats, Floats]:
    """Return the costs, and an offset for each player, with as little rounding as possible.

    A table keeps its entries as they were given. A polymatrix game is summed above its floor, where
    a large constant takes no digits from the sums.
    """
    if isinstance(game, NormalFormGame):
        return game.cost_table().reshape(game.n_players, -1), np.zeros(game.n_players)
    lowered = from_whole_matrix(game.n_actions, game.above_floor.copy())
    return lowered.profile_costs(unravel(numbers, game.n_actions)).T, game.cost_floor


def possible_outcomes(
    costs: Floats, numbers: list[Ints], margins: Floats, ties: Floats, deadline: Deadline
) -> Bools:
    """Mark the joint actions that a CE may hold. Only a positive margin can leave none.

    If action b is at least as good as a on every joint action still possible with a, a player who
    is told a obeys only if b is never strictly better. Those joint actions go, which may free
    further pairs. An LP would need duals that grow with each such step, soon past what floating
    point can hold.
    """
    possible = np.ones(costs.shape[1], dtype=bool)
    players = list(map(_Player, costs, numbers, margins, ties))
    before = None
    while before != (before := np.count_nonzero(possible)):
        for player in players:
            player.strike_out(possible, deadline)
    return possible


class _Player:
    def __init__(self, costs: Floats, numbers: Ints, margin: float, tie: float) -> None:
        self._costs, self._numbers, self._margin, self._tie = costs[numbers], numbers, margin, tie
        self._last_counts = np.zeros(len(numbers), dtype=np.int64)

    def strike_out(self, possible: Bools, deadline: Deadline) -> None:
        left = possible[self._numbers]
        counts = np.count_nonzero(left, axis=1)
        changed = ((counts != self._last_counts) & (counts > 0)).nonzero()[0]
        step = _CHUNK_ENTRIES // left.size + 1
        for start in range(0, len(changed), step):
            deadline.check()
            told = changed[start : start + step]
            against = left[told].any(axis=0)
            costs = self._costs.compress(against, axis=1)
            # Against a choice of the others that is not left, every action counts as good enough.
            obeying = np.where(left[told][:, against], costs[told] + self._margin, np.inf)[:, None]
            as_good = np.asarray((costs <= obeying).all(axis=2))
            as_good[np.arange(len(told)), told] = False
            if as_good.any():
                beaten = (as_good[:, :, None] & (costs < obeying - self._tie)).any(axis=1)
                possible[self._numbers[told][:, against][beaten]] = False
        self._last_counts = counts
