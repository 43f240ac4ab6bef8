"""Polymatrix games that are stored pair by pair, closed actions, and masks."""

import pickle
import tracemalloc

import gymnasium as gym
import networkx as nx
import numpy as np
import oracles
import pandas as pd
import pytest
from generated import seeds
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import sparse_games
from coordinators import (
    CECoordinator,
    MaxGini,
    NashCoordinator,
    RRCECoordinator,
    Solution,
    Utilitarian,
    pure_nash_equilibria,
)
from rrce_env import (
    InputError,
    LimitError,
    NormalFormGame,
    PolymatrixGame,
    RunwayGame,
    Scenario,
    write_nfg,
)


def costs_by_hand(pairs, blocks, own, profile):
    costs = np.array([row[action] for row, action in zip(own, profile, strict=True)], dtype=float)
    for (i, j), block in zip(pairs, blocks, strict=True):
        costs[i] += block[profile[i]][profile[j]]
    return costs


@given(seeds, st.booleans())
def test_the_costs_are_those_of_a_loop_by_hand(seed, is_shared):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 6), rng.integers(1, 4)
    pairs = np.array([p for p in rng.integers(n, size=(8, 2)) if p[0] != p[1]]).reshape(-1, 2)
    given_blocks = rng.integers(-2, 3, (m, m) if is_shared else (len(pairs), m, m))
    blocks, own = np.broadcast_to(given_blocks, (len(pairs), m, m)), rng.integers(5, size=(n, m))
    summed = {}
    for pair, block in zip(map(tuple, pairs.tolist()), blocks, strict=True):
        summed[pair] = summed.get(pair, 0) + block
    game = PolymatrixGame.from_pairs(pairs, given_blocks, own)
    assert game == PolymatrixGame(summed, own) == pickle.loads(pickle.dumps(game))
    assert game != PolymatrixGame.from_pairs(pairs, given_blocks, own + 1)
    for profile in rng.integers(m, size=(5, n)):
        assert game.costs(profile).tolist() == costs_by_hand(pairs, blocks, own, profile).tolist()
    assert np.array_equal(game.matrix(0, 1), summed.get((0, 1), np.zeros((m, m))))
    strategies = [rng.dirichlet(np.ones(m), 2) for _ in range(n)]
    for parts in (strategies, [np.eye(m)[x.argmax(axis=1)] for x in strategies]):
        lottery = Solution.from_strategies(game, [0.3, 0.7], parts)
        assert lottery.incentive_gap == pytest.approx(oracles.incentive_gap(game, lottery))
    assert pure_nash_equilibria(game).tolist() == oracles.pure_equilibria(game)


def test_memory_grows_with_the_pairs():
    drones = sparse_games.drones(np.random.default_rng(0), 5000)
    tracemalloc.start()
    solution = RRCECoordinator(Utilitarian(), restarts=10, seed=0).solve(drones.game())
    text, peak = repr(solution), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6  # One matrix of all blocks would take 5 GB.
    assert "and 4992 more" in text


