import json
import math

import numpy as np
import oracles
import pytest
from running import DATA

from benchmarks.awkward import KINDS, awkward_game, exact_best_total
from coordinators import CECoordinator, Minimax, NashCoordinator, RRCECoordinator, Utilitarian
from coordinators.correlated.tables import rational
from rrce_env import NormalFormGame

HARD = json.loads((DATA / "hard_small_games.json").read_text())


def best_total(game, method="auto"):
    solution = CECoordinator(Utilitarian(), method, seed=0).solve(game)
    oracles.assert_equilibrium(game, solution)
    assert solution.lower_bound == pytest.approx(solution.objective, rel=1e-6, abs=1e-6)
    return solution.objective


@pytest.mark.parametrize("method", ["auto", "columns", "dense"])
@pytest.mark.parametrize("case", HARD, ids=lambda case: case["kind"])
def test_games_whose_optimum_a_tolerance_moves(case, method):
    total = best_total(NormalFormGame(case["costs"]), method)
    assert total == pytest.approx(case["best_ce_total_cost"], rel=1e-11, abs=1e-14)


@pytest.mark.parametrize("kind", KINDS)
def test_a_sample_of_the_benchmarks_small_games(kind):
    compared = 0
    for seed in range(0, 4000, 160):
        game = awkward_game(kind, seed)
        total = best_total(game)
        for coordinator in (NashCoordinator(seed), RRCECoordinator(None, restarts=3, seed=seed)):
            oracles.assert_equilibrium(game, coordinator.solve(game))
        if math.prod(game.n_actions) <= 36:
            assert total == pytest.approx(float(exact_best_total(game)), rel=1e-11, abs=1e-14)
            compared += 1
    assert compared >= 5


def test_the_optimum_does_not_rest_on_the_proposed_basis(monkeypatch):
    def only_slacks(program, *_):
        return np.arange(len(program.costs) + len(program.limits)) >= len(program.costs)

    monkeypatch.setattr(rational, "_proposed_basis", only_slacks)
    for seed in range(5):
        game = NormalFormGame(np.random.default_rng(seed).random((2, 4, 5)))
        assert best_total(game) == pytest.approx(float(exact_best_total(game)), rel=1e-13)
        worst = CECoordinator(Minimax(), seed=seed).solve(game).objective
        assert worst == pytest.approx(oracles.best_ce(game, 0) / 2)


@pytest.mark.parametrize("unit", [0.1, 1 / 3, 0.07])
def test_decimals_are_read_as_they_were_meant(unit):
    # In these ties the optimum rests on differences that are equal, but not once they are rounded.
    for seed in range(10):
        whole = np.random.default_rng(seed).integers(1, 5, (2, 4, 4))
        expected = float(exact_best_total(NormalFormGame(whole)))
        assert best_total(NormalFormGame(whole * unit)) == pytest.approx(expected * unit)
