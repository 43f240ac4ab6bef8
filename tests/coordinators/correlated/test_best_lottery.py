"""Among the fairest lotteries the least total wins, also where one player alone decides J."""

import numpy as np
import oracles
import pytest

from coordinators import FairnessThreshold, Minimax, best_lottery
from rrce_env import NormalFormGame


@pytest.mark.parametrize("seed", range(30))
def test_ties_go_to_the_least_total_where_the_worst_off_player_is_at_its_floor(seed):
    rng = np.random.default_rng(seed)
    n, k, delta = rng.integers(3, 6), 3, rng.choice([0, 0, 5])
    costs = rng.integers(12, 20, (k, n)) * 5.0
    # The cheapest equilibrium takes player 1 above player 0, so it may have only some weight.
    costs[:, 0], costs[0, 1], costs[0, 2] = 100, 100 + 5 * rng.integers(1, 5), 0
    # Only the joint actions in which all agree are equilibria.
    profiles, table = np.arange(k).repeat(n).reshape(k, n), np.full((n, *[k] * n), 200.0)
    table[:, *profiles.T] = costs.T
    objective = FairnessThreshold(delta) if seed % 2 else Minimax()
    found = best_lottery(NormalFormGame(table), profiles, objective)
    _, total = oracles.fairest_then_cheapest(costs, delta * (seed % 2))
    assert found.costs.sum() == pytest.approx(total)
