"""The costs that the players have borne already."""

import cvxpy as cp
import numpy as np
import oracles
import pandas as pd
import pytest
from generated import games, seeds
from hypothesis import given
from hypothesis import strategies as st

from coordinators import (
    CECoordinator,
    ConvexObjective,
    FairnessThreshold,
    MaxGini,
    Minimax,
    RRCECoordinator,
    Solution,
    Utilitarian,
)
from rrce_env import InputError, NormalFormGame, PolymatrixGame, RunwayGame

CHICKEN = NormalFormGame([[[10, 0], [7, 2]], [[10, 7], [0, 2]]])
both = pytest.mark.parametrize("solver", [RRCECoordinator, CECoordinator])


@given(games, seeds, st.sampled_from(["auto", "dense", "columns"]), st.sampled_from([0, 0.3, None]))
def test_the_ce_with_a_past_equals_a_dense_lp(game, seed, method, delta):
    past = np.random.default_rng(seed).normal(size=game.n_players) * 2
    objective = Utilitarian() if delta is None else FairnessThreshold(delta)
    solution = CECoordinator(objective, method, seed=0).solve(game, past=past)
    oracles.assert_equilibrium(game, solution)
    assert solution.objective == objective(past + solution.costs)
    best = oracles.best_ce(game, delta, past=past)
    assert (solution.objective, solution.lower_bound) == pytest.approx((best, best), abs=1e-4)


@both
@pytest.mark.parametrize("base", [0, -1e3, 1e9])
@pytest.mark.parametrize(
    "objective", [Minimax(), FairnessThreshold(0), ConvexObjective(lambda c: cp.abs(c[0] - c[1]))]
)
def test_the_player_who_has_borne_more_is_spared(solver, objective, base):
    # One of two equal queues loses 5, so a lead of 3 is evened out at the chances 0.8 and 0.2.
    solution = solver(objective).solve(RunwayGame.paper([1, 1], 1), past=[base + 3, base])
    assert solution.costs[1] - solution.costs[0] == pytest.approx(3, abs=1e-4)
    if not isinstance(objective, ConvexObjective):
        assert solution.costs == pytest.approx([1, 4], abs=1e-4)


def test_a_symmetric_table_is_not_treated_as_symmetric_after_an_unequal_past():
    block = np.random.default_rng(1).random((17, 17))
    game, past = NormalFormGame([block, block.T]), [0.5, 0]
    solution = CECoordinator(FairnessThreshold(0)).solve(game, past=past)
    assert solution.objective == pytest.approx(oracles.best_ce(game, 0, past=past))


@both
def test_the_cache_keeps_pasts_apart(solver):
    coordinator = solver(Minimax(), seed=0)
    for past, spared in [([50, 0], 0), ([0, 50], 1), (None, None), ([50, 0], 0)]:
        costs = coordinator.solve(CHICKEN, past=past).costs
        assert costs[0] == pytest.approx(costs[1]) if past is None else costs[spared] == 0


@both
@pytest.mark.parametrize("n", [2, 3, 4])
def test_symmetric_players_end_within_one_step_of_each_other(solver, n):
    clash = {(i, j): 10 * np.eye(n) for i in range(n) for j in range(n) if i != j}
    game, coordinator = PolymatrixGame(clash, [np.arange(n)] * n), solver(seed=0)
    borne = np.zeros(n)
    for _ in range(20):
        borne += game.costs(coordinator.recommend(game, past=borne))
    assert np.ptp(borne) <= n - 1


@both
@pytest.mark.parametrize(
    ("past", "message"),
    [([1, 2, 3], "shape"), (1.0, "shape"), ([0, np.nan], "finite"), ([0, np.inf], "finite")],
)
def test_a_bad_past_is_refused(solver, past, message):
    with pytest.raises(InputError, match=f"past must.*{message}"):
        solver().recommend(CHICKEN, past=past)


@both
@pytest.mark.parametrize(
    "past", [{1: 100, 0: 0}, {"Player 2": 100, "Player 1": 0}, {4: 0, 9: 100}], ids=str
)
def test_a_series_is_read_by_its_index(solver, past):
    assert solver().solve(CHICKEN, past=pd.Series(past)).costs.tolist() == [7, 0]


@pytest.mark.parametrize("index", [["b", "a"], [9, 4], [0, 0], [True, False], ["Player 1", "x"]])
def test_an_index_that_names_no_players_is_refused(index):
    with pytest.raises(InputError, match=r"past is matched by its index.*to_numpy"):
        CECoordinator().solve(CHICKEN, past=pd.Series([100, 0], index))


def test_margins_profiles_and_joint_tables_are_read_by_their_index_too():
    by_index = CECoordinator(Utilitarian(), margin=pd.Series({1: 1.5, 0: 0})).solve(CHICKEN)
    assert by_index.objective == pytest.approx(oracles.best_ce(CHICKEN, margin=[0, 1.5]))
    oracles.assert_obeyed(CHICKEN, by_index, [0, 1.5])
    assert CHICKEN.costs(pd.Series({1: 1, 0: 0})).tolist() == [0, 7]
    assert CHICKEN.costs(pd.DataFrame({1: [1, 0], 0: [0, 1]})).tolist() == [[0, 7], [7, 0]]
    with pytest.raises(InputError, match="matched by its column labels"):
        CHICKEN.costs(pd.DataFrame({"b": [1], "a": [0]}))
    joint = pd.DataFrame([[0, 0], [1, 0]], ["2", "1"], ["2", "1"])
    assert Solution.from_joint(CHICKEN, joint).costs.tolist() == [0, 7]


def test_max_gini_refuses_a_past():
    with pytest.raises(InputError, match="takes no past"):
        CECoordinator(MaxGini()).solve(CHICKEN, past=[0, 0])


def test_a_subclass_whose_solve_takes_only_the_game_still_recommends():
    class Logged(RRCECoordinator):
        def solve(self, game):
            return super().solve(game)

    assert Logged(seed=0).recommend(CHICKEN).shape == (2,)
