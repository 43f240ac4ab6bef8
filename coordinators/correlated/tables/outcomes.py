"""A game's joint actions in one flat list."""

import math

import numpy as np

from rrce_env import NormalFormGame
from rrce_env.games.base import unravel
from rrce_env.games.polymatrix import from_whole_matrix
from rrce_env.support.arrays import Bools, Floats, Ints

from ...lottery import Lottery
from ...obedience import NoSuchEquilibrium, Obedience
from ...support.deadline import Deadline
from ...support.general_form import Tabular
from .deviations import by_action
from .dominance import possible_outcomes


class OutcomeTable:
    """The costs of all joint actions, in row-major order, and which of them a CE may hold."""

    def __init__(self, game: Tabular, obedience: Obedience, deadline: Deadline) -> None:
        self.game, self.obedience = game, obedience
        sizes = game.n_actions
        numbers = np.arange(math.prod(sizes))
        self.costs, self.offsets = _unrounded_costs(game, numbers)
        """The game's costs are `costs` `(n, joint actions)` plus `offsets` `(n,)`."""
        self.numbers = [by_action(sizes, player) for player in range(len(sizes))]
        self.possible: Bools = np.ones(len(numbers), dtype=bool)
        if not obedience.coarse:
            self.possible = possible_outcomes(
                self.costs, self.numbers, obedience.margins, game.tie_tolerance, deadline
            )
        if not self.possible.any():
            raise NoSuchEquilibrium

    def above_floor(self, outcomes: Ints) -> Floats:
        """Return the costs above the floor of k joint actions, as an array `(k, n)`."""
        return np.asarray(self.costs[:, outcomes].T - (self.game.cost_floor - self.offsets))

    def lottery(self, outcomes: Ints, weights: Floats) -> Lottery:
        used = weights > 0
        return Lottery(weights[used], unravel(outcomes[used], self.game.n_actions))


def _unrounded_costs(game: Tabular, numbers: Ints) -> tuple[Floats, Floats]:
    """Return the costs, and an offset for each player, with as little rounding as possible.

    A table keeps its entries as they were given. A polymatrix game is summed above its floor, where
    a large constant takes no digits from the sums.
    """
    if isinstance(game, NormalFormGame):
        return game.cost_table().reshape(game.n_players, -1), np.zeros(game.n_players)
    lowered = from_whole_matrix(game.n_actions, game.above_floor.copy())
    return lowered.profile_costs(unravel(numbers, game.n_actions)).T, game.cost_floor
