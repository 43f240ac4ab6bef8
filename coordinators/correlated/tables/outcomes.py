"""A game's joint actions in one flat list, less those that no correlated equilibrium can hold."""

import math

import numpy as np

from rrce_env import NormalFormGame
from rrce_env.games.base import unravel
from rrce_env.games.polymatrix import from_whole_matrix
from rrce_env.support.arrays import Bools, Floats, Ints
from rrce_env.support.compiled import kernel

from ...incentives import NoSuchEquilibrium, Obedience
from ...lottery import Lottery
from ...support.deadline import Deadline
from ...support.general_form import Tabular
from ..incentive_rows import Deviations, IncentiveRows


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
            numbers.reshape(math.prod(sizes[:player]), m, -1)
            .swapaxes(0, 1)
            .flatten()
            .reshape(m, -1)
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
    before = None
    while before != (before := np.count_nonzero(possible)):
        for own, places, margin, tie in zip(costs, numbers, margins, ties, strict=True):
            deadline.check()
            _strike_out(possible, np.ascontiguousarray(own), places, margin, tie)
    return possible


@kernel
def _strike_out(possible: Bools, costs: Floats, numbers: Ints, margin: float, tie: float) -> None:
    """Strike out the joint actions in which one player is told an action that another one beats."""
    m, choices = numbers.shape
    left = np.empty(choices, np.int64)
    for told in range(m):
        count = 0
        for choice in range(choices):
            left[count] = choice
            count += possible[numbers[told, choice]]
        for other in range(m):
            is_as_good = other != told
            for choice in left[:count]:
                is_as_good &= costs[numbers[other, choice]] <= costs[numbers[told, choice]] + margin
                if not is_as_good:
                    break
            for choice in left[: count * is_as_good]:
                if costs[numbers[other, choice]] < costs[numbers[told, choice]] + margin - tie:
                    possible[numbers[told, choice]] = False
