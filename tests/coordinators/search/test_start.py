"""One game after another: starts, and lotteries over a user's own equilibria."""

import gc
import weakref

import numpy as np
import oracles
import pandas as pd
import pytest
from generated import games, seeds
from hypothesis import assume, given
from hypothesis import strategies as st

from benchmarks import sparse_games
from coordinators import (
    FairnessThreshold,
    Minimax,
    RRCECoordinator,
    Utilitarian,
    best_lottery,
    pure_nash_equilibria,
)
from rrce_env import InputError, NormalFormGame, PolymatrixGame

CHICKEN = NormalFormGame([[[10, 0], [7, 2]], [[10, 7], [0, 2]]])
# All three want to match. Action 0 is better for all, but nobody gains by taking it alone.
MATCHING = PolymatrixGame(np.broadcast_to(1 - np.eye(2), (3, 3, 2, 2)), [[0, 0.5]] * 3)


@given(games, seeds)
def test_any_start_gives_an_equilibrium_and_one_that_is_stays_a_candidate(game, seed):
    rng = np.random.default_rng(seed)
    starts = [rng.integers(game.n_actions), *oracles.pure_equilibria(game)[-1:]]
    solution = RRCECoordinator(Utilitarian(), seed=0).solve(game, start=starts)
    oracles.assert_equilibrium(game, solution)
    assert len(starts) == 1 or solution.objective <= game.costs(starts[1]).sum() + 1e-6


@pytest.mark.parametrize("game", [MATCHING, NormalFormGame(MATCHING.cost_table())], ids=type)
def test_the_search_stays_near_its_start_and_the_cache_keeps_starts_apart(game):
    rrce = RRCECoordinator(Utilitarian())
    starts = [1, 1, 1], [0, 0, 1], None, [0, 1, 1], [[1, 1, 1], [0, 0, 0]]
    assert [rrce.recommend(game, start=start).sum() for start in starts] == [3, 0, 0, 3, 0]


@pytest.mark.parametrize("is_table", [False, True])
def test_the_objective_steers_from_the_start(is_table):
    # Player 1 does not care, and its action 0 costs player 0, and its action 1 player 2.
    game = PolymatrixGame({(0, 1): [[2, 0]], (2, 1): [[0, 3]]})
    game = NormalFormGame(game.cost_table()) if is_table else game
    rrce = RRCECoordinator(Minimax())
    assert rrce.recommend(game, start=[0, 0, 0], past=[9, 0, 0]).tolist() == [0, 1, 0]
    assert rrce.recommend(game, start=[0, 1, 0], past=[0, 0, 9]).tolist() == [0, 0, 0]


def test_a_player_whose_action_has_closed_takes_its_best_open_one():
    game = PolymatrixGame({}, [[np.inf, 2, 1], [0, 0, 0]])
    assert RRCECoordinator().recommend(game, start=[0, 1]).tolist() == [2, 1]


def test_a_start_that_does_not_settle_falls_back_on_the_full_search():
    pennies = PolymatrixGame({(0, 1): np.eye(2), (1, 0): 1 - np.eye(2)})
    for game in (pennies, NormalFormGame(pennies.cost_table())):
        assert RRCECoordinator().solve(game, start=[0, 0]).joint == pytest.approx(0.25)


@pytest.mark.parametrize("start", [[0], [0, 2], [0, -2], [0.5, 0], [[[0, 0]]], np.zeros((0, 2)), 1])
def test_a_wrong_start_is_refused(start):
    with pytest.raises(InputError, match="start"):
        RRCECoordinator().solve(CHICKEN, start=start)


def test_a_search_that_would_ignore_a_start_refuses_it():
    with pytest.raises(InputError, match='start needs search="guided"'):
        RRCECoordinator(search="brute").solve(CHICKEN, start=[0, 1])


@pytest.mark.parametrize("n", [5, 300])
def test_newcomers_choose_and_the_others_stay(n):
    sparse = sparse_games.Sparse(np.array([(0, 1), (1, 0)]), np.eye(3), np.zeros((n, 3)))
    start = np.arange(n) % 3
    start[1] = -1
    found = RRCECoordinator(seed=0).recommend(sparse.game(), start=start)
    assert found[1] != found[0]
    assert np.flatnonzero(found != start).tolist() == [1]


def test_a_series_is_a_joint_action_by_its_index():
    assert best_lottery(CHICKEN, [pd.Series({1: 0, 0: 1})]).joint[1, 0] == 1
    assert RRCECoordinator().recommend(CHICKEN, start=pd.Series({1: 0, 0: 1})).tolist() == [1, 0]


