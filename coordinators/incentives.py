"""The one equilibrium check. It reads the game itself, and no solver's state."""

from typing import NamedTuple

import numpy as np

from rrce_env import Game
from rrce_env.support.arrays import Floats, Ints

from .lottery import Lottery


class Incentives(NamedTuple):
    """`table[i][s, b]` is E[cost of playing b, and being told `told[i][s]`], above the floor."""

    told: list[Ints]
    table: list[Floats]
    costs: Floats  # (n,) expected costs of obeying, above the floor
    gaps: Floats  # (n,) the most that swapping one recommended action for another gains
    tolerance: Floats  # (n,) a gain up to this is rounding

    @property
    def hold(self) -> bool:
        return bool((self.gaps <= self.tolerance).all())


def measure(game: Game, lottery: Lottery) -> Incentives:
    weights, profiles = lottery.weights, lottery.profiles
    told, tables, costs, gaps = [], [], [], []
    for player, responses in enumerate(lottery.responses(game)):
        if profiles is None:
            chances = lottery.mixed[player].T * weights
            actions = np.flatnonzero(chances.any(axis=1))
            chances = chances[actions]
        else:
            column = profiles[:, player]
            actions = np.bincount(column).nonzero()[0]
            chances = (actions[:, None] == column) * weights
        table = chances @ responses
        obeying = table[np.arange(len(actions)), actions]
        told.append(actions)
        tables.append(table)
        costs.append(sum(obeying.tolist()))
        gaps.append(max((obeying - np.minimum.reduce(table, 1)).tolist()))
    above_floor = np.array(costs)
    if lottery.is_certain:
        tolerance = game.tie_tolerance
    else:
        # Mostly relative to the cost paid: a huge penalty that is never paid must not hide a gain.
        tolerance = 9e-8 * above_floor + 1e-9 * game.cost_span
    return Incentives(told, tables, above_floor, np.array(gaps), tolerance)
