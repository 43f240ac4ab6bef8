import pickle

import numpy as np
import oracles
import pytest
from generated import games, seeds
from hypothesis import given

from coordinators import (
    CECoordinator,
    FairnessThreshold,
    MaxGini,
    NashCoordinator,
    RRCECoordinator,
    Solution,
)
from coordinators.lottery import certain
from coordinators.solution import verified
from rrce_env import (
    InputError,
    LimitError,
    NormalFormGame,
    PolymatrixGame,
    RunwayGame,
    Scenario,
    SolverError,
)

CHICKEN = NormalFormGame.from_payoffs([[[6, 2], [7, 0]], [[6, 7], [2, 0]]])
GAME = RunwayGame.paper([1, 2], 1)


@given(games, seeds)
def test_the_check_measures_any_lottery_as_the_dense_table_does(game, seed):
    rng = np.random.default_rng(seed)
    pure = [np.eye(m)[rng.integers(m, size=3)] for m in game.n_actions]
    for strategies in (pure, [rng.dirichlet(np.ones(m), 3) for m in game.n_actions]):
        solution = Solution.from_strategies(game, rng.dirichlet(np.ones(3)), strategies)
        assert solution.incentive_gap == pytest.approx(
            oracles.incentive_gap(game, solution), abs=1e-8
        )


def test_no_solver_can_return_a_non_equilibrium():
    with pytest.raises(SolverError, match="player 1 gains 10"):
        verified(GAME, certain(np.array([1, 1])), None)


def test_samples_follow_the_lottery():
    solution = Solution.from_strategies(
        GAME, [0.25, 0.75], [[[1, 0], [0.2, 0.8]], [[0, 1], [0.5, 0.5]]]
    )
    rng, counts = np.random.default_rng(0), np.zeros((2, 2))
    for _ in range(4000):
        counts[tuple(solution.sample(rng))] += 1
    np.testing.assert_allclose(counts / 4000, [[0.075, 0.325], [0.3, 0.3]], atol=0.025)
    with pytest.raises(InputError, match="sum to 1"):
        Solution.from_strategies(GAME, [0.5], [[[1, 0]], [[0, 1]]])


def test_the_objective_follows_the_papers_formula():
    assert FairnessThreshold(2)([10, 1, 3]) == 3 * 10 - 2 * 2
    assert FairnessThreshold(2)([10, 9, 8]) == 27


def test_the_cache_keys_on_costs_and_is_bounded(monkeypatch):
    def hub_game(backlog, age):
        return Scenario.load("hub").game([backlog, 1, 2, 3, age, *[0] * 7, 1, 1, 0, 0, 0, 0, age])

    monkeypatch.setattr(RRCECoordinator, "_MOST_GAMES", 3)
    coordinator = RRCECoordinator(seed=0)
    first = coordinator.solve(hub_game(1, age=0))
    assert hub_game(1, age=0) != hub_game(1, age=5)
    assert coordinator.solve(hub_game(1, age=5)) is first
    coordinator.recommend(hub_game(1, age=0))[:] = -1
    assert coordinator.recommend(hub_game(1, age=0)).min() >= 0
    with pytest.raises(ValueError, match="read-only"):
        first.weights[0] = 0
    for backlog in range(2, 6):
        coordinator.solve(hub_game(backlog, age=0))
    assert coordinator.solve(hub_game(1, age=0)) is not first


def test_a_seed_repeats_the_recommendations():
    def draws(coordinator):
        return [coordinator.recommend(GAME).tolist() for _ in range(40)]

    used = RRCECoordinator(search="random", restarts=9, seed=5)
    draws(used)
    used.reset(seed=1)
    twin = pickle.loads(pickle.dumps(used))
    assert draws(used) == draws(twin) == draws(RRCECoordinator(None, "random", 9, 1)) != draws(used)


def test_a_solution_shows_its_lottery_in_the_games_names():
    mixed = Solution.from_strategies(GAME, [0.25, 0.75], [[[1, 0], [0, 1]], [[0, 1], [0.5, 0.5]]])
    assert repr(mixed).splitlines() == [
        "Solution(objective=12.3, lower_bound=None, incentive_gap=0)",
        "  probability    queue 0  queue 1",
        "  0.75           Y        O (0.5), Y (0.5)",
        "  0.25           O        Y",
        "  expected cost  3.75     6.25",
    ]


