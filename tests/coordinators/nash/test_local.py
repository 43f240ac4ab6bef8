"""The search of large polymatrix games, against answers that owe nothing to it."""

import itertools

import numpy as np
import oracles
import pytest
from generated import seeds
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import sparse_games
from coordinators import (
    ConvexObjective,
    FairnessThreshold,
    Minimax,
    NashCoordinator,
    RRCECoordinator,
    Utilitarian,
)
from coordinators.correlated.goals import Threshold
from coordinators.correlated.reduced_master import ReducedMaster
from coordinators.nash.local.annealing import Annealing
from coordinators.nash.local.layout import Layout
from coordinators.nash.local.sweeps import Sweeps
from coordinators.support.deadline import NEVER
from rrce_env import LimitError, PolymatrixGame, SolverError

rng_of = np.random.default_rng


def small_game(rng, is_shared=False):
    sizes = rng.integers(1, 4, rng.integers(2, 6))
    pairs = [p for p in itertools.permutations(range(len(sizes)), 2) if rng.random() < 0.7]
    blocks = {(i, j): rng.integers(4, size=(sizes[i], sizes[j])) / 2 for i, j in pairs}
    if is_shared:
        blocks = {(i, j): block for (i, j), block in blocks.items() if i < j}
        blocks |= {(j, i): block.T for (i, j), block in blocks.items()}
    return PolymatrixGame(blocks, [rng.integers(2, size=m) for m in sizes])


def least_gap(sparse, solution):
    """By how much, at the least, another action costs a player more than the one it is told."""
    (payers, others), gaps = sparse.pairs.T, []
    blocks = np.broadcast_to(sparse.blocks, (len(payers), *sparse.blocks.shape[-2:]))
    for profile in np.argmax(solution.strategies, axis=2).T:
        costs, everyone = sparse.action_costs.copy(), np.arange(len(profile))
        np.add.at(costs, payers, blocks[np.arange(len(payers)), :, profile[others]])
        paid, costs[everyone, profile] = costs[everyone, profile], np.inf
        gaps.append((costs.min(axis=1) - paid).min())
    return min(gaps)


@settings(max_examples=40)
@given(seeds, st.sampled_from([0.0, -0.5, 0.5]))
def test_best_responses_from_every_start_find_just_the_pure_equilibria(seed, margin):
    game = small_game(rng := rng_of(seed))
    starts = np.array(oracles.profiles_of(game))
    search = Annealing(game, np.full(game.n_players, margin), rng, len(starts))
    found = search.from_starts(starts, None, NEVER)
    assert sorted(found.tolist()) == oracles.pure_equilibria(game, margin)


@given(seeds, st.booleans())
def test_a_sweep_weighs_each_players_cost_by_its_price(seed, is_shared):
    game = small_game(rng := rng_of(seed), is_shared)
    layout, prices = Layout(game), rng.normal(size=game.n_players)
    assert layout.is_symmetric or not is_shared
    sweeps, profile = Sweeps(layout, 1, selfish=False), rng.integers(game.n_actions)
    sweeps.set_prices(prices[layout.players], np.ones(1))
    steps = sweeps.costs(profile[None, layout.players].astype(np.int32))
    for player, found in zip(layout.players, (row for x in steps for row in x[0]), strict=True):
        options = np.tile(profile, (len(found), 1))
        options[:, player] = range(len(found))
        assert np.ptp(game.costs(options) @ prices - found * sweeps.unit) < 1e-4


@settings(max_examples=30)
@given(seeds, st.sampled_from([0, 0.2, 1, 50]), st.sampled_from([0, 2]))
def test_the_reduced_master_equals_the_whole_lp(seed, delta, spread):
    rng = rng_of(seed)
    costs, past = rng.random((12, 300)).round(1 + seed % 3), rng.random(300) * spread
    master = ReducedMaster(floor := rng.random(300) / 10)
    master.set_goal(Threshold(delta, past))
    for count in (1, 6, 12):
        master.add(costs[{1: 0, 6: 1, 12: 6}[count] : count])
        weights, duals = master.solve(NEVER)
        best = oracles.best_over_costs(costs[:count] + floor + past, delta)
        assert FairnessThreshold(delta)(weights @ costs[:count] + floor + past) == pytest.approx(
            best
        )
        assert duals.cutoff + duals.constant == pytest.approx(best)


