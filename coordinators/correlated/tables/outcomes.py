"""A game's joint actions in one flat list."""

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
from .dominance import possible_outcomes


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