def test_a_cached_solution_takes_the_names_of_the_game_that_was_asked():
    coordinator = CECoordinator()
    for name in ("tower", "\x1b[2J"):
        game = NormalFormGame([[2, 1]], player_names=[name], action_names=[["go", "hold"]])
        shown = repr(coordinator.solve(game))
        assert repr(name)[1:-1] in shown
        assert "hold" in shown


def test_a_large_solution_is_cut_short():
    lines = repr(RRCECoordinator().solve(RunwayGame.paper([1] * 40, 1))).splitlines()
    assert len(lines) == 16
    assert lines[1].endswith("... and 32 more")
    assert lines[-2].strip() == "... and 28 more"


@pytest.mark.parametrize("solver", [CECoordinator, RRCECoordinator, NashCoordinator])
@pytest.mark.parametrize("seed", range(5))
def test_the_joint_and_its_marginals(solver, seed):
    payoffs = np.random.default_rng(seed).random((3, 2, 3, 4))
    solution = solver(seed=0).solve(NormalFormGame.from_payoffs(payoffs))
    joint = oracles.joint_distribution(solution)
    assert solution.joint == pytest.approx(joint)
    assert solution.marginals[1] == pytest.approx(joint.sum(axis=(0, 2)))
    assert solution.payoffs == pytest.approx((payoffs * joint).sum(axis=(1, 2, 3)))
    assert 0 <= solution.coarse_gap < 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_any_joint_is_measured(seed):
    rng = np.random.default_rng(seed)
    costs, joint = rng.random((3, 2, 3, 4)), rng.dirichlet(np.full(24, 0.3))
    solution = Solution.from_joint(NormalFormGame(costs), joint.reshape(2, 3, 4), MaxGini())
    assert solution.joint.ravel() == pytest.approx(joint)
    assert solution.objective == pytest.approx(joint @ joint)
    assert solution.incentive_gap == pytest.approx(max(oracles.incentive_rows(costs) @ joint))
    coarse = oracles.incentive_rows(costs, coarse=True) @ joint
    assert solution.coarse_gap == pytest.approx(max(0, *coarse))


def test_the_coarse_gap_is_0_where_advice_beats_every_fixed_action():
    assert Solution.from_joint(CHICKEN, [[0, 0.5], [0.5, 0]]).coarse_gap == 0


@pytest.mark.parametrize(
    ("joint", "message"),
    [
        ([0.25] * 4, r"shape \(2, 2\), got \(4,\)"),
        ([[3, 1], [1, 0]], "sums to 5"),
        ([[1.5, -0.5], [0, 0]], "has -0.5"),
        ([[np.nan, 1], [0, 0]], "joint"),
    ],
)
def test_a_joint_that_is_no_distribution(joint, message):
    with pytest.raises(InputError, match=message):
        Solution.from_joint(CHICKEN, joint)


def test_a_joint_that_is_too_large():
    solution = NashCoordinator(0).solve(PolymatrixGame(np.zeros((20, 20, 4, 4))))
    assert len(solution.marginals) == 20
    with pytest.raises(LimitError, match="marginals"):
        _ = solution.joint


def test_changing_a_joint_leaves_the_cached_solution_alone():
    solver = CECoordinator()
    solver.solve(CHICKEN).joint[:] = 0
    assert solver.solve(CHICKEN).joint.sum() == pytest.approx(1)


def test_a_table_of_more_players_than_an_array_has_axes_is_past_a_limit():
    game = PolymatrixGame({}, [[1.0]] * 65)
    for table in (game.cost_table, lambda: RRCECoordinator().solve(game).joint):
        with pytest.raises(LimitError, match="players of the"):
            table()


def test_ragged_weights_are_bad_input():
    with pytest.raises(InputError, match="weights"):
        Solution.from_strategies(
            NormalFormGame(np.zeros((2, 2, 2))), [[1], [0, 1]], [np.eye(2)] * 2
        )
