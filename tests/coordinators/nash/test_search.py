import itertools

import numpy as np
import oracles
import pytest
from generated import games, runway_games, seeds, table_games
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import textbook
from benchmarks.awkward import awkward_game
from coordinators import NashCoordinator, RRCECoordinator, pure_nash_equilibria
from coordinators.correlated.enumeration import enumerate_lowest
from coordinators.correlated.master import Duals
from coordinators.correlated.milp import solve_milp
from coordinators.correlated.weighted_costs import PairwiseCosts
from coordinators.nash import lemke, pure, search
from coordinators.nash.conditions import Conditions
from coordinators.runways.assignments import Assignments
from coordinators.support.deadline import NEVER, Deadline
from rrce_env import NormalFormGame, PolymatrixGame, RunwayGame, SolverError

RESCALED = [
    table_games(1e-6),
    table_games(1e9),
    table_games(1, 1e9),
    table_games(0, 0),
    table_games(0, 7),
]


@settings(max_examples=300)
@given(st.one_of(games, *RESCALED), seeds, st.sampled_from([search.NEWTON_STEPS, 0]))
def test_nash_always_answers_with_or_without_the_fast_method(game, seed, newton_steps):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "NEWTON_STEPS", newton_steps)
        solution = NashCoordinator(seed).solve(game)
    assert len(solution.weights) == 1
    assert solution.lower_bound is None
    oracles.assert_equilibrium(game, solution)


def test_a_three_player_game_whose_only_equilibrium_is_mixed():
    # Each player wants to match the next one, but the last wants to differ from the first.
    a, b, c = np.indices((2, 2, 2))
    game = NormalFormGame([(a != b) * (1 + 2 * b), (b != c) * 1, (c == a) * 1])
    for seed in range(10):
        strategies = np.concatenate(NashCoordinator(seed).solve(game).strategies)
        np.testing.assert_allclose(strategies, [[0.5, 0.5], [0.75, 0.25], [0.5, 0.5]], atol=1e-8)


def test_a_huge_penalty_hides_no_gain():
    # An idle runway is worth at least 10, which is only 1e-13 of the cost range.
    game = RunwayGame.paper([1, 2, 3], 2, collision_penalty=1e13)
    for seed in range(20):
        assert oracles.incentive_gap(game, NashCoordinator(seed).solve(game)) < 0.1


def test_a_runway_game_too_large_for_matrices():
    game = RunwayGame.paper(np.arange(1, 301), 8)
    profile = NashCoordinator(0).recommend(game)
    claims = [255 - int(action) for action in profile]
    assert (sum(claims), sum(mask.bit_count() for mask in claims)) == (255, 8)


def test_the_iteration_limit_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(search, "NEWTON_STEPS", 0)
    monkeypatch.setattr(search, "PIVOTS", 0)
    with pytest.raises(SolverError, match="iteration limit"):
        NashCoordinator(0).solve(NormalFormGame([[[0, 1], [1, 0]], [[1, 0], [0, 1]]]))


def test_the_start_is_drawn_once_per_episode():
    coordinator, outcomes = NashCoordinator(0), set()
    for _ in range(30):
        # The same game at three scales, so that the cache cannot be what keeps the answer fixed.
        solutions = [coordinator.solve(RunwayGame.paper([k, 2 * k], 1)) for k in (1, 2, 4)]
        (chance,) = {round(solution.strategies[0][0, 0], 6) for solution in solutions}
        outcomes.add(chance)
        coordinator.reset()
    assert outcomes == {0, 0.001, 1}


@given(games, st.sampled_from([2**16, 2]))
def test_pure_equilibria_in_any_chunks(game, chunk):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pure, "_CHUNK", chunk)
        found = pure_nash_equilibria(game)
    assert found.shape[1:] == (game.n_players,)
    assert found.tolist() == oracles.pure_equilibria(game)


@given(runway_games())
def test_assignments_are_the_pure_equilibria(game):
    if assignments := Assignments.of(game):
        listed = sorted(assignments.profiles(assignments.every()).tolist())
        expected = oracles.pure_equilibria(game)
        assert all(profile in expected for profile in listed)
        assert listed == expected or not assignments.are_all_pure_equilibria


