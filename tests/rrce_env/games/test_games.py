import copy
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from generated import runway_games
from hypothesis import given
from oracles import profiles_of, table_of

from rrce_env import InputError, LimitError, NormalFormGame, PolymatrixGame, RunwayGame, Scenario


def hub_game(*backlog):
    return Scenario.load("hub").game([*backlog, *[0] * 8, 1, 1, 0, 0, 0, 0, 0])


def test_paper_matrix_is_the_papers():
    d, p = 5000, 5
    expected = np.array([[2 * d, d, d, 0], [d + p, d + p, p, p], [d + p, p, d + p, p], [2 * p] * 4])
    rates = [1.5, 2, 4]
    game = RunwayGame.paper(rates, 2)
    for i, j in itertools.permutations(range(3), 2):
        np.testing.assert_allclose(game.matrix(i, j), rates[i] * expected)
    # A yield is charged once per opponent.
    assert game.costs([0, 3, 3]).tolist() == [0, 2 * 2 * 10, 2 * 4 * 10]


def test_backlog_costs_by_hand():
    game = hub_game(7, 2, 0, 4)
    # Queue 0 claims both runways and keeps 1; queue 3 meets it on the first and would keep 1.
    assert game.costs([0, 3, 3, 1]).tolist() == [10 + 1000 * 280, 30, 0, 5 + 1000 * 50]
    assert [game.legal_actions(i).tolist() for i in range(4)] == [
        [0, 1, 2, 3],
        [1, 2, 3],
        [3],
        [0, 1, 2, 3],
    ]
    assert game.costs([3, 0, 0, 2]).tolist() == game.costs([3, 1, 3, 2]).tolist()


@given(runway_games())
def test_runway_games_are_polymatrix(game):
    n = game.n_players
    if n > 1:
        blocks = np.array([[game.matrix(i, j) for j in range(n)] for i in range(n)])
        np.testing.assert_allclose(table_of(PolymatrixGame(blocks)), table_of(game))
    np.testing.assert_array_equal(game.cost_table(), table_of(game))


def test_polymatrix_sums_its_blocks():
    game = PolymatrixGame(
        {(0, 1): [[1, 2, 3], [4, 5, 6]], (1, 2): [[7], [8], [9]], (0, 2): [[10], [20]]}
    )
    assert game.n_actions == (2, 3, 1)
    assert game.costs([1, 2, 0]).tolist() == [26, 9, 0]
    assert PolymatrixGame(np.ones((3, 3, 2, 2))).costs([0, 0, 0]).tolist() == [2, 2, 2]


def test_action_costs_are_added_to_the_blocks():
    blocks = {(0, 1): [[1, 2, 3], [4, 5, 6]]}
    own = [[10, -20], [0, 100, 200], [7, 8]]  # The last player is in no block.
    game = PolymatrixGame(blocks, action_costs=own)
    assert game.costs([[1, 2, 0], [0, 1, 1]]).tolist() == [[-14, 200, 7], [12, 100, 8]]
    assert (game.matrix(0, 1).tolist(), game.matrix(0, 0).any()) == (blocks[0, 1], False)
    assert [costs.tolist() for costs in game.action_costs] == own
    assert (game.cost_floor.tolist(), game.cost_span.tolist()) == ([-19, 0, 7], [29, 200, 1])
    assert game == pickle.loads(pickle.dumps(game)) != PolymatrixGame(blocks, [*own[:2], [7, 9]])
    assert PolymatrixGame(blocks) == PolymatrixGame(blocks, [[0, 0], [0, 0, 0]])


def test_a_block_of_a_player_with_itself_is_not_dropped_in_silence():
    with pytest.raises(
        InputError, match=r"block \(1, 1\) pairs a player with itself.*action_costs"
    ):
        PolymatrixGame({(0, 1): np.eye(2), (1, 1): np.eye(2)})
    plain = PolymatrixGame({(0, 1): np.eye(2)})
    assert plain == PolymatrixGame({(0, 1): np.eye(2), (1, 1): np.zeros((2, 2))})


