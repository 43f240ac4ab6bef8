import contextlib
import json

import cvxpy as cp
import numpy as np
import oracles
import pytest
from generated import games, runway_games, seeds, table_games
from hypothesis import given, settings
from hypothesis import strategies as st
from running import DATA

from coordinators import (
    CECoordinator,
    ConvexObjective,
    FairnessThreshold,
    Minimax,
    RRCECoordinator,
    Utilitarian,
    pure_nash_equilibria,
)
from coordinators.correlated import joint_actions, methods
from coordinators.nash import search
from rrce_env import (
    InputError,
    LimitError,
    NormalFormGame,
    PolymatrixGame,
    RunwayGame,
    Scenario,
    SolverError,
)


def random_game(n, m, seed=0):
    return PolymatrixGame(np.random.default_rng(seed).random((n, n, m, m)))


def check_all_methods(game, objective, expected, tolerance):
    for method in ("auto", "columns", "dense"):
        with pytest.MonkeyPatch.context() as patch:
            if method != "auto":  # Small games would be solved exactly, whatever the method.
                patch.setattr(methods, "EXACT_JOINT_ACTIONS", 0)
            solution = CECoordinator(objective, method, seed=0).solve(game)
        oracles.assert_equilibrium(game, solution)
        assert solution.objective == pytest.approx(expected, abs=tolerance)
        assert expected - 10 * tolerance <= solution.lower_bound <= expected + tolerance
    for name in ("guided", "random", "brute")[: 3 if oracles.pure_equilibria(game) else 2]:
        restarts = 100 if name == "brute" else 4
        solution = RRCECoordinator(objective, name, restarts, seed=0).solve(game)
        oracles.assert_equilibrium(game, solution)
        assert solution.objective >= expected - tolerance
        assert solution.lower_bound is None or solution.lower_bound <= expected + tolerance


@settings(max_examples=150)
@given(games, st.sampled_from(["total", "worst", 0.0, 0.3, 4.0]))
def test_built_in_objectives_against_a_plain_lp(game, kind):
    if kind == "total":
        objective, expected = Utilitarian(), oracles.best_ce(game)
    elif kind == "worst":
        objective, expected = Minimax(), oracles.best_ce(game, 0) / game.n_players
    else:
        objective, expected = FairnessThreshold(kind), oracles.best_ce(game, kind)
    check_all_methods(game, objective, expected, 1e-6 * (1 + abs(expected)))


CONVEX = [
    lambda c: cp.sum_squares(c),
    lambda c: cp.norm(c - 0.7, "inf"),
    lambda c: cp.log_sum_exp(c),
    lambda c: cp.sum(c) / 4 - c[0],  # It falls with a cost, so assignments cannot settle it.
]


@settings(max_examples=50)
@given(games, st.integers(0, len(CONVEX) - 1))
def test_convex_objectives_against_one_conic_program(game, index):
    table = oracles.table_of(game)
    unit = np.abs(table).max() or 1
    objective = ConvexObjective(lambda costs: CONVEX[index](costs / unit))
    joint = cp.Variable(table[0].size, nonneg=True)
    rows = oracles.incentive_rows(table)
    rows /= np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-12)
    target = cp.Minimize(CONVEX[index](table.reshape(len(table), -1) / unit @ joint))
    expected = cp.Problem(target, [rows @ joint <= 0, cp.sum(joint) == 1]).solve(cp.CLARABEL)
    check_all_methods(game, objective, expected, 1e-5)


def test_an_objective_that_is_infinite_at_every_pure_equilibrium():
    bargaining = ConvexObjective(lambda costs: -cp.sum(cp.log(4 - costs)))
    game = RunwayGame.paper([1, 1], 1)
    for coordinator in (CECoordinator(bargaining), RRCECoordinator(bargaining)):
        np.testing.assert_allclose(coordinator.solve(game).costs, [2.5, 2.5], atol=1e-3)
    with pytest.raises(SolverError, match="finite"):
        CECoordinator(ConvexObjective(lambda costs: -cp.sum(cp.log(1 - costs)))).solve(game)


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e9, 0), (1, 1e6), (1e-6, -1e-3)])
@pytest.mark.parametrize("convex", [False, True])
def test_scale_and_shift_change_nothing(scale, shift, convex):
    objective = ConvexObjective(lambda c: scale * cp.max(c / scale)) if convex else Minimax()
    table = random_game(3, 3, 5).cost_table()
    expected = oracles.best_ce(NormalFormGame(table), 0) / 3
    solution = CECoordinator(objective, seed=0).solve(NormalFormGame(table * scale + shift))
    assert (solution.objective - shift) / scale == pytest.approx(
        expected, abs=1e-3 if shift else 1e-6
    )


