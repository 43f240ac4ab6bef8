"""The pruned enumeration, against adding up every joint action."""

import itertools

import numpy as np
import pytest

from coordinators.correlated import enumeration
from coordinators.correlated.master import Duals
from coordinators.correlated.weighted_costs import PairwiseCosts
from coordinators.support.deadline import NEVER, Deadline
from rrce_env import PolymatrixGame


def pairs_and_totals(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 5, 2 + seed % 7)
    blocks = {
        (i, j): rng.integers(3 + 50 * (seed % 2), size=(sizes[i], sizes[j]))
        for i, j in itertools.permutations(range(len(sizes)), 2)
    }
    game, duals = PolymatrixGame(blocks), rng.normal(size=len(sizes))
    profiles = np.indices(sizes).reshape(len(sizes), -1).T
    totals = (game.costs(profiles) - game.cost_floor) @ duals
    return PairwiseCosts(game, Duals(duals, np.zeros(0), 0, 0)), totals.reshape(sizes)


@pytest.mark.parametrize("seed", range(28))
def test_it_finds_the_lowest_weighted_cost(seed):
    pairs, totals = pairs_and_totals(seed)
    best, least = enumeration.enumerate_lowest(pairs, np.zeros(totals.ndim, np.int64), NEVER)
    assert (totals[tuple(best)], least) == pytest.approx((totals.min(),) * 2)


@pytest.mark.parametrize("calls", range(8))
def test_a_search_that_is_cut_short_gives_a_true_bound(calls):
    class Soon(Deadline):
        left = iter(range(calls, 0, -1))
        remaining = property(lambda self: next(self.left, 0))

    pairs, totals = pairs_and_totals(13)
    _, least = enumeration.enumerate_lowest(pairs, np.zeros(totals.ndim, np.int64), Soon())
    assert -np.inf < least <= totals.min() + 1e-9
