import csv
import tracemalloc

import numpy as np
import pytest
from running import DATA

from coordinators import (
    CECoordinator,
    FairnessThreshold,
    NashCoordinator,
    RRCECoordinator,
    pure_nash_equilibria,
)
from rrce_env import PolymatrixGame, RunwayGame
from rrce_env.catalogue import PAPER_RATES

OPTIMA = [
    (int(row["queues"]), int(row["runways"]), float(row["objective"]))
    for row in csv.DictReader((DATA / "paper_optima.csv").read_text().splitlines())
]


def as_polymatrix(game):
    players = range(game.n_players)
    return PolymatrixGame(np.array([[game.matrix(i, j) for j in players] for i in players]))


@pytest.mark.parametrize(("n", "r", "optimum"), OPTIMA)
def test_every_exact_method_reaches_the_optimum(n, r, optimum):
    game = RunwayGame.paper(PAPER_RATES[:n], r)
    assert len(pure_nash_equilibria(game)) == n**r
    proving = [RRCECoordinator().solve(game), CECoordinator().solve(game)]
    proving.append(CECoordinator(FairnessThreshold(n / 10), seed=0).solve(as_polymatrix(game)))
    if n * r <= 12:
        proving.append(CECoordinator(method="dense").solve(game))
    for solution in proving:
        assert (solution.objective, solution.lower_bound) == pytest.approx(
            (optimum, optimum), rel=1e-6
        )
    assert RRCECoordinator(search="brute").solve(game).objective == pytest.approx(optimum, rel=1e-6)


def test_nash_finds_all_three_equilibria_and_rrce_saves_half():
    game = RunwayGame.paper(PAPER_RATES[:2], 1)
    found = {}
    for seed in range(30):
        solution = NashCoordinator(seed).solve(game)
        found[tuple(round(strategy[0, 0], 9) for strategy in solution.strategies)] = (
            solution.costs.mean()
        )
    assert set(found) == {(1, 0), (0, 1), (5 / 5000, 5 / 5000)}
    fair = RRCECoordinator().solve(game).costs.mean()
    assert (found[0.001, 0.001], fair) == pytest.approx((26.324, 13.044), abs=1e-3)
    assert 1 - fair / found[0.001, 0.001] == pytest.approx(0.504, abs=1e-3)


@pytest.mark.parametrize("kind", [RRCECoordinator, CECoordinator])
def test_300_equal_queues_share_8_runways_evenly(kind):
    solution = kind().solve(RunwayGame.paper(np.ones(300), 8))
    each = 299 * 5 * (8 - 8 / 300)
    assert (solution.objective, solution.lower_bound) == pytest.approx((300 * each, 300 * each))
    assert np.ptp(solution.costs) <= 30 + 1e-6


def test_no_joint_table_is_built():
    game = RunwayGame.paper(np.arange(1, 13), 3)  # 2^36 joint actions
    tracemalloc.start()
    for form in (game, as_polymatrix(game)):
        for coordinator in (
            NashCoordinator(0),
            RRCECoordinator(restarts=5),
            RRCECoordinator(None, "random", 5),
        ):
            assert coordinator.solve(form).incentive_gap < 1e-6
    assert len(pure_nash_equilibria(game)) == 12**3
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**25


def test_a_lottery_serves_as_many_queues_as_it_can():
    solution = RRCECoordinator().solve(RunwayGame.paper(PAPER_RATES[:4], 2))
    assert not any(strategy[:, 0].any() for strategy in solution.strategies)
