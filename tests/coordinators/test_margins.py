"""Margins and coarse equilibria."""

from statistics import NormalDist

import cvxpy as cp
import numpy as np
import oracles
import pytest
from generated import games, seeds, table_games
from hypothesis import given, settings
from hypothesis import strategies as st

from coordinators import CECoordinator, ConvexObjective, RRCECoordinator, Utilitarian
from coordinators.correlated import joint_actions
from coordinators.incentives import Obedience
from coordinators.lottery import Lottery, certain
from coordinators.solution import verified
from rrce_env import InputError, NormalFormGame, PolymatrixGame, RunwayGame, SolverError

METHODS = ("auto", "columns", "dense")
COSTS = np.array([[10, 0], [7, 2]])
CHICKEN = NormalFormGame([COSTS, COSTS.T])
ROWS, COLUMNS = np.array([[[3, 4, 5], [1, 5, 0], [0, 5, 5]], [[1, 0, 1], [0, 5, 3], [3, 1, 2]]])


def both_forms(rows, columns):
    return NormalFormGame([rows, columns]), PolymatrixGame({(0, 1): rows, (1, 0): columns.T})


def some_margin(game, seed):
    """Of either sign, for all players or for each."""
    rng = np.random.default_rng(seed)
    sizes = np.array([-0.31, 0, 0.013, 0.11, 0.73]) * (3 if isinstance(game, RunwayGame) else 1)
    return rng.choice(sizes, game.n_players if rng.random() < 0.5 else None)


