"""The search of large polymatrix games, against answers that owe nothing to it."""

import itertools

import numpy as np
import pytest

from benchmarks import sparse_games
from coordinators import (
    ConvexObjective,
    Minimax,
    NashCoordinator,
    RRCECoordinator,
    Utilitarian,
    pure_nash_equilibria,
)
from coordinators.search.annealing import Annealing
from coordinators.support.deadline import NEVER
from rrce_env import LimitError, NormalFormGame, PolymatrixGame, SolverError

rng_of = np.random.default_rng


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


def total(sparse, **options):
    solution = RRCECoordinator(Utilitarian(), seed=0, **options).solve(sparse.game())
    assert least_gap(sparse, solution) >= options.get("margin", 0) - 1e-9
    return solution.objective


def test_slots_come_near_the_best_assignment_and_restarts_help():
    sparse, best = sparse_games.slots(rng_of(0), 30)
    assert best - 1e-9 <= total(sparse) < 1.02 * best < total(sparse, restarts=1)


@pytest.mark.parametrize("seed", range(3))
def test_shared_costs_come_near_exact_elimination(seed):
    sparse = sparse_games.shared(rng_of(seed), 20, 10, 3.5)
    assert 1 - 1e-9 <= total(sparse) / sparse_games.least_total(sparse) <= 1.1


def both_pay(pairs, blocks, action_costs):
    blocks = np.broadcast_to(blocks, (len(pairs), *np.shape(blocks)[-2:]))
    pairs = np.concatenate([pairs, np.fliplr(pairs)])
    return sparse_games.Sparse(pairs, np.concatenate([blocks, blocks.swapaxes(1, 2)]), action_costs)


def test_annealing_cools_to_the_ground_state_of_a_spin_glass():
    rng, grid = rng_of(0), np.arange(240).reshape(40, 6)
    pairs = np.r_[
        np.c_[grid[1:].ravel(), grid[:-1].ravel()], np.c_[grid[:, 1:].ravel(), grid[:, :-1].ravel()]
    ]
    weights = rng.normal(size=(len(pairs), 1, 1))
    blocks = np.abs(weights) * np.where(weights > 0, np.eye(2), 1 - np.eye(2))
    sparse = both_pay(pairs, blocks, np.zeros((240, 2)))
    search, ones = Annealing(game := sparse.game(), rng), np.ones(240)
    search.start()
    search.settle(0 * ones, 0)
    # Crossing many runs would hide a fault, so this is one run.
    search.cool(ones, 1, search.heats(9, 1e5), np.array([9]), 1e8, NEVER)
    found = game.costs(search.settle(0 * ones, 0)[0]).sum()
    assert found <= 1.1 * sparse_games.least_total(sparse)


@pytest.mark.parametrize("penalty", [1e3, 1e18])
def test_two_players_move_together_where_neither_can_alone(penalty):
    # Each of 200 couples must match, so a couple's cheapest action is one move of two away.
    own = rng_of(0).random((400, 6))
    sparse = both_pay(np.arange(400).reshape(-1, 2), penalty * (1 - np.eye(6)), own)
    best = own.reshape(200, 2, 6).sum(axis=1).min(axis=1).sum()
    assert total(sparse, restarts=10) == pytest.approx(best, rel=2e-3)


def test_a_large_constant_in_the_costs_does_not_cut_the_search_short():
    sparse = sparse_games.shared(rng_of(0), 60, 2, 3.5)
    # Nobody can escape these costs, and yet they lie above the floor.
    hard = np.array([(60, 61), (61, 62), (60, 62)])
    tied = both_pay(hard, 1e4 * np.eye(2), np.zeros((3, 2)))
    whole = sparse_games.Sparse(*map(np.concatenate, zip(sparse, tied, strict=True)))
    assert total(whole) == pytest.approx(sparse_games.least_total(sparse) + 2e4, abs=1e-6)


def test_a_player_with_a_constant_cost_does_not_raise_the_others_total():
    sparse = sparse_games.drones(rng_of(0), 300)
    game = PolymatrixGame.from_pairs(*sparse[:2], np.r_[sparse.action_costs, [[100] * 5]])
    assert RRCECoordinator(seed=0).solve(game).costs[:-1].sum() < 1.02 * total(sparse)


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
def test_the_masters_duals_steer_the_search(is_convex):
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


def test_one_long_run_serves_thousands_of_players():
    sparse = sparse_games.drones(rng := rng_of(0), 7000)
    assert total(sparse) < 0.78 * sparse.game().costs(sparse_games.drone_loop(sparse, rng)).sum()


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


@pytest.mark.parametrize("n", [8, 400, 5000])
@pytest.mark.parametrize("is_attached", [False, True])
def test_a_pair_with_no_pure_equilibrium_mixes_and_spoils_nothing_else(n, is_attached):
    ring = rng_of(0).permutation(n)
    blocks = {
        (i, j): np.eye(2) for k in (1, -1) for i, j in zip(ring, np.roll(ring, k), strict=True)
    }
    blocks |= {(n, n + 1): np.eye(2), (n + 1, n): 1 - np.eye(2)}
    if is_attached:
        blocks[0, n] = np.eye(2) / 5
    game = PolymatrixGame(blocks)
    solution = RRCECoordinator(Utilitarian(), restarts=10, seed=0).solve(game)
    assert solution.objective == pytest.approx(1 + is_attached / 10)
    assert np.array(solution.marginals[n:]) == pytest.approx(0.5)


def test_many_parts_mix_each_by_itself():
    pairs = [(i, i ^ 1) for i in range(5000)]
    game = PolymatrixGame.from_pairs(pairs, [np.eye(2), 1 - np.eye(2)] * 2500, np.zeros((5000, 2)))
    assert NashCoordinator().solve(game).costs == pytest.approx(0.5)


def test_a_huge_part_without_a_pure_equilibrium_names_the_way_out():
    # All want to differ from one leader, who wants to match them.
    blocks = {(i, 0): np.eye(2) for i in range(1, 5000)} | {
        (0, i): 1 - np.eye(2) for i in range(1, 5000)
    }
    game = PolymatrixGame(blocks)
    with pytest.raises(LimitError, match="margin below 0"):
        NashCoordinator(0).solve(game)
    assert RRCECoordinator(margin=-1, restarts=1).solve(game).incentive_gap <= 1


@pytest.mark.parametrize("has_pure", [True, False])
def test_one_player_may_have_very_many_actions(has_pure):
    first, second = rng_of(0).random((2, 20_000, 2))
    second[first.argmin(axis=0)] = 1 - np.eye(2) if has_pure else np.eye(2)
    game = PolymatrixGame({(0, 1): first, (1, 0): second.T})
    pure = [[a, b] for b, a in enumerate(first.argmin(axis=0)) if has_pure]
    assert pure_nash_equilibria(game).tolist() == sorted(pure)
    for given in (game, NormalFormGame([first, second])):
        for solver in (RRCECoordinator(restarts=10, seed=0), NashCoordinator(0)):
            solution = solver.solve(given)
            row, column = (x[0] for x in solution.strategies)
            assert row @ first @ column == pytest.approx((first @ column).min())
            assert row @ second @ column == pytest.approx((row @ second).min())
