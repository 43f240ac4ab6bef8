"""The best lottery where each draw favours one player, as in the paper's game. It needs no LP.

Player i has the chance s_i of being favoured, and expects to pay top_i − gain_i·s_i. For a given
highest cost T, each player first gets the chance that brings it down to T. The rest goes to those
who gain most, as far as T − Δ, below which J counts no gain. J is piecewise linear in T, so it is
least where T meets a player's top or top + Δ, or where the rest runs out just between two players.
"""

import numpy as np

from rrce_env.support.arrays import Floats, Ints

from ..correlated.best_lottery import BestLottery
from ..correlated.goals import Threshold
from ..lottery import Lottery
from ..problem import Problem


def best_shares(
    problem: Problem, goal: Threshold, profiles: Ints, gains: Floats
) -> BestLottery | None:
    """Return the optimum, if mixing `profiles` gives the costs of any lottery that could be best.

    In row i of those, player i pays its floor, and each other player its floor plus its entry of
    `gains`. The result is `None` with groups, with too few rows, or if some gain would be lost in
    rounding.
    """
    if not goal.groups.are_single or len(profiles) < len(gains):
        return None
    order = (-gains).argsort()
    tops, falling = (goal.levels + gains)[order], gains[order]
    if falling[-1] <= 1e-4 * (falling[0] + goal.delta):
        return None

    def chances_at(highest: Floats) -> tuple[Floats, Floats]:
        """For each highest cost, return the chances that it takes, and the further useful ones."""
        needed = np.maximum(tops - highest[:, None], 0) / falling
        return needed, np.maximum(tops + goal.delta - highest[:, None], 0) / falling - needed

    # The highest of the levels is 0, so no highest cost is below that.
    kinks = np.sort(np.concatenate([[0], tops, tops + goal.delta]))
    needed, useful = chances_at(kinks)
    left = 1 - np.column_stack([np.add.reduce(needed, 1), useful]).cumsum(1)
    ends = [np.interp(0, column, kinks) for column in left.T]
    needed, useful = chances_at(np.append(ends, kinks[(ends[0] < kinks) & (kinks < ends[-1])]))
    left = 1 - np.add.reduce(needed, 1)[:, None] - (useful.cumsum(1) - useful)
    chances = (needed + np.minimum(np.maximum(left, 0), useful))[:, order.argsort()]
    costs = gains * (1 - chances)
    values = goal.fairness(costs)
    is_fairest = values <= values.min() + 1e-13 * np.add.reduce(gains)
    best = np.where(is_fairest, np.add.reduce(costs, 1), np.inf).argmin()
    weights = chances[best, used := chances[best] > 1e-11]
    lottery = Lottery(weights / np.add.reduce(weights), profiles[used])
    return BestLottery(lottery, problem.value(problem.game.cost_floor + costs[best]), True, True)
