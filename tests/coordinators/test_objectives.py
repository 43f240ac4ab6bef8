"""Ties go to the least total, groups are judged by their means, and no unit of cost matters."""

import dataclasses
import pickle

import numpy as np
import oracles
import pandas as pd
import pytest
from generated import games, seeds
from hypothesis import given, settings
from hypothesis import strategies as st

from coordinators import (
    CECoordinator,
    FairnessThreshold,
    Minimax,
    RRCECoordinator,
    Utilitarian,
    best_lottery,
)
from coordinators.correlated import methods
from rrce_env import InputError, NormalFormGame, PolymatrixGame, RunwayGame

both = pytest.mark.parametrize("solver", [RRCECoordinator, CECoordinator])


def assert_best(solution, expected, past=0):
    found = solution.objective, (solution.costs + past).sum()
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-5)


def drawn_objective(rng, n, most_groups):
    """Return an objective, a past, and the oracle's arguments for them."""
    groups = rng.integers(most_groups, size=n) if rng.random() < 0.6 else None
    past, delta = rng.integers(4, size=n) * rng.choice([0, 0.5, 9]), rng.choice([0, 0, 0.3, 4, 1e9])
    return FairnessThreshold(delta, groups=groups), past, (min(delta, 1e5), groups)


@pytest.mark.parametrize("unit", [1e-9, 1, np.pi, 1e9])
@pytest.mark.parametrize("objective", [None, Minimax(), Minimax(groups=["a", "b"])])
def test_nobody_is_made_worse_off_for_nothing(objective, unit):
    game = NormalFormGame.from_payoffs(np.array([[[5, 0], [0, 10]], [[1, 0], [0, 1]]]) * unit)
    solutions = [
        *(CECoordinator(objective, method).solve(game) for method in ("auto", "dense", "columns")),
        *(RRCECoordinator(objective, x, seed=0).solve(game) for x in ("guided", "random", "brute")),
        best_lottery(game, [[0, 0], [1, 1]], objective),
    ]
    for solution in solutions:
        assert solution.payoffs / unit == pytest.approx([10, 1])


@pytest.mark.parametrize("method", ["exact", "auto", "dense", "columns"])
@settings(max_examples=40)
@given(games, seeds)
def test_the_ce_equals_two_plain_lps_in_turn(method, game, seed):
    objective, past, asked = drawn_objective(np.random.default_rng(seed), game.n_players, 2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(methods, "EXACT_JOINT_ACTIONS", 256 * (method == "exact"))
        solver = CECoordinator(objective, method.replace("exact", "auto"), seed=0)
        solution = solver.solve(game, past=past)
    table = oracles.table_of(game)
    costs = table.reshape(len(table), -1).T + past
    expected = oracles.fairest_then_cheapest(costs, *asked, oracles.incentive_rows(table))
    oracles.assert_equilibrium(game, solution)
    assert_best(solution, expected, past)
    assert solution.lower_bound == pytest.approx(expected[0], rel=1e-6, abs=1e-5)


@settings(max_examples=60)
@given(seeds, st.sampled_from([2, 5, 150]), st.sampled_from([3, 1000]))
def test_the_best_lottery_equals_two_plain_lps_in_turn(seed, n, values):
    # The first player picks the outcome and pays nothing, so each of its actions is an equilibrium.
    rng = np.random.default_rng(seed)
    blocks = {(i, 0): rng.integers(values, size=(1, 12)) * 3 / values for i in range(1, n)}
    game, profiles = PolymatrixGame(blocks), np.outer(np.arange(12), np.arange(n) == 0)
    objective, past, asked = drawn_objective(rng, n, rng.choice([3, 100]))
    expected = oracles.fairest_then_cheapest(game.costs(profiles) + past, *asked)
    assert_best(best_lottery(game, profiles, objective, past=past), expected, past)


@pytest.mark.parametrize("gain", [1e-2, 1e-4, 1e-6])
def test_no_fairness_is_given_up_for_a_much_lower_total(gain):
    costs = [[0, 0, 0], [5, 5 - gain, 5 - gain], [0, 4, 3]]
    game = NormalFormGame(np.reshape(costs, (3, 3, 1, 1)))
    assert best_lottery(game, [[0, 0, 0], [1, 0, 0], [2, 0, 0]]).costs.tolist() == [0, 5 - gain, 3]


def ring(n, *more_players):
    rng = np.random.default_rng(0)
    pairs = [(i, (i + step) % n) for i in range(n) for step in (-2, -1, 1, 2)]
    return PolymatrixGame.from_pairs(pairs, np.eye(4), [*rng.random((n, 4)), *more_players])


@pytest.mark.parametrize("cost", [100, 1e12])
def test_an_isolated_player_does_not_raise_the_others_total(cost):
    least = RRCECoordinator(Utilitarian(), seed=0).solve(ring(300)).objective
    costs = RRCECoordinator(seed=0).solve(ring(300, [cost] * 4)).costs
    assert costs[:300].sum() <= 1.02 * least


def test_the_default_is_fair_among_a_thousand_players():
    # Of each two players, one must take the action that costs 1.
    pairs = [(i, i ^ 1) for i in range(1000)]
    game = PolymatrixGame.from_pairs(pairs, 9 * np.eye(2), [[0, 1]] * 1000)
    first = np.arange(1000) % 2
    assert best_lottery(game, [first, 1 - first]).costs == pytest.approx(np.full(1000, 0.5))
    assert RRCECoordinator(seed=0).solve(game).costs.max() < 0.9


@both
def test_groups_have_equal_means_and_not_equal_totals(solver):
    # One of four equal queues is spared 15. The three of one airline share three turns in four.
    labels = pd.Series({3: "small", 0: "large", 1: "large", 2: "large"})
    game = RunwayGame.paper([1, 1, 1, 1], 1)
    solution = solver(Minimax(groups=labels)).solve(game, past=[0, 0, 0, 4])
    assert solution.costs[3] + 4 == pytest.approx(solution.costs[:3].mean())
    assert (solution.objective, solution.lower_bound) == pytest.approx((12.25, 12.25))


def test_an_objective_with_groups_is_a_value():
    objective = FairnessThreshold(2, groups=np.array(["a", "b", "a"]))
    assert repr(objective) == "FairnessThreshold(delta=2.0, groups=('a', 'b', 'a'))"
    assert {objective} == {pickle.loads(pickle.dumps(objective))}
    assert objective != FairnessThreshold(2)
    assert dataclasses.replace(objective, delta=1)([0, 9, 4]) == 17


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ("ab", "must be a list"),
        ([], "a label for each player"),
        ({1, 2}, "a label for each player"),
        (np.zeros((2, 1)), "a label for each player"),
        ([[0], [1]], "a name or a number"),
        ([0, np.nan], "no label for player 1"),
        (pd.Series([None, 1], dtype="Int64"), "no label for player 0"),
        (pd.Series([0, 1], ["x", "y"]), "matched by its index"),
        ([0, 1, 1], "each of the 2 players, got 3"),
    ],
)
def test_bad_groups_are_refused(groups, message):
    with pytest.raises(InputError, match=message):
        RRCECoordinator(Minimax(groups=groups)).solve(RunwayGame.paper([1, 1], 1))
