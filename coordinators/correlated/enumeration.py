"""The lowest weighted cost in a polymatrix game, by enumeration with Russian-doll pruning.

Players are fixed one by one. A partial profile is dropped when its cost, plus each open player's
best action against the fixed ones, plus the least cost among the open players, is no better than
the best profile known. That last term comes from solving the last 2, 3, ... players first.
"""

import numpy as np

from rrce_env.support.arrays import Floats, Ints
from rrce_env.support.compiled import kernel

from ..support.deadline import Deadline
from .weighted_costs import PairwiseCosts

_NODES_PER_CALL = 2**16  # A kernel hears neither Ctrl-C nor a deadline.


def enumerate_lowest(pairs: PairwiseCosts, known: Ints, deadline: Deadline) -> tuple[Ints, float]:
    """Return the cheapest profile and its weighted cost, or at the deadline `known` and a bound."""
    starts, sizes, n = pairs.starts, np.array(pairs.sizes), len(pairs.sizes)
    # Moving each block's row and column means to the single players tightens every bound.
    row_means = np.add.reduceat(pairs.matrix, starts, axis=1) / sizes
    means = np.add.reduceat(row_means, starts, axis=0) / sizes[:, None]
    by_row = row_means.repeat(sizes, axis=1)
    matrix = pairs.matrix - by_row - by_row.T + means.repeat(sizes, 0).repeat(sizes, 1)
    own, constant = row_means.sum(axis=1), -float(means.sum()) / 2
    rounding = 1e-14 * n * float(np.abs(pairs.matrix).max())
    ends, dolls = np.append(starts, len(matrix)), np.zeros(n + 1)
    luckiest = np.minimum.reduceat(matrix, starts, axis=1)
    joining = [luckiest[pairs.slices[i], i + 1 :].sum(axis=1).min() for i in range(n)]
    costs, totals = np.zeros((n + 1, len(matrix))), np.zeros(n + 1)
    best = known + starts
    for first in reversed(range(n)):
        dolls[first] = dolls[first + 1] + joining[first]
        # The first players' dolls would cost as much as the whole search, and prune little.
        if 0 < first <= n // 5:
            continue
        costs[first], totals[first], best = own * (not first), 0, known + starts
        rest, places, player = best[first:], starts - 1, first
        upper = matrix[np.ix_(rest, rest)].sum() / 2 + costs[first, rest].sum()
        while player >= first and deadline.remaining:
            state = costs, totals, places, best
            player, upper = _search(matrix, ends, dolls, rounding, *state, first, player, upper)
        if player >= first:
            least = dolls[first] + sum(joining[:first]) + np.minimum.reduceat(own, starts).sum()
            return known, float(least + constant)
        dolls[first] = upper
    return best - starts, float(dolls[0] + constant)


@kernel
def _search(
    matrix: Floats,
    ends: Ints,
    dolls: Floats,
    rounding: float,
    costs: Floats,
    totals: Floats,
    places: Ints,
    best: Ints,
    first: int,
    player: int,
    upper: float,
) -> tuple[int, float]:
    """Go on with a depth-first search over the players from `first` on, which is at `player`.

    `places` has the actions being tried. Row i of `costs` and `totals` has what each action would
    cost, and what is paid already, once the players before i are fixed. A profile below `upper` is
    put in `best`. Return the next player, who is before `first` at the end, and the new `upper`.
    """
    n = len(places)
    for _ in range(_NODES_PER_CALL):
        places[player] += 1
        if places[player] == ends[player + 1]:
            places[player], player = ends[player] - 1, player - 1
            if player < first:
                break
            continue
        place = places[player]
        totals[player + 1] = totals[player] + costs[player, place]
        bound = totals[player + 1] + dolls[player + 1]
        for later in range(player + 1, n):
            least = np.inf
            for action in range(np.uint64(ends[later]), np.uint64(ends[later + 1])):
                costs[player + 1, action] = costs[player, action] + matrix[place, action]
                least = min(least, costs[player + 1, action])
            bound += least
        if bound < upper - rounding and player + 1 < n:
            player += 1
        elif bound < upper - rounding:
            upper = bound
            for i in range(n):
                best[i] = places[i]
    return player, upper
