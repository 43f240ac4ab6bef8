"""Three kinds of game whose best CE is a much smaller problem."""

import numpy as np

from rrce_env import Game
from rrce_env.support.arrays import Floats, Ints

from ...lottery import Lottery, certain, independent
from ...objectives import Minimax
from ...problem import Problem
from ..best_lottery import BestLottery
from .outcomes import OutcomeTable


def pure_optimum(table: Floats, problem: Problem) -> BestLottery | None:
    """Return a pure Nash equilibrium that no lottery beats in any built-in objective, or `None`.

    No lottery's total is below the least in the table, J is at least the total, and the highest
    cost is at least the mean. The objective must have no groups.
    """
    totals = np.add.reduce(table)
    least = totals.min()
    rounding = 2.0**-52 * len(table) * np.add.reduce(np.abs(table))
    candidates = totals <= least + rounding
    for player, costs in enumerate(table):
        candidates &= costs == np.minimum.reduce(costs, player, keepdims=True)
    profile = np.unravel_index(candidates.argmax(), totals.shape)
    given, past = problem.objective, problem.past
    bound = float(least + np.add.reduce(past)) / (len(table) if isinstance(given, Minimax) else 1)
    if candidates[profile] and problem.value(table[:, *profile]) <= bound + rounding[profile]:
        return BestLottery(certain(np.array(profile)), bound, finished=True, proved=True)
    return None


def orbits(table: OutcomeTable, past: Floats) -> Ints | None:
    """Number the joint actions alike where they differ only in who plays what.

    The result is `None` unless the players are interchangeable, also in their `past`. An objective
    that treats all players alike then has an optimum that does too.
    """
    game, n = table.game, table.game.n_players
    alike = (game.n_actions, table.offsets, table.obedience.margins, past)
    if game.n_actions[0] == 1 or any(len(set(values)) > 1 for values in alike):
        return None
    costs = table.costs.reshape(n, *game.n_actions)
    for other in range(1, n):
        if not np.array_equal(costs[other], costs[0].swapaxes(0, other)):
            return None
        if not np.array_equal(costs[0], costs[0].swapaxes(1, other)):
            return None
    actions = np.sort(np.indices(game.n_actions).reshape(n, -1), axis=0)
    return np.asarray(np.ravel_multi_index(tuple(actions), game.n_actions))


def is_strategically_zero_sum(costs: Floats, tolerance: float) -> bool:
    """Return whether two players' costs, suitably weighted, add up to terms of one action each.

    Then the `marginals` of any coarse CE are a Nash equilibrium of the same costs (Moulin and
    Vial, 1978), and the coarse program has one row per action where the CE's has one per pair.
    """
    if len(costs) != 2:
        return False
    joint = costs - costs[:, :1] - costs[:, :, :1] + costs[:, :1, :1]
    sizes = np.abs(joint).max(axis=(1, 2))
    return bool(sizes.all() and np.abs(joint[0] / sizes[0] + joint[1] / sizes[1]).max() < tolerance)


def marginals(game: Game, lottery: Lottery) -> Lottery:
    return independent(
        [lottery.weights @ strategy for strategy in lottery.strategies(game.n_actions)]
    )