@pytest.mark.parametrize("case", json.loads((DATA / "degenerate_games.json").read_text()))
def test_degenerate_games(case):
    game = NormalFormGame.from_payoffs(case["payoffs"])
    assert len(pure_nash_equilibria(game)) == case["pure_equilibria"]
    check_all_methods(game, Utilitarian(), -case["best_ce_total_payoff"], 1e-4)


@given(runway_games())
def test_guided_rrce_is_optimal_whenever_it_gives_a_bound(game):
    solution = RRCECoordinator(restarts=2, seed=0).solve(game)
    if game.rules.collision_penalty == 5000 or solution.lower_bound is not None:
        expected = oracles.best_ce(game, game.threshold)
        assert (solution.objective, solution.lower_bound) == pytest.approx(
            (expected, expected), abs=1e-5
        )


@settings(max_examples=30)
@given(table_games(), seeds)
def test_the_milp_and_a_start_without_nash_reach_the_same_optimum(game, seed):
    def no_equilibrium(*arguments, **options):
        raise SolverError("iteration limit")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(joint_actions, "ENUMERATED_PROFILES", 0)
        patch.setattr(methods, "EXACT_JOINT_ACTIONS", 0)
        patch.setattr(search.NashSearch, "find", no_equilibrium)
        solution = CECoordinator(method="columns", seed=seed).solve(game)
    oracles.assert_equilibrium(game, solution)
    assert solution.objective == pytest.approx(oracles.best_ce(game, game.threshold), abs=1e-6)


def test_a_long_chain_of_players_is_proved_by_the_milp():
    # Neighbours want to differ, and pay 1 if they do not; alternating is free.
    blocks = {(i, j): np.eye(2) for i in range(60) for j in (i - 1, i + 1) if 0 <= j < 60}
    solution = CECoordinator(Utilitarian(), seed=0).solve(PolymatrixGame(blocks))
    assert (solution.objective, solution.lower_bound) == pytest.approx((0, 0), abs=1e-6)


def test_a_time_limit_gives_a_true_ce_and_a_bound():
    game = random_game(40, 4)
    solution = CECoordinator(time_limit=4, seed=0).solve(game)
    assert 0 < solution.lower_bound < solution.objective
    for i in range(40):
        costs = sum(solution.strategies[j] @ game.matrix(i, j).T for j in range(40))
        table = (solution.strategies[i].T * solution.weights) @ costs
        assert (table.diagonal()[:, None] - table).max() < 1e-7


@pytest.mark.parametrize("method", ["columns", "dense"])
def test_no_time_at_all_is_a_clear_error(method):
    with pytest.raises(SolverError, match="time_limit"):
        CECoordinator(method=method, time_limit=1e-9).solve(random_game(4, 4))


def test_equal_queues_are_treated_alike():
    scenario = Scenario.load("laguardia")
    observation = np.zeros(scenario.rules.observation_size)
    observation[[1, 4, 9]] = observation[scenario.rules.layout.open] = 1
    costs = RRCECoordinator().solve(scenario.game(observation)).costs
    np.testing.assert_allclose(costs[[1, 4, 9]], 2 * 2 / 3)


@pytest.mark.parametrize(
    ("solve", "advice"),
    [
        (lambda: CECoordinator(method="dense").solve(random_game(9, 8)), 'method="columns"'),
        (lambda: CECoordinator(method="dense").solve(RunwayGame.paper([1] * 300, 8)), "columns"),
        (lambda: RRCECoordinator(search="brute").solve(random_game(20, 4)), 'search="guided"'),
        (lambda: pure_nash_equilibria(RunwayGame.paper([1] * 300, 8)), 'search="guided"'),
        (lambda: pure_nash_equilibria(PolymatrixGame(np.zeros((14, 14, 4, 4)))), "guided"),
        (lambda: CECoordinator().solve(RunwayGame.paper([1] * 300, 8, 1)), "collision penalty"),
        (lambda: CECoordinator().solve(random_game(100, 8)), "time_limit"),
    ],
)
def test_size_limits_name_the_way_out(solve, advice):
    with pytest.raises(LimitError, match=rf"limit of \d.*{advice}"):
        solve()


