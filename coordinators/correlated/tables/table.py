"""A game's joint actions in one flat list, and its incentive constraints row by row."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrce_env import NormalFormGame
from rrce_env.games.base import unravel
from rrce_env.games.polymatrix import from_whole_matrix
from rrce_env.support.arrays import Bools, Floats, Ints

from ...lottery import Lottery
from ...obedience import NoSuchEquilibrium, Obedience
from ...support.deadline import Deadline
from ...support.general_form import Tabular
from .dominance import possible_outcomes


class Table:
    """Joint actions are numbered in row-major order, and rows as in `incentive_rows`."""

    def __init__(self, game: Tabular, obedience: Obedience, deadline: Deadline) -> None:
        self.game, self.obedience = game, obedience
        sizes = game.n_actions
        numbers = np.arange(math.prod(sizes))
        self.costs, self.offsets = _unrounded_costs(game, numbers)
        """`(n, joint actions)` and `(n,)`, which add up to the game's costs."""
        self.numbers: list[Ints] = [
            numbers.reshape(math.prod(sizes[:player]), m, -1).swapaxes(0, 1).reshape(m, -1)
            for player, m in enumerate(sizes)
        ]
        """Per player, the joint actions by its own action and the others' choice."""
        self.possible: Bools = np.ones(len(numbers), dtype=bool)
        if not obedience.coarse:
            self.possible = possible_outcomes(
                self.costs, self.numbers, obedience.margins, game.tie_tolerance, deadline
            )
        if not self.possible.any():
            raise NoSuchEquilibrium

    def above_floor(self, outcomes: Ints) -> Floats:
        """`(k, n)` costs of k joint actions."""
        return np.asarray(self.costs[:, outcomes].T - (self.game.cost_floor - self.offsets))

    def open_rows(self, player: int) -> Ints:
        """The player's rows that some possible joint action can enter."""
        m = self.game.n_actions[player]
        if self.obedience.coarse:
            return np.arange(m)
        told = self.possible[self.numbers[player]].any(axis=1, keepdims=True)
        return np.flatnonzero(told & ~np.eye(m, dtype=bool))

    def rows(
        self, player: int, chosen: Ints, costs: NDArray[Any], margin: Any
    ) -> tuple[NDArray[Any], Ints]:
        """Some rows' entries and their joint actions, from `costs` in the shape of `numbers`."""
        numbers = self.numbers[player]
        if self.obedience.coarse:
            gains = (costs - costs[chosen, None]).reshape(len(chosen), numbers.size)
            return gains, np.broadcast_to(numbers.ravel(), gains.shape)
        told, played = np.divmod(chosen, len(costs))
        return costs[told] - costs[played] + margin, numbers[told]

    def lottery(self, outcomes: Ints, weights: Floats) -> Lottery:
        used = weights > 0
        return Lottery(weights[used], unravel(outcomes[used], self.game.n_actions))


def _unrounded_costs(game: Tabular, numbers: Ints) -> tuple[Floats, Floats]:
    """A table's entries as they were given; a polymatrix game's sums above the floor, where a large
    constant takes no digits from them."""
    if isinstance(game, NormalFormGame):
        return game.cost_table().reshape(game.n_players, -1), np.zeros(game.n_players)
    lowered = from_whole_matrix(game.n_actions, game.above_floor.copy())
    return lowered.profile_costs(unravel(numbers, game.n_actions)).T, game.cost_floor