def total(sparse, **options):
    solution = RRCECoordinator(Utilitarian(), seed=0, **options).solve(sparse.game())
    assert least_gap(sparse, solution) >= options.get("margin", 0) - 1e-9
    return solution.objective


def test_slots_come_near_the_best_assignment_and_restarts_help():
    sparse, best = sparse_games.slots(rng_of(0), 30)
    assert best - 1e-9 <= total(sparse) < 1.1 * best < total(sparse, restarts=1)


@pytest.mark.parametrize("seed", range(3))
def test_shared_costs_come_near_exact_elimination(seed):
    sparse = sparse_games.shared(rng_of(seed), 20, 10, 3.5)
    assert 1 - 1e-9 <= total(sparse) / sparse_games.least_total(sparse) <= 1.1


def test_a_planted_colouring_is_found():
    rng = rng_of(0)
    colours, pairs = rng.integers(4, size=200), rng.integers(200, size=(2000, 2))
    pairs = pairs[colours[pairs[:, 0]] != colours[pairs[:, 1]]]
    sparse = sparse_games.Sparse(np.r_[pairs, pairs[:, ::-1]], np.eye(4), np.zeros((200, 4)))
    assert total(sparse, restarts=1000) == 0


@pytest.mark.parametrize("family", [sparse_games.drones, sparse_games.unequal])
def test_many_players_do_better_than_plain_best_responses(family):
    sparse = family(rng := rng_of(0), 600)
    plain = sparse.game().costs(sparse_games.best_responses(sparse, rng))
    assert total(sparse) < 0.92 * plain.sum()
    fair = RRCECoordinator(Minimax(), seed=0).solve(sparse.game())
    assert fair.objective < 0.85 * plain.max()
    assert least_gap(sparse, fair) >= -1e-9
    assert least_gap(sparse, NashCoordinator(0).solve(sparse.game())) >= -1e-9


@pytest.mark.parametrize("is_convex", [False, True])
def test_the_masters_prices_steer_the_search(is_convex):
    # In each group of 6, all want to match, and action 0 has the least total. Twenty of the groups
    # have a player who is badly off and prefers action 1. No search finds all twenty by chance.
    pairs = [(i, j) for i, j in itertools.permutations(range(360), 2) if i // 6 == j // 6]
    own, past = np.tile([0.0, 1.0], (360, 1)), np.zeros(360)
    own[:120:6], past[:120:6] = [3, 0], 100
    game = PolymatrixGame.from_pairs(pairs, 1 - np.eye(2), own)
    objective = ConvexObjective(lambda costs: past @ costs) if is_convex else Minimax()
    plain, steered = (RRCECoordinator(x, seed=0) for x in (Utilitarian(), objective))
    assert plain.solve(game).costs[:120:6].mean() > 2.5
    assert steered.solve(game, past=past).costs[:120:6] == pytest.approx(0, abs=1e-6)


def test_a_positive_margin_is_met_by_many_players():
    for n in (60, 600):
        assert total(sparse_games.drones(rng_of(1), n), margin=0.02, restarts=200) > 0
    hopeless = PolymatrixGame({}, [[0, 0.1, 5]] * 60)
    with pytest.raises(SolverError, match="with this margin, though there may be one"):
        RRCECoordinator(margin=0.5).solve(hopeless)


def test_closed_actions_stay_closed_in_a_large_game():
    sparse = sparse_games.drones(rng := rng_of(0), 300)
    sparse.action_costs[:, 1:][rng.random((300, 4)) < 0.5] = np.inf
    assert total(sparse) < np.inf


def test_a_change_may_travel_down_a_long_line():
    line, own = [(i, i + 1) for i in range(2999)], rng_of(0).random((3000, 3)) / 10
    game = PolymatrixGame.from_pairs(line, 1 - np.eye(3), own)
    for solver in (RRCECoordinator(restarts=1), NashCoordinator()):
        assert set(solver.recommend(game)) == {own[-1].argmin()}


def test_a_huge_game_without_a_pure_equilibrium_names_the_way_out():
    pairs = [(i, i ^ 1) for i in range(5000)]
    game = PolymatrixGame.from_pairs(pairs, [np.eye(2), 1 - np.eye(2)] * 2500, np.zeros((5000, 2)))
    with pytest.raises(LimitError, match="margin below 0"):
        NashCoordinator().solve(game)
    assert RRCECoordinator(margin=-1).solve(game).incentive_gap == 1