def test_a_polymatrix_games_data_frames_are_matched_by_label():
    first = pd.DataFrame([[1, 2], [3, 4]], ["up", "down"], ["a", "b"])
    second, zero = pd.DataFrame([[8, 7], [6, 5]], ["b", "a"], ["down", "up"]), np.zeros((2, 2))
    tolls = [pd.Series({"up": 10, "down": 20}), [0, 0]]
    expected = PolymatrixGame(
        {(0, 1): [[1, 2], [3, 4]], (1, 0): [[5, 6], [7, 8]]}, [[10, 20], [0, 0]]
    )
    for blocks in ({(0, 1): first.iloc[::-1], (1, 0): second}, [[zero, first], [second, zero]]):
        game = PolymatrixGame(blocks, tolls)
        assert (game, game.action_names) == (expected, (("up", "down"), ("a", "b")))
    with pytest.raises(InputError, match="label their rows differently"):
        PolymatrixGame({(0, 1): first, (1, 0): second.rename({"a": "c"})})


def test_payoffs_are_negated():
    game = NormalFormGame.from_payoffs([[[3, 0], [5, 1]], [[3, 5], [0, 1]]])
    assert game.costs([1, 0]).tolist() == [-5, 0]


@pytest.mark.parametrize("kind", [PolymatrixGame, NormalFormGame])
def test_games_are_immutable_values(kind):
    array = np.arange(16.0).reshape(2, 2, 2, 2) if kind is PolymatrixGame else np.ones((2, 2, 2))
    game, twin = kind(array), kind(array.copy())
    array += 1
    game.costs(profiles_of(game))[:] = -1
    game.cost_table()[:] = -1
    assert game == twin == pickle.loads(pickle.dumps(game)) != kind(array)
    assert len({game, twin, copy.deepcopy(game)}) == 1


def test_action_for():
    assert hub_game(1, 1, 1, 1).action_for([2, -1]).tolist() == [3, 3, 1, 3]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: RunwayGame.paper([1, np.nan], 1), r"rates\[1\].*nan"),
        (lambda: RunwayGame.paper([1, -2], 1), r"rates\[1\].*-2"),
        (lambda: RunwayGame.paper([[1, 2]], 1), r"rates\[0\]"),
        (lambda: RunwayGame.paper([], 1), "number of queues"),
        (lambda: RunwayGame.paper([1], 1.5), "runways.*1.5"),
        (lambda: RunwayGame.paper([1], 40), "limit of 12"),
        (lambda: PolymatrixGame(np.zeros((2, 3, 2, 2))), r"\(n, n, m, m\), got \(2, 3, 2, 2\)"),
        (lambda: PolymatrixGame({(0, 1): [[1, 2]], (1, 0): [[1, 2]]}), "player 1 1 actions"),
        (lambda: PolymatrixGame({(0, 2): [[1]]}), "player 1 is in no block"),
        (lambda: NormalFormGame(np.zeros((3, 2, 2))), r"got \(3, 2, 2\).*players_last=True"),
        (lambda: NormalFormGame(np.zeros((2, 2, 3)), players_last=True), "leave out players_last"),
        (lambda: NormalFormGame(np.zeros((2, 2, 2)), players_last="no"), "True or False"),
        (lambda: PolymatrixGame({(0, 1): [[1, 2]]}, [[1], [2]]), r"\(1, 2\), got \(1, 1\)"),
        (lambda: PolymatrixGame(np.zeros((2, 2, 2, 2)), [[1, 2]]), r"\(2, 2\), got \(2,\)"),
        (lambda: PolymatrixGame(np.zeros((2, 2, 2, 2)), [1, 2]), r"action_costs\[0\] must list"),
        (lambda: PolymatrixGame({}, [[1, np.nan]]), r"action_costs\[0\] must be finite"),
        (lambda: NormalFormGame([[1, np.inf]]), r"inf at index \(0, 1\)"),
        (lambda: NormalFormGame([[1, 2], [3]]), "rectangular"),
        (lambda: NormalFormGame(None), "costs"),
        (lambda: hub_game(1, 1, 1, 1).costs([0, 0, 0, -1]), "expected 0 to 3, got -1"),
        (lambda: hub_game(1, 1, 1, 1).costs([0, 0]), r"shape \(4,\)"),
        (lambda: hub_game(1, 1, 1, 1).matrix(0, 4), "player from 0 to 3"),
        (lambda: hub_game(1, 1, 1, 1).action_for([0, 4]), "owners"),
        (lambda: hub_game(0.5, 1, 1, 1), "raw observation"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_huge_tables_are_refused_before_they_are_made():
    with pytest.raises(LimitError, match="PolymatrixGame"):
        NormalFormGame(np.broadcast_to(0.0, (12, *[8] * 12)))
    with pytest.raises(LimitError, match=r"limit of 2\^26"):
        RunwayGame.paper(np.ones(300), 8).cost_table()
