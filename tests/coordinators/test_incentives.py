"""A huge cost or reward that a player does not get hides no gain."""

import contextlib

import numpy as np
import oracles
import pytest

from coordinators import (
    CECoordinator,
    MaxGini,
    NashCoordinator,
    RRCECoordinator,
    Utilitarian,
    best_lottery,
    incentives,
)
from coordinators.lottery import Lottery
from rrce_env import InputError, NormalFormGame, PolymatrixGame, SolverError

SOLVERS = [
    RRCECoordinator(restarts=10, seed=0),
    RRCECoordinator(search="random", restarts=10, seed=0),
    NashCoordinator(0),
    CECoordinator(MaxGini()),
    *(CECoordinator(method=method, seed=0) for method in ("auto", "columns", "dense")),
]


def table(huge):
    return np.array([[[6, huge, 1], [6, 9, huge], [0, huge, 7]], [[4, 1, 6], [1, 7, 8], [5, 6, 4]]])


def forms(costs):
    return NormalFormGame(costs), PolymatrixGame({(0, 1): costs[0], (1, 0): costs[1].T})


def assert_no_gain(game, solution, share=1e-6):
    costs, joint = game.cost_table(), solution.joint
    paid = (np.abs(costs) * joint).sum() + 1
    assert (oracles.incentive_rows(costs) @ joint.ravel()).max() <= share * paid


@pytest.mark.parametrize("huge", [1e6, 1e12, 1e15, 1e30])
@pytest.mark.parametrize("form", [0, 1])
def test_a_huge_cost_that_is_not_paid_hides_no_gain(huge, form):
    game = forms(table(huge))[form]
    for solver in SOLVERS:
        assert_no_gain(game, solver.solve(game))


def test_rrce_takes_a_ruinous_nash_equilibrium_over_a_false_one():
    # In the true one the second player mixes all columns, so the first pays a third of 1e12.
    game = NormalFormGame(table(1e12))
    assert RRCECoordinator(seed=0).solve(game).costs == pytest.approx([1e12 / 3, 218 / 47], 1e-4)
    assert CECoordinator().solve(game).costs == pytest.approx([45 / 11, 45 / 11])


@pytest.mark.parametrize("huge", [1e12, 1e30])
@pytest.mark.parametrize("form", [0, 1])
def test_a_false_equilibrium_of_the_users_is_refused(huge, form):
    # Against the first column, the second row costs 6 and the third 0.
    game = forms(table(huge))[form]
    for false in ([1, 0], [[0.1, 0.9, 0], [1, 0, 0]]):
        with pytest.raises(InputError, match=r"player 0 .* gains 6"):
            best_lottery(game, [false])


@pytest.mark.parametrize("huge", [1e9, 1e12])
def test_a_table_too_large_for_exact_arithmetic_alone(huge):
    rng = np.random.default_rng(0)
    game = NormalFormGame(np.where(rng.random((2, 18, 18)) < 0.15, huge, rng.random((2, 18, 18))))
    assert_no_gain(game, CECoordinator(Utilitarian(), seed=0).solve(game))


def test_a_ruinous_equilibrium_does_not_blind_the_choice_among_the_others():
    game = NormalFormGame(np.reshape([[0, 0, 0], [1, 3, 1e18], [3, 1, 1e18]], (3, 3, 1, 1)))
    assert best_lottery(game, np.outer(range(3), [1, 0, 0])).costs == pytest.approx([0, 2, 2])


@pytest.mark.parametrize("seed", range(6))
def test_a_huge_reward_gives_an_equilibrium_or_an_error(seed):
    costs = np.random.default_rng(seed).integers(1, 9, (2, 3, 3)).astype(float)
    costs[:, 0, 0] = -1e18, 20
    for game in forms(costs):
        for solver in SOLVERS:
            with contextlib.suppress(SolverError):
                assert_no_gain(game, solver.solve(game), 1e-3)
    assert_no_gain(game := forms(costs)[0], CECoordinator().solve(game))


@pytest.mark.parametrize("coarse", [False, True])
def test_a_chance_that_is_not_a_number_fails_the_check(coarse):
    game, profiles = NormalFormGame([np.eye(2)] * 2), np.array([[0, 1], [1, 0]])
    obedience = incentives.Obedience(game, coarse=coarse)
    assert incentives.measure(game, Lottery(np.array([0.5, 0.5]), profiles), obedience).hold
    assert not incentives.measure(game, Lottery(np.array([1, np.nan]), profiles), obedience).hold
