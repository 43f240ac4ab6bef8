"""The best CE where it takes no program to find."""

import numpy as np

from rrce_env.support.arrays import Floats

from ...lottery import certain
from ...objectives import Minimax, Objective
from ..best_lottery import Optimum


def pure_optimum(table: Floats, objective: Objective) -> Optimum | None:
    """A pure Nash equilibrium that no lottery at all can beat under a built-in objective.

    No lottery's total is below the least in the table, J is at least the total, and the highest
    cost is at least the mean.
    """
    totals = np.add.reduce(table)
    least = totals.min()
    rounding = 2.0**-52 * len(table) * np.add.reduce(np.abs(table))
    candidates = totals <= least + rounding
    for player, costs in enumerate(table):
        candidates &= costs == np.minimum.reduce(costs, player, keepdims=True)
    profile = np.unravel_index(candidates.argmax(), totals.shape)
    bound = float(least / len(table) if isinstance(objective, Minimax) else least)
    if candidates[profile] and objective(table[:, *profile]) <= bound + rounding[profile]:
        return Optimum(certain(np.array(profile)), bound, finished=True, proved=True)
    return None
