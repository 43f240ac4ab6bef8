import numpy as np
import pandas as pd
import polars as pl
import pytest

from rrce_env import InputError, NormalFormGame

DILEMMA = [[[3, 0], [5, 1]], [[3, 5], [0, 1]]]
ACTIONS = ["quiet", "talk"]
FIRST = pd.DataFrame(DILEMMA[0], ACTIONS, ACTIONS)
SECOND = pd.DataFrame(DILEMMA[1], ACTIONS, ACTIONS)


@pytest.mark.parametrize("make", [NormalFormGame, NormalFormGame.from_payoffs])
@pytest.mark.parametrize(
    "pairs",
    [
        [[(3, 3), (0, 5)], [(5, 0), (1, 1)]],
        (((3, 3), (0, 5)), ((5, 0), (1, 1))),
        [([3, 3], (0, 7)), ([5, 0], [1, 1])],
        [[[3, 3], [0, 5]], [[5, 0], [1, 1]]],
        [[[3, 2], [0, 0]], [[0, 0], [2, 3]]],
        [[[2, -2], [0, 0], [1, -1]], [[-1, 1], [3, -3], [0, 0]]],
    ],
)
def test_a_textbooks_table_of_pairs_needs_players_last(make, pairs):
    with pytest.raises(InputError, match=r"players_last=True.*players_last=False"):
        make(pairs)
    cells = np.array(pairs)
    assert make(pairs, players_last=True) == make([cells[..., 0], cells[..., 1]])
    assert make(pairs, players_last=False) == make(cells) == make(list(cells))


@pytest.mark.parametrize(
    "tables",
    [
        DILEMMA,
        tuple(DILEMMA),
        [[[5, 0], [0, 10]], [[1, 0], [0, 1]]],
        [[[0, 0], [0, 1]], [[1, 0], [0, 0]]],
        [[(1, 2, 3)], [(4, 5, 6)]],
        [[(1, -1), (-1, 1)], [(-1, 1), (1, -1)]],
    ],
)
def test_one_table_per_player_needs_no_argument(tables):
    assert NormalFormGame(tables).cost_table().tolist() == np.array(tables).tolist()


def test_the_cells_of_three_players():
    cells = np.arange(72).reshape(2, 3, 4, 3)
    assert NormalFormGame(cells, players_last=True).costs([1, 0, 2]).tolist() == [42, 43, 44]


def test_data_frames_are_matched_by_label():
    first = pd.DataFrame([[1, 2, 3], [4, 5, 6]], ["up", "down"], ["a", "b", "c"])
    second = (10 * first).loc[["down", "up"], ["c", "a", "b"]]
    expected = NormalFormGame([first.to_numpy(), 10 * first.to_numpy()])
    for game in (NormalFormGame([first, second]), NormalFormGame.from_payoffs((-first, -second))):
        assert (game, game.action_names) == (expected, (("up", "down"), ("a", "b", "c")))
    named = NormalFormGame([first, second], action_names=[["u", "d"], ["x", "y", "z"]])
    assert named.action_names[0] == ("u", "d")
    three = NormalFormGame([[first], [second], [second]])
    assert (three.costs([0, 0, 2]).tolist(), three.action_names[0]) == ([3, 30, 30], ("1",))
    columns = NormalFormGame([pl.DataFrame({"a": [1], "b": [2]}), pl.DataFrame({"b": 4, "a": 3})])
    assert (columns.costs([0, 0]).tolist(), columns.action_names[1]) == ([1, 3], ("a", "b"))


@pytest.mark.parametrize(
    "second",
    [
        SECOND.iloc[::-1, ::-1].rename(str.title).rename(columns=" {} ".format),
        [SECOND.iloc[0], SECOND.iloc[1, ::-1]],
    ],
)
def test_labels_match_in_any_case_and_in_series(second):
    game = NormalFormGame([FIRST, second])
    assert (game, game.action_names[1]) == (NormalFormGame(DILEMMA), ("quiet", "talk"))


def test_names_that_are_the_labels_keep_their_costs():
    game = NormalFormGame.from_payoffs([FIRST, SECOND], action_names=[["talk", "quiet"], ACTIONS])
    assert game.costs([0, 0]).tolist() == [-5, 0]


@pytest.mark.parametrize("rows", [["talk", "silent"], ["talk", "talk"], [0, 1]])
def test_labels_that_differ_are_refused(rows):
    with pytest.raises(InputError, match=r"label their rows differently.*to_numpy"):
        NormalFormGame([FIRST, SECOND.set_axis(rows)])


def test_a_table_from_the_second_players_side_is_refused():
    first, second = (x.rename_axis(index="Ann", columns="Bob") for x in (FIRST, SECOND))
    assert NormalFormGame([first, second]) == NormalFormGame(DILEMMA)
    with pytest.raises(InputError, match=r"frame\.T"):
        NormalFormGame([first, second.T])