def test_repeated_pairs_do_not_copy_a_shared_block():
    ring = [(i, (i + 1) % 5000) for i in range(5000)]
    tracemalloc.start()
    game = PolymatrixGame.from_pairs(
        [*ring, *ring[:2], ring[0]], np.eye(100), np.zeros((5000, 100))
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6  # A block for each pair would take 400 MB.
    assert game.costs([7] * 5000)[:4].tolist() == [3, 2, 1, 1]


@given(seeds)
def test_the_range_of_each_players_costs_is_that_of_the_table(seed):
    rng = np.random.default_rng(seed)
    pairs = [(i, j) for i in range(4) for j in range(4) if i != j and rng.random() < 0.7]
    own = np.where(rng.random((4, 3)) < [0, 0.3, 0.3], np.inf, rng.random((4, 3)))
    game = PolymatrixGame.from_pairs(pairs, rng.random((3, 3)), own)
    costs = game.cost_table().reshape(4, -1)
    costs = costs[:, np.isfinite(costs).all(axis=0)]
    assert game.plausible.span == pytest.approx(np.ptp(costs, axis=1))


LINE = [(0, 1), (1, 0), (1, 2), (2, 1)]


@pytest.mark.parametrize(
    "pairs",
    [
        nx.path_graph(3).to_directed().edges,
        pd.DataFrame(LINE, dtype="Int64"),
        set(LINE),
        zip(*np.transpose(LINE), strict=True),
    ],
    ids=lambda pairs: type(pairs).__name__,
)
def test_pairs_come_in_many_forms(pairs):
    game = PolymatrixGame.from_pairs(pairs, np.eye(2), np.zeros((3, 2)))
    assert game.costs([0, 0, 0]).tolist() == [1, 2, 1]


def test_action_costs_go_to_the_players_of_their_index():
    frame = pd.DataFrame([[5, 6], [1, 2]], [1, 0], ["road", "rail"])
    for costs in (frame, frame.astype("Int64"), pd.Series({1: [5, 6], 0: [1, 2]})):
        assert PolymatrixGame({}, costs).costs([0, 1]).tolist() == [1, 6]
    with pytest.raises(InputError, match="action_costs is matched by its index"):
        PolymatrixGame({}, frame.set_axis(["b", "a"]))


@pytest.mark.parametrize("second", [["road", "rail"], ["rail", "road"]])
def test_a_shared_data_frame_is_matched_to_each_players_labels(second):
    block = pd.DataFrame([[1, 2], [3, 4]], ["Rail", "Road"], ["road", "rail"])
    own = [pd.Series(0, ["road", "rail"]), pd.Series(0, second)]
    game = PolymatrixGame.from_pairs([(0, 1), (1, 0)], block, own)
    assert game.costs([0, second.index("rail")]).tolist() == [4, 1]


def test_what_needs_a_matrix_refuses_a_large_game_with_advice():
    game = sparse_games.drones(np.random.default_rng(0), 2000).game()
    for solver in (CECoordinator(), RRCECoordinator(search="random")):
        with pytest.raises(LimitError, match=r"RRCECoordinator.* default search"):
            solver.solve(game)


@pytest.mark.parametrize(
    ("pairs", "blocks", "own", "message"),
    [
        ([(0, 2)], np.eye(2), np.zeros((2, 2)), "pairs is out of range"),
        (np.transpose(LINE), np.eye(2), np.zeros((3, 2)), r"shape \(2, 4\).*np.transpose"),
        (pd.DataFrame([(0, None)], dtype="Int64"), np.eye(2), np.zeros((2, 2)), "whole numbers"),
        ({(0, 1): 5}, np.eye(2), np.zeros((2, 2)), "must be a list"),
        ([(1, 1)], np.eye(2), np.zeros((2, 2)), "with itself"),
        ([(0, 1)], np.eye(3), np.zeros((2, 2)), "one matrix"),
        ([(0, 1)], [[np.inf, 0], [0, 0]], np.zeros((2, 2)), "blocks must be finite"),
        ([(0, 1)], np.eye(2), [[np.inf, np.inf], [0, 0]], "closes all actions of player 0"),
        ([(0, 1)], np.eye(2), [[np.nan, 0], [0, 0]], "or inf to close"),
        ([(0, 1)], np.eye(2), [[0], [0, 0]], r"shape \(n, m\)"),
    ],
)
def test_bad_pairs_are_refused(pairs, blocks, own, message):
    with pytest.raises(InputError, match=message):
        PolymatrixGame.from_pairs(pairs, blocks, own)


@settings(max_examples=30)
@given(seeds, st.booleans())
def test_a_game_with_closed_actions_is_solved_as_one_without_them(seed, is_masked):
    rng = np.random.default_rng(seed)
    blocks, own = rng.random((3, 3, 3, 3)), rng.random((3, 3))
    blocks[:, :, 1] -= 5  # Everyone would like the closed action.
    closed = np.tile([False, True, False], (3, 1))
    costs = np.ma.array(own, mask=closed) if is_masked else np.where(closed, np.inf, own)
    game = PolymatrixGame(blocks, costs)
    smaller = PolymatrixGame(blocks[:, :, ::2, ::2], own[:, ::2])
    assert game.legal_actions(0).tolist() == [0, 2]
    assert (pure_nash_equilibria(game) // 2).tolist() == oracles.pure_equilibria(smaller)
    best = CECoordinator(Utilitarian()).solve(game)
    assert best.objective == pytest.approx(oracles.best_ce(smaller), abs=1e-6)
    solvers = RRCECoordinator(), RRCECoordinator(None, "random", 5), NashCoordinator(0)
    for solver in (*solvers, CECoordinator(MaxGini()), CECoordinator(method="dense")):
        joint = solver.solve(game).joint[::2, ::2, ::2]
        assert joint.sum() == pytest.approx(1)
        assert (oracles.incentive_rows(oracles.table_of(smaller)) @ joint.ravel()).max() < 1e-6


def test_a_closed_action_is_in_no_lottery_or_file(tmp_path):
    game = PolymatrixGame({}, [[0, np.inf], [0, 1]])
    with pytest.raises(InputError, match="player 0 action 1, which is not legal"):
        Solution.from_joint(game, np.full((2, 2), 0.25))
    with pytest.raises(InputError, match="closed"):
        write_nfg(game, tmp_path / "game.nfg")
    assert pickle.loads(pickle.dumps(game)).legal_actions(0).tolist() == [0]


@pytest.mark.parametrize("storage", ["table", "pairs"])
@pytest.mark.parametrize("where", ["always", "sometimes", "for the others"])
def test_an_action_that_is_never_best_does_not_loosen_the_check(where, storage):
    for rng in map(np.random.default_rng, range(8)):
        blocks, own = rng.random((4, 4, 3, 3)), np.zeros((4, 3))
        blocks[:, :, 2] = blocks[:, :, 0] + 0.01
        if where == "always":
            own[:, 2] = 1e11
        else:
            blocks[(..., 2, 0) if where == "sometimes" else (..., 2)] += 1e11
        game = PolymatrixGame(blocks, own)
        game = NormalFormGame(game.cost_table()) if storage == "table" else game
        for solver in (RRCECoordinator(seed=0), CECoordinator(seed=0), NashCoordinator(0)):
            assert oracles.incentive_gap(game, solver.solve(game)) < 1e-6


def masked(values):
    return np.ma.array(values, mask=np.arange(np.size(values)).reshape(np.shape(values)) == 0)


@pytest.mark.parametrize(
    "call",
    [
        lambda game: PolymatrixGame(masked(np.ones((2, 2, 2, 2)))),
        lambda game: PolymatrixGame({(0, 1): masked(np.eye(2))}),
        lambda game: PolymatrixGame.from_pairs(masked([[0, 1]]), np.eye(2), np.eye(2)),
        lambda game: NormalFormGame([masked(np.eye(2)), np.eye(2)]),
        lambda game: NormalFormGame.from_payoffs(masked(np.ones((2, 2, 2)))),
        lambda game: game.costs(masked([0, 1])),
        lambda game: game.with_prices(masked(np.ones((2, 2, 1)))),
        lambda game: RunwayGame.paper(masked([1, 2]), 1),
        lambda game: RRCECoordinator().solve(game, past=masked([1, 2])),
        lambda game: RRCECoordinator().solve(game, start=masked([0, 1])),
        lambda game: Solution.from_joint(game, masked([[0, 1], [0, 0]])),
        lambda game: Scenario.load("hub").game(masked(np.zeros(19))),
        lambda game: gym.make_vec("rrce_env:Runway-v0", 2).reset(
            options={"reset_mask": masked([True, True])}
        ),
        lambda game: gym.make("rrce_env:Runway-v0").reset(options={"backlog": masked([1] * 4)}),
    ],
)
def test_a_mask_that_means_nothing_is_refused(call):
    with pytest.raises(InputError, match="masked entries"):
        call(RunwayGame.paper([1, 2], 1))