def test_brute_search_with_no_pure_equilibrium_names_another():
    pennies = NormalFormGame([[[0, 1], [1, 0]], [[1, 0], [0, 1]]])
    with pytest.raises(SolverError, match=r'no pure Nash equilibrium.*search="guided"'):
        RRCECoordinator(search="brute").solve(pennies)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: CECoordinator(method="column"), "Did you mean 'columns'"),
        (lambda: CECoordinator(time_limit=0), "time_limit"),
        (lambda: CECoordinator(Utilitarian), "objective must be"),
        (lambda: RRCECoordinator(search="best"), "guided, random, brute"),
        (lambda: RRCECoordinator(restarts=0), "restarts"),
        (lambda: RRCECoordinator(seed=-1), "seed"),
        (lambda: RRCECoordinator().solve(np.zeros((2, 2, 2))), "expected a game"),
        (lambda: FairnessThreshold(np.nan), "delta"),
        (lambda: CECoordinator(ConvexObjective(cp.min)).solve(random_game(2, 2)), "must be convex"),
        (lambda: CECoordinator(ConvexObjective(cp.abs)).solve(random_game(2, 2)), "scalar"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("scale", [1e-6, 1e9])
@pytest.mark.parametrize("f", [cp.max, cp.sum_squares])
@pytest.mark.parametrize("seed", range(3))
def test_a_badly_scaled_objective_is_solved_or_refused_but_never_wrong(scale, f, seed):
    table = random_game(3, 3, seed).cost_table()
    expected = CECoordinator(ConvexObjective(f), "dense").solve(NormalFormGame(table)).objective
    try:
        found = CECoordinator(ConvexObjective(f), seed=0).solve(NormalFormGame(table * scale))
    except SolverError as error:
        assert "Scale the costs inside f" in str(error)  # noqa: PT017
    else:
        assert f(found.costs / scale).value == pytest.approx(expected, rel=1e-5)


def test_a_zero_sum_game_has_its_value():
    costs = np.random.default_rng(0).random((20, 20))
    worst, mix = cp.Variable(), cp.Variable(20, nonneg=True)
    value = cp.Problem(cp.Minimize(worst), [mix @ costs <= worst, cp.sum(mix) == 1]).solve(cp.HIGHS)
    solution = CECoordinator(seed=0).solve(NormalFormGame([costs, -costs]))
    np.testing.assert_allclose(solution.costs, [value, -value], atol=1e-7)


@pytest.mark.parametrize("penalty", [1e9, 1e12, 1e15])
def test_a_huge_penalty_gives_the_optimum_or_an_error(penalty):
    game = RunwayGame.paper([1, 1, 1], 2, penalty)
    assert CECoordinator().solve(game).objective == pytest.approx(40)
    for method, form in (("dense", game), ("columns", game.legal_polymatrix())):
        with contextlib.suppress(*[SolverError] * (penalty > 1e9)):
            assert CECoordinator(method=method, seed=0).solve(form).objective == pytest.approx(40)


@pytest.mark.parametrize(("penalty", "seed"), [(1e5, 54), (1e6, 50), (1e7, 54), (1e9, 51)])
def test_a_game_too_large_for_a_table_is_solved_beside_huge_penalties(penalty, seed):
    rng = np.random.default_rng(seed)
    blocks = 10 * rng.random((12, 12, 3, 3))
    blocks[rng.random(blocks.shape) < 0.05] = penalty
    blocks[range(12), range(12)] = 0
    game, objective = PolymatrixGame(blocks), Utilitarian() if seed % 2 else FairnessThreshold(1)
    solution = CECoordinator(objective, seed=0).solve(game)
    assert solution.lower_bound == pytest.approx(solution.objective, rel=1e-5)
    assert solution.incentive_gap <= 1e-7 * solution.costs.max()
