import numpy as np
import oracles
import pytest

from coordinators import FairnessThreshold, RRCECoordinator
from rrce_env import RunwayGame


@pytest.mark.parametrize("delta", [0, 5, 15, 60])
def test_the_papers_game_gets_the_fairest_and_then_the_cheapest_lottery(delta):
    rng = np.random.default_rng(delta)
    for n in [2, 3, 4, 5, 6, 7] * 2:
        # Round numbers make ties, and a rate of 0 leaves the game to the LP.
        game = RunwayGame.paper(rng.integers(n < 7, 5, n), 2)
        past = 5 * rng.integers(n, size=n)
        costs = game.costs([game.action_for([queue, queue]) for queue in range(n)])
        least, total = oracles.fairest_then_cheapest(costs + past, delta)
        solution = RRCECoordinator(FairnessThreshold(delta)).solve(game, past=past)
        assert (solution.objective, solution.lower_bound) == pytest.approx((least, least))
        assert (solution.costs + past).sum() == pytest.approx(total)
