"""The assignments of a runway game that has prices on claims.

A price on another queue's claim moves nobody. Prices on a queue's own claims leave the assignments
as the only pure equilibria if every runway stays worth having, and none is worth a conflict. They
rule out those in which a queue would rather have a runway that is idle.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from rrce_env import RunwayGame
from rrce_env.support.arrays import Bools, Floats, Ints


class PricedMatching:
    """Matches runways to *slots*, which are each queue's first, second, ... runway."""

    def __init__(self, game: RunwayGame, prices: Floats, limits: Ints, usable: Bools) -> None:
        self._game, self._prices, self._limits, self._usable = game, prices, limits, usable
        self._queues, ranks = (np.arange(game.n_runways) < limits[:, None]).nonzero()
        self._gains = game.stakes.gains[self._queues, ranks]
        self._fits = usable[self._queues].T
        self.own: Floats = prices.diagonal().T
        """`(n, r)`: what each queue pays for its own claim of each runway."""
        net_gains = (self._gains - self.own[self._queues].T)[self._fits]
        conflicts = game.stakes.conflict_prices[self._queues][self._fits.nonzero()[1]]
        self.least_gain = float(net_gains.min(initial=np.inf))
        """The least that a usable claim saves its queue."""
        self.least_loss = float((conflicts - net_gains).min(initial=np.inf))
        """The least that a queue loses by claiming a runway that another holds."""

    def cheapest(self, values: Floats) -> Ints:
        """Return the owners in the equilibrium with the least `values @ costs`, for values ≥ 0."""
        worth = self._worth(values)
        found = filter(None, (self._best_with(idle, worth) for idle in self._idle_sets()))
        return max(found, key=lambda pair: pair[0])[1]

    def bound(self, values: Floats, margins: Floats) -> float:
        """Return a lower bound on `values @ costs`, above the floor, in any coarse CE.

        The best matching, with any runways idle, is the cheapest joint action without a conflict.
        A conflict may be cheaper, if the claim's prices reward the others. But no queue does worse
        than by yielding everything, and a multiplier on that condition makes conflicts too dear.
        """
        game, worth = self._game, self._worth(values)
        yield_costs = game.stakes.yield_costs
        kept = np.maximum(worth, 0) * self._fits
        saved = kept[linear_sum_assignment(kept, maximize=True)].sum()
        least = float(values @ (yield_costs[:, 0] - game.cost_floor) - saved)

        conflicts = game.stakes.conflict_prices[self._queues]
        excess = (worth - values[self._queues] * conflicts) * self._fits
        if not (tempting := excess > 0).any():
            return least
        if self.least_loss <= 0:
            return -np.inf
        net_gains, queues = self._gains - self.own[self._queues].T, self._queues
        ratios = np.divide(excess, conflicts - net_gains, np.zeros(worth.shape), where=tempting)
        multipliers = np.zeros(game.n_players)
        np.maximum.at(multipliers, queues, ratios.max(axis=0))
        most_gained = np.bincount(queues, (net_gains * self._fits).max(axis=0), game.n_players)
        return least - float(multipliers @ (most_gained - np.minimum(margins, 0)))

    def tempt_to_move(self, owners: Ints) -> Bools:
        """Return for each row of `owners` whether a queue would rather have an idle runway."""
        prices, idle = np.where(self._usable, self.own, np.inf), owners < 0
        tempting = np.zeros(len(owners), dtype=bool)
        for runway, queues in enumerate(owners.T):
            better = prices[queues] < prices[queues, runway, None]
            tempting |= (queues >= 0) & (better & idle).any(axis=1)
        return tempting

    def _worth(self, values: Floats) -> Floats:
        """Return by how much giving runway k to slot s lowers `values @ costs`, at `[k, s]`."""
        by_claim = (values @ self._prices.reshape(len(values), -1)).reshape(self._usable.shape)
        return np.asarray(values[self._queues] * self._gains - by_claim[self._queues].T)

    def _idle_sets(self) -> Iterator[Bools]:
        """Yield the sets of runways that may be idle, because all who want them can be full."""
        wanted, r = self._limits @ self._usable, self._game.n_runways
        choices = [(False, True) if 0 < count < r else (not count,) for count in wanted.tolist()]
        for idle in map(np.array, itertools.product(*choices)):
            full = self._fits[idle].any(axis=0)
            if np.count_nonzero(full) <= r - np.count_nonzero(idle) <= len(full):
                yield idle

    def _best_with(self, idle: Bools, worth: Floats) -> tuple[float, Ints] | None:
        """Return the worth and the owners of the best equilibrium in which just `idle` is idle."""
        best_idle = np.where(self._usable & idle, self.own, np.inf).min(axis=1)[self._queues]
        runways = (~idle).nonzero()[0]
        fits = (self._fits & (best_idle >= self.own[self._queues].T))[runways]
        gains = np.where(fits, worth[runways], -np.inf)
        if (must_hold := best_idle < np.inf).any():
            # Further rows take up the slots that stay empty, which those that must hold cannot.
            spare = np.where(must_hold, -np.inf, 0)
            gains = np.vstack([gains, np.tile(spare, (len(spare) - len(runways), 1))])
        try:
            rows, slots = linear_sum_assignment(gains, maximize=True)
        except ValueError:  # No matching fills these runways.
            return None
        owners = np.full(len(idle), -1)
        owners[runways] = self._queues[slots[: len(runways)]]
        return float(gains[rows, slots].sum()), owners