def drift(objective, has_past):
    rrce, profile, borne, moved = RRCECoordinator(objective, seed=0), None, np.zeros(300), []
    for sparse in sparse_games.drifting(np.random.default_rng(0), 300, 30):
        game, before = sparse.game(), profile
        profile = rrce.recommend(game, start=profile, past=borne if has_past else None)
        borne += game.costs(profile)
        moved.append(np.mean(profile != before))
    assert max(moved[1:]) <= 0.15
    return borne, game.costs(profile).sum() / rrce.solve(game).costs.sum()


def test_few_drones_move_the_total_stays_low_and_the_past_spares_the_worst_off():
    (plain, decay), (fair, _) = drift(Utilitarian(), False), drift(FairnessThreshold(5), True)
    assert decay < 1.1
    assert fair.max() < 0.85 * plain.max()


def test_players_are_brought_back_where_best_responses_alone_would_move_too_many():
    # Player 0 can settle its clashes with four others by moving, or they all can.
    pairs = [(first + i, first) for first in range(0, 200, 5) for i in range(1, 5)]
    own = np.tile([[0, 2], *[[0, 0.5]] * 4], (40, 1))
    game = PolymatrixGame.from_pairs([*pairs, *np.fliplr(pairs)], np.eye(2), own)
    start = np.r_[np.zeros(100, dtype=int), np.tile([1, 0, 0, 0, 0], 20)]
    found = RRCECoordinator(Utilitarian(), seed=0).recommend(game, start=start)
    assert np.mean(found != start) <= 0.15


def test_with_a_past_equal_players_end_within_one_steps_cost():
    game = PolymatrixGame(np.broadcast_to(9 * np.eye(3), (3, 3, 3, 3)), [[0, 1, 2]] * 3)
    rrce, borne = RRCECoordinator(Minimax(), seed=0), np.zeros(3)
    for _ in range(40):
        borne += game.costs(rrce.recommend(game, past=borne))
    assert np.ptp(borne) <= 2


def test_the_cache_keeps_no_game_and_only_the_latest_answer_to_a_start():
    rrce, kept = RRCECoordinator(seed=0), []
    for sparse in sparse_games.drifting(np.random.default_rng(0), 50, 6):
        game = sparse.game()
        kept += map(weakref.ref, (game, rrce.solve(game, start=[0] * 50)))
    del game
    gc.collect()
    assert [ref() is not None for ref in kept] == [False] * 11 + [True]


@given(games, seeds, st.sampled_from([0, 0.3, None]))
def test_the_best_lottery_over_all_pure_equilibria_is_brute_rrce_and_a_dense_lp(game, seed, delta):
    assume(len(pure := pure_nash_equilibria(game)))
    past = np.random.default_rng(seed).random(game.n_players)
    objective = Utilitarian() if delta is None else FairnessThreshold(delta)
    found = best_lottery(game, pure if seed % 2 else pure.tolist(), objective, past=past)
    brute = RRCECoordinator(objective, "brute").solve(game, past=past)
    assert np.array_equal(found.joint, brute.joint)
    assert found.objective == pytest.approx(oracles.best_over_pure(game, delta, past), abs=1e-6)


def test_mixed_equilibria_can_be_given_too():
    mixed = [[0.4, 0.6], [0.4, 0.6]]
    assert best_lottery(CHICKEN, [mixed]).costs == pytest.approx([4, 4])
    # Half of (0, 7) and half of (4, 4) is the first point at which the past evens out.
    both = best_lottery(CHICKEN, [[0, 1], mixed], Minimax(), past=[3.5, 0])
    assert both.costs == pytest.approx([2, 5.5])


@pytest.mark.parametrize(
    ("equilibria", "message"),
    [
        ([[0, 1], [1, 1]], r"equilibria\[1\] is no Nash equilibrium: player 0 .* gains 2 "),
        (np.array([[0, 1], [0, 0]]), r"equilibria\[1\] is no Nash equilibrium"),
        ([[[0.4, 0.6], [0.5, 0.5]]], r"player 0 .* gains 0.2 "),
        ([], "empty"),
        ([0, 1], "a joint action or a strategy"),
        ([[0, 2]], "out of range"),
        ([[[1, 1], [1, 0]]], "sum to 1"),
    ],
)
def test_what_is_no_equilibrium_is_refused(equilibria, message):
    with pytest.raises(InputError, match=message):
        best_lottery(CHICKEN, equilibria)
