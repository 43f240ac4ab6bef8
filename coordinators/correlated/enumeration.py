"""The lowest weighted cost in a polymatrix game, by enumeration with Russian-doll pruning.

Players are fixed one by one, for a chunk of profiles at once. A partial profile is dropped when its
cost, plus each open player's best action against the fixed ones, plus the least cost among the open
players, is no better than the best profile known. That last term comes from solving the last
2, 3, ... players first.
"""

import numpy as np

from rrce_env.games.base import unravel
from rrce_env.support.arrays import Floats, Ints

from ..support.deadline import Deadline, OutOfTime
from .weighted_costs import PairwiseCosts

_CHUNK_ENTRIES = 2**17


def enumerate_lowest(pairs: PairwiseCosts, known: Ints, deadline: Deadline) -> tuple[Ints, float]:
    """Return the cheapest profile and its weighted cost, or at the deadline `known` and a bound."""
    search = _Search(pairs, deadline)
    n = len(pairs.sizes)
    best = known
    try:
        # The first players' dolls would cost as much as the whole search, and prune little.
        for first in range(n - 2, n // 5, -1):
            value, _ = search.lowest(first, np.zeros(len(pairs.matrix)), search.value(known, first))
            search.tighten(first, value)
        upper = search.value(known, 0) + float(search.unary[known + pairs.starts].sum())
        least, number = search.lowest(0, search.unary, upper)
        if number is not None:
            best = unravel(np.array([number]), pairs.sizes)[0]
    except OutOfTime:
        least = search.dolls[0] + np.minimum.reduceat(search.unary, pairs.starts).sum()
    return best, float(least + search.constant)


class _Search:
    def __init__(self, pairs: PairwiseCosts, deadline: Deadline) -> None:
        self._sizes, self._slices, self._deadline = pairs.sizes, pairs.slices, deadline
        self._starts = starts = pairs.starts
        sizes = np.array(pairs.sizes)
        # Moving each block's row and column means to the single players tightens every bound.
        row_means = np.add.reduceat(pairs.matrix, starts, axis=1) / sizes
        means = np.add.reduceat(row_means, starts, axis=0) / sizes[:, None]
        by_row = row_means.repeat(sizes, axis=1)
        self._pairs = pairs.matrix - by_row - by_row.T + means.repeat(sizes, 0).repeat(sizes, 1)
        self.unary: Floats = row_means.sum(axis=1)
        self.constant = -float(means.sum()) / 2
        self._rounding = 1e-14 * len(sizes) * float(np.abs(pairs.matrix).max())
        self.dolls = np.zeros(len(sizes) + 1)
        """`dolls[i]` is a lower bound on the weighted cost among the players from i on."""
        self.tighten(len(sizes) - 1, 0.0)

    def tighten(self, first: int, least: float) -> None:
        self.dolls[first] = least
        luckiest = np.minimum.reduceat(self._pairs, self._starts, axis=1)
        for player in reversed(range(first)):
            joining = luckiest[self._slices[player], player + 1 :].sum(axis=1).min()
            self.dolls[player] = self.dolls[player + 1] + joining

    def value(self, profile: Ints, first: int) -> float:
        flat = (profile + self._starts)[first:]
        return float(self._pairs[flat[:, None], flat].sum() / 2)

    def lowest(self, first: int, unary: Floats, upper: float) -> tuple[float, int | None]:
        """Return the least cost of players from `first` on, and its profile if under `upper`."""
        best = None
        action_costs = unary[self._starts[first] :, None]
        stack = [(first, np.zeros(1, dtype=np.int64), np.zeros(1), action_costs)]
        while stack:
            self._deadline.check()
            player, numbers, totals, action_costs = stack.pop()
            m, block = self._sizes[player], self._slices[player]
            numbers = (numbers * m + np.arange(m)[:, None]).ravel()
            totals = (totals + action_costs[:m]).ravel()
            if player == len(self._sizes) - 1:
                if totals.min() < upper:
                    upper, best = float(totals.min()), int(numbers[totals.argmin()])
                continue
            action_costs = action_costs[m:, None, :] + self._pairs[block.stop :, block, None]
            action_costs = action_costs.reshape(len(action_costs), -1)
            bounds = totals + self.dolls[player + 1]
            for later in self._slices[player + 1 :]:
                bounds += np.minimum.reduce(
                    action_costs[later.start - block.stop : later.stop - block.stop]
                )
            kept = (bounds < upper - self._rounding).nonzero()[0]
            chunk = max(_CHUNK_ENTRIES // (len(action_costs) * self._sizes[player + 1]), 1)
            if len(kept) > chunk:
                kept = kept[bounds[kept].argsort()]
            for start in reversed(range(0, len(kept), chunk)):
                part = kept[start : start + chunk]
                stack.append(
                    (player + 1, numbers[part], totals[part], action_costs.take(part, axis=1))
                )
        return upper, best
