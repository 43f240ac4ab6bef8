"""Structured games, and the order of the methods."""

import numpy as np
import oracles
import pytest

from benchmarks import textbook
from coordinators import CECoordinator, Utilitarian
from coordinators.correlated import methods
from rrce_env import NormalFormGame, SolverError


@pytest.mark.parametrize(
    ("game", "payoff"),
    [
        (textbook.traveller(1, 18), 4),
        (textbook.traveller(1, 30), 4),
        (textbook.traveller(2, 100, fine=2), 4),
        (textbook.centipede(10), 5),
        (textbook.centipede(20), 5),
        (textbook.all_pay(30), 1.5),
    ],
)
def test_textbook_games_have_their_known_optima(game, payoff):
    solution = CECoordinator(Utilitarian(), seed=0).solve(game)
    assert (solution.objective, solution.lower_bound) == pytest.approx((-payoff, -payoff))


def disguised_zero_sum():
    rng = np.random.default_rng(0)
    costs = rng.random((17, 19))
    return NormalFormGame([costs + rng.random(19), rng.random((17, 1)) - 3 * costs])


@pytest.mark.parametrize(
    "game",
    [
        textbook.all_pay(17),
        textbook.first_price(17),
        textbook.blotto(5, (1, 2, 3)),
        textbook.shapley(17),
        textbook.cournot(3, 7),
        textbook.congestion(4, 5),
        textbook.random_table(17, -0.5),
        disguised_zero_sum(),
    ],
)
@pytest.mark.parametrize("options", [{}, {"coarse": True}, {"margin": -0.05}])
def test_shortcuts_keep_the_optimum_of_the_plain_lp(game, options):
    solution = CECoordinator(seed=0, **options).solve(game)
    oracles.assert_obeyed(game, solution, **options)
    expected = oracles.best_ce(game, game.threshold, **options)
    assert (solution.objective, solution.lower_bound) == pytest.approx((expected,) * 2, abs=1e-6)


def test_auto_tries_each_method_before_it_gives_up(monkeypatch):
    def failing(name):
        def fail(*arguments):
            raise SolverError(f"{name} failed")

        monkeypatch.setattr(methods, name, fail)

    game = textbook.random_table(17)
    for name in ("RowProgram", "CorrelatedColumns"):
        failing(name)
        solution = CECoordinator(Utilitarian(), seed=0).solve(game)
        assert solution.objective == pytest.approx(oracles.best_ce(game))
    with pytest.raises(SolverError, match="Columns failed"):
        CECoordinator(method="columns").solve(game)
    failing("ExactProgram")
    with pytest.raises(SolverError, match="failed"):
        CECoordinator().solve(game)
