"""Congestion games, against costs that are counted in plain Python."""

import copy
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from congested import costs_by_hand, small_arguments
from running import DATA

from rrce_env import CongestionGame
from rrce_env.errors import InputError, LimitError


@pytest.mark.parametrize("seed", range(30))
def test_the_table_has_the_costs_that_are_counted_by_hand(seed):
    arguments = small_arguments(seed)
    game = CongestionGame(**arguments)
    table = game.cost_table()
    for profile in itertools.product(*map(range, game.n_actions)):
        assert table[:, *profile] == pytest.approx(costs_by_hand(profile, **arguments))
    paid = np.moveaxis(table, 0, -1) - game.cost_floor
    assert ((paid == np.inf) | ((paid > -1e-9) & (paid < game.cost_span + 1e-9))).all()


def test_loads_count_the_users_of_each_resource():
    game = CongestionGame([[[0, 2], [1, -1]], [[2, -1], [-1, -1]]])
    assert game.loads([0, 0]).tolist() == [1, 0, 2]
    assert game.loads([[1, 1], [0, 1]]).tolist() == [[0, 1, 0], [1, 0, 1]]


def test_it_is_a_value_however_it_is_written():
    uses, costs = np.array([[[0, 1], [2, -1]], [[1, -1], [0, 2]]]), [[0, 1], [2, 0.5]]
    game = CongestionGame(uses, costs, load_costs=lambda r, load: load * (r + 1.0), capacity=1)
    padded = np.pad(uses[..., ::-1], [(0, 0), (0, 0), (1, 0)], constant_values=-1).astype(np.int8)
    table = np.arange(1, 4)[:, None] * np.arange(3)
    same = CongestionGame(padded, costs, load_costs=lambda r, x: table[r, x], capacity=[1, 1, 1])
    assert (game, hash(game)) == (same, hash(same))
    assert game == pickle.loads(pickle.dumps(game)) == copy.deepcopy(game)
    assert game != CongestionGame(uses, costs, capacity=1)
    assert game != CongestionGame(uses, costs, load_costs=lambda r, x: table[r, x], capacity=2)
    uses[0, 0, 0] = 2
    assert game == same


def test_a_pickle_of_version_1_opens():
    stored = pickle.loads((DATA / "congestion_1.pickle").read_bytes())
    uses, costs = [[[0, 1], [2, -1]]] * 3, [[0, 1], [2, np.inf], [0, 1]]
    assert stored == CongestionGame(uses, costs, load_costs=np.multiply, capacity=[2, 3, 1])


def test_large_loads_do_not_overflow():
    game = CongestionGame(np.zeros((100_000, 1), int), load_costs=lambda link, load: load**4)
    assert game.costs(np.zeros(100_000, int))[0] == pytest.approx(1e20)


def test_tables_are_matched_by_their_index():
    uses = pd.DataFrame([[1, 2], [0, 1]], index=[1, 0], dtype="Int64")
    costs = pd.DataFrame([[4, 3], [5, 0]], index=[1, 0], columns=[1, 0])
    game = CongestionGame(uses, costs, capacity=pd.Series({2: 1, 1: 2, 0: 0}))
    assert game == CongestionGame([[0, 1], [1, 2]], [[0, 5], [3, 4]], capacity=[0, 2, 1])


def test_an_infinite_or_masked_cost_closes_an_action():
    masked = CongestionGame([[0, 1], [0, 1]], np.ma.array([[0, 1], [2, 3]], mask=[[1, 0], [0, 0]]))
    assert masked == CongestionGame([[0, 1], [0, 1]], [[np.inf, 1], [2, 3]])
    assert masked.legal_actions(0).tolist() == [1]


TWO = [[0, 1], [0, 1]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"uses": [0, 1]}, r"got the shape \(2,\)"),
        ({"uses": [[0, 1], [0]]}, "padded with -1"),
        ({"uses": np.zeros((0, 2), int)}, "got the shape"),
        ({"uses": [[0.5, 1]]}, "not whole numbers"),
        ({"uses": [[np.nan, 1]]}, "not whole numbers"),
        ({"uses": [["a", "b"]]}, "not whole numbers"),
        ({"uses": [[-2, 1]]}, "got -2"),
        ({"uses": [[[0, 1]], [[3, 3]]]}, "action 0 of player 1 uses resource 3 twice"),
        ({"uses": TWO, "action_costs": [1, 2]}, r"expected the shape \(2, 2\)"),
        ({"uses": TWO, "action_costs": [[1, np.nan], [1, 2]]}, "action_costs must be finite"),
        ({"uses": TWO, "action_costs": [[1, 2], [np.inf] * 2]}, "all actions of player 1"),
        ({"uses": TWO, "capacity": [1]}, "each of the 2 resources"),
        ({"uses": TWO, "capacity": 1.5}, "whole number"),
        ({"uses": TWO, "capacity": -1}, "at least 0"),
        ({"uses": TWO, "capacity": np.nan}, "capacity must be"),
        ({"uses": TWO, "capacity": pd.Series({0: 1, 2: 1})}, "without gaps"),
        ({"uses": TWO, "load_costs": [1, 2]}, "must be a function"),
        ({"uses": TWO, "load_costs": lambda load: load}, "must take two arrays"),
        ({"uses": TWO, "load_costs": lambda r, load: load[:3]}, "a cost for each entry"),
        ({"uses": TWO, "load_costs": lambda r, load: None}, "got nan"),
        (
            {"uses": TWO, "load_costs": lambda r, load: np.where(r + load == 3, np.nan, 1)},
            "nan for resource 1 at the load 2",
        ),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        CongestionGame(**arguments)


@pytest.mark.parametrize(
    "arguments",
    [
        {"uses": np.broadcast_to(0, (10**6, 100, 10))},
        {"uses": [[10**12]]},
        {"uses": [[np.inf]]},
    ],
)
def test_too_large_a_game_is_refused_before_it_is_made(arguments):
    with pytest.raises(LimitError):
        CongestionGame(**arguments)