@settings(max_examples=25)
@given(seeds)
def test_both_proofs_find_the_lowest_priced_cost(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 4, rng.integers(2, 9))
    pairs = itertools.permutations(range(len(sizes)), 2)
    blocks = {(i, j): rng.normal(size=(sizes[i], sizes[j])) for i, j in pairs}
    game = PolymatrixGame(blocks, [rng.normal(size=m) for m in sizes])
    prices = rng.normal(size=len(sizes))
    priced = PairwiseCosts(game, Duals(prices, np.zeros(0), 0, 0))
    lowest = ((game.costs(oracles.profiles_of(game)) - game.cost_floor) @ prices).min()
    start = np.zeros(len(sizes), dtype=np.int64)
    for profile, bound in (
        enumerate_lowest(priced, start, NEVER),
        solve_milp(priced, np.inf, NEVER),
    ):
        reached = ((game.costs(profile) - game.cost_floor) @ prices).item()
        assert (reached, bound) == pytest.approx((lowest, lowest), abs=1e-7)
    assert enumerate_lowest(priced, start, Deadline(0))[1] <= lowest + 1e-9
    assert priced.pairwise_bound() <= lowest + 1e-9


@pytest.mark.parametrize("failing", [{0}, {1, 2}])
def test_guided_rrce_goes_on_after_a_search_hits_its_limit(monkeypatch, failing):
    find, calls = search.NashSearch.find, []

    def sometimes(self, *arguments):
        calls.append(len(calls))
        if calls[-1] in failing:
            raise SolverError("no Nash equilibrium within the iteration limit")
        return find(self, *arguments)

    monkeypatch.setattr(search.NashSearch, "find", sometimes)
    pennies = NormalFormGame([[[1, 0], [0, 1]], [[0, 2], [2, 0]]])
    assert RRCECoordinator(restarts=9, seed=0).solve(pennies).costs == pytest.approx([0.5, 1])
    # The one equilibrium is found, and then six searches in a row bring nothing new.
    assert len(calls) == (0 in failing) + 1 + 6


@pytest.mark.parametrize("number", [2567, 3915])
def test_rounding_neither_traps_nor_defeats_lemke(number, monkeypatch):
    game, pivots, pivot = awkward_game("10^6 penalty", number), [], lemke._pivot

    def one_at_a_time(tableau, basis, entering, count):
        for _ in range(count):
            pivots.append(entering)
            if (entering := pivot(tableau, basis, entering, 1)) < 0:
                break
        return entering

    monkeypatch.setattr(lemke, "_pivot", one_at_a_time)
    for seed in range(100):
        oracles.assert_equilibrium(game, NashCoordinator(seed).solve(game))
    # A single circle that ran to the limit would take 4,000.
    assert len(pivots) < 100 * 100


def test_a_long_chain_of_dominance_does_not_defeat_the_search():
    game = textbook.traveller(2, 100, fine=2)
    for coordinator in (NashCoordinator(0), RRCECoordinator(seed=0)):
        assert coordinator.solve(game).costs.tolist() == [-2, -2]


@pytest.mark.parametrize("sizes", [(2, 3, 4), (3, 1, 2, 4), (2,) * 10])
def test_derivatives_are_the_costs_against_one_opponents_pure_actions(sizes):
    rng = np.random.default_rng(0)
    tables, mixed = rng.random((len(sizes), *sizes)), [rng.dirichlet(np.ones(m)) for m in sizes]
    game, ends = NormalFormGame(tables), np.cumsum(sizes)
    costs, jacobian = Conditions(game).linearise(np.concatenate(mixed))
    for i, j in itertools.permutations(range(len(sizes)), 2):
        rest = [part for k, x in enumerate(mixed) if k not in (i, j) for part in (x, [k])]
        expected = np.einsum(
            game.above_floor[i] / game.cost_scale[i], range(len(sizes)), *rest, [i, j]
        )
        block = jacobian[ends[i] - sizes[i] : ends[i], ends[j] - sizes[j] : ends[j]]
        np.testing.assert_allclose(block, expected)
        np.testing.assert_allclose(costs[ends[i] - sizes[i] : ends[i]], expected @ mixed[j])


def test_the_logit_path_solves_what_linearising_cannot(monkeypatch):
    monkeypatch.setattr(search, "NEWTON_STEPS", 0)
    monkeypatch.setattr(search, "iterate_linearised", lambda *_: None)
    for seed in range(3):
        table = np.random.default_rng(seed).random((3, 5, 5, 5))
        game = NormalFormGame(table - table.mean(axis=0))
        oracles.assert_equilibrium(game, solution := NashCoordinator(seed).solve(game))
        assert np.count_nonzero(solution.joint) > 1


@pytest.mark.parametrize("seed", range(5))
def test_best_responses_find_an_equilibrium_where_huge_penalties_defeat_the_pivots(seed):
    rng = np.random.default_rng(0)
    pairs = np.argwhere(np.triu(rng.random((20, 20)) < 0.2, 1))
    own = rng.integers(0, 10, (20, 5)) * 0.1
    game = PolymatrixGame.from_pairs(np.r_[pairs, pairs[:, ::-1]], 1e12 * np.eye(5), own)
    solution = NashCoordinator(seed).solve(game)
    assert solution.incentive_gap < 1e-6
    assert solution.costs.max() < 1