def check(game, method="auto", objective=None, delta=None, **options):
    expected = oracles.best_ce(game, game.threshold if objective is None else delta, **options)
    coordinator = CECoordinator(objective, method, seed=0, **options)
    if expected is None:
        with pytest.raises(SolverError, match="no correlated equilibrium has this margin"):
            coordinator.solve(game)
        return
    solution = coordinator.solve(game)
    oracles.assert_obeyed(game, solution, **options)
    assert (solution.objective, solution.lower_bound) == pytest.approx(
        (expected, expected), rel=1e-5, abs=1e-5
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("game", both_forms(COSTS, COSTS.T))
def test_the_price_of_confidence(game, method):
    def total(margin):
        return CECoordinator(Utilitarian(), method, 60, 0, margin=margin).solve(game).objective

    margins = NormalDist().inv_cdf(0.5), NormalDist().inv_cdf(0.9), -0.5
    assert list(map(total, margins)) == pytest.approx([5.714286, 6.377490, 5.384615], abs=1e-6)
    with pytest.raises(SolverError, match="no correlated equilibrium has this margin"):
        total(NormalDist().inv_cdf(0.99))


@pytest.mark.parametrize("search", ["guided", "random", "brute"])
def test_rrce_pays_more_for_the_same_confidence(search):
    def solve(confidence):
        margin = NormalDist().inv_cdf(confidence)
        return RRCECoordinator(Utilitarian(), search, seed=0, margin=margin).solve(CHICKEN)

    assert solve(0.9).objective == pytest.approx(7)
    with pytest.raises(SolverError, match="has this margin"):
        solve(0.99)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("game", both_forms(ROWS, COLUMNS))
def test_a_coarse_equilibrium_can_be_cheaper_than_every_ce(game, method):
    plain, coarse = (
        CECoordinator(Utilitarian(), method, seed=0, coarse=coarse).solve(game)
        for coarse in (False, True)
    )
    assert (plain.objective, coarse.objective) == pytest.approx((4, 23 / 12))
    assert coarse.incentive_gap == pytest.approx(oracles.incentive_gap(game, coarse))
    assert coarse.incentive_gap > 0.1


@settings(max_examples=120)
@given(games, seeds, st.sampled_from(METHODS), st.booleans())
def test_any_game_against_a_plain_lp(game, seed, method, total):
    objective = Utilitarian() if total else None
    check(game, method, objective, margin=some_margin(game, seed))
    check(game, method, objective, coarse=True)


@pytest.mark.parametrize("options", [{"margin": 0.05}, {"margin": -0.1}, {"coarse": True}])
@pytest.mark.parametrize("method", ["auto", "columns", "milp"])
def test_games_too_large_for_the_exact_finish(options, method, monkeypatch):
    rng = np.random.default_rng(0)
    larger = [PolymatrixGame(rng.random((6, 6, 3, 3)))]
    if method == "milp":
        monkeypatch.setattr(joint_actions, "ENUMERATED_PROFILES", 0)
        method = "columns"
    else:
        larger += [NormalFormGame(rng.random((3, 5, 7, 9))), RunwayGame.paper([1, 2, 3], 3, 4)]
    for game in larger:
        check(game, method, **options)


@pytest.mark.parametrize("margin", [1, 15, [25, 25, 0], 45])
@pytest.mark.parametrize("method", ["auto", "columns"])
def test_margins_that_price_queues_out_of_the_runways(margin, method):
    # A runway is worth 10, 20 and 40 to the three queues.
    check(RunwayGame.paper([1, 2, 4], 3), method, margin=margin)


def test_a_margin_on_a_runway_game_of_any_size():
    game = RunwayGame.paper(np.linspace(1, 2, 60), 6)
    plain = CECoordinator().solve(game).objective
    for coordinator in (CECoordinator(margin=100), RRCECoordinator(margin=100)):
        assert coordinator.solve(game).objective == pytest.approx(plain)
    assert CECoordinator(coarse=True).solve(game).objective == pytest.approx(plain)


@settings(max_examples=60)
@given(games, seeds, st.sampled_from(["guided", "brute"]))
def test_rrce_mixes_the_pure_equilibria_that_have_the_margin(game, seed, search):
    margin = np.abs(some_margin(game, seed)) + 0.01
    pure = oracles.pure_equilibria(game, margin)
    coordinator = RRCECoordinator(Utilitarian(), search, seed=0, margin=margin)
    if not pure:
        with pytest.raises(SolverError, match="has this margin"):
            coordinator.solve(game)
        return
    solution = coordinator.solve(game)
    oracles.assert_obeyed(game, solution, margin)
    assert solution.objective == pytest.approx(game.costs(pure).sum(axis=1).min())


@settings(max_examples=20)
@given(table_games())
def test_rrce_under_a_negative_margin_also_mixes_near_equilibria(game):
    solution = RRCECoordinator(Utilitarian(), restarts=2, seed=0, margin=-0.4).solve(game)
    oracles.assert_obeyed(game, solution, -0.4)
    totals = [game.costs(profile).sum() for profile in oracles.pure_equilibria(game, -0.4)]
    assert solution.objective <= min(totals, default=np.inf) + 1e-9


@pytest.mark.parametrize("method", METHODS)
def test_a_convex_objective_keeps_the_margin(method):
    check(CHICKEN, method, ConvexObjective(lambda costs: 2 * cp.max(costs)), 0, margin=[1, 0.5])


def test_the_check_holds_a_lottery_to_what_was_asked():
    with pytest.raises(SolverError, match=r"player 1 gains 0\.5 more"):
        verified(CHICKEN, certain(np.array([1, 0])), None, obedience=Obedience(CHICKEN, 2.5))
    game = NormalFormGame([ROWS, COLUMNS])
    uniform = Lottery(np.full(3, 1 / 3), np.array([[0, 0], [1, 1], [2, 2]]))
    with pytest.raises(SolverError, match="no equilibrium"):
        verified(game, uniform, None, obedience=Obedience(game, coarse=True))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: CECoordinator(margin=np.nan), "margin must be a finite number"),
        (lambda: RRCECoordinator(margin=[[1, 2]]), "one for each player"),
        (lambda: RRCECoordinator(margin=True), "one for each player"),
        (lambda: CECoordinator(margin=[1, 2, 3]).solve(CHICKEN), "each of the 2 players, got 3"),
        (lambda: CECoordinator(margin=1, coarse=True), "takes no margin"),
        (lambda: CECoordinator(coarse="no"), "True or False"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
