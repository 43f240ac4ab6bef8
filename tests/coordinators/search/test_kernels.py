"""The compiled moves, against costs that the game itself gives."""

import itertools

import numpy as np
import oracles
import pytest
from generated import seeds
from hypothesis import given, settings
from hypothesis import strategies as st

from coordinators.search.annealing import Annealing
from coordinators.search.kernels import Leash
from coordinators.support.deadline import NEVER
from rrce_env import PolymatrixGame


def small_game(rng):
    """Some pairs share their costs, some do not, and in some only one player pays."""
    sizes = rng.integers(1, 4, rng.integers(2, 6))
    pairs = [p for p in itertools.permutations(range(len(sizes)), 2) if rng.random() < 0.7]
    blocks = {(i, j): rng.integers(4, size=(sizes[i], sizes[j])) / 2 for i, j in pairs}
    blocks |= {(j, i): block.T for (i, j), block in blocks.items() if rng.random() < 0.4}
    return PolymatrixGame(blocks, [rng.integers(2, size=m) for m in sizes])


@settings(max_examples=40)
@given(seeds, st.sampled_from([0.0, -0.5, 0.5]))
def test_best_responses_rest_at_just_the_pure_equilibria(seed, margin):
    game = small_game(rng := np.random.default_rng(seed))
    search, found = Annealing(game, rng), set()
    for start in oracles.profiles_of(game):
        search.start(np.array(start))
        profile, is_calm = search.settle(np.full(game.n_players, margin), 0)
        found |= {tuple(profile.tolist())} if is_calm else set()
    assert sorted(map(list, found)) == oracles.pure_equilibria(game, margin)


@settings(max_examples=40)
@given(seeds, st.sampled_from([0.01, 1.0]))
def test_after_any_moves_each_action_costs_its_weighted_total(seed, heat):
    game = small_game(rng := np.random.default_rng(seed))
    search, multipliers = Annealing(game, rng), rng.normal(size=game.n_players)
    search.start()
    state = search._state(multipliers[search._order], 1, np.inf)
    search._anneal(state, (heat, heat), (0, 1), 1, NEVER)
    profile = state.actions[search._ranks]
    for player, found in zip(search._order, np.split(state.field, search._starts[1:]), strict=True):
        options = np.tile(profile, (len(found), 1))
        options[:, player] = range(len(found))
        assert np.ptp(game.costs(options) @ multipliers - found) == pytest.approx(0, abs=1e-9)


@settings(max_examples=40)
@given(seeds, st.sampled_from([0, 1, 5]))
def test_kicks_end_at_an_equilibrium_that_is_within_the_leash_and_gains_its_charge(seed, room):
    game = small_game(rng := np.random.default_rng(seed))
    search, multipliers = Annealing(game, rng), rng.normal(size=game.n_players)
    equilibria = oracles.pure_equilibria(game)
    for start in np.array(equilibria[:4]):
        search.start(start)
        search.kick(multipliers, 0 * multipliers, 1e4, NEVER, Leash(start, 0.1, room))
        found = search._actions[search._ranks].astype(int)
        assert found.tolist() in equilibria
        assert (movers := np.sum(found != start)) <= room
        assert (game.costs(found) - game.costs(start)) @ multipliers + 0.1 * movers <= 1e-9
