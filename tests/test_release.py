"""What users stored with a release keeps opening."""

import functools
import itertools
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
import released
from gymnasium.envs.registration import EnvSpec
from running import DATA

from coordinators import CECoordinator, Solution

RELEASES = ("ca8242a", "059a0f3", "85dc271", "12f42ba", "f09ba4a")
each_release = pytest.mark.parametrize("release", RELEASES)
fresh_games = functools.cache(released.games)


def stored(release, part):
    return json.loads((DATA / release / f"{part}.json").read_text())


def opened(release):
    return pickle.loads((DATA / release / "values.pickle").read_bytes())


@each_release
def test_a_stored_spec_makes_the_same_env(release):
    old = gym.make(EnvSpec.from_json(stored(release, "spec")["json"]))
    assert released.random_play(old) == released.random_play(gym.make(released.spec()))


def test_a_pickled_spec_makes_the_same_env():
    old = pickle.loads((DATA / "f09ba4a" / "spec.pickle").read_bytes())
    assert old == released.spec()
    assert released.random_play(gym.make(old)) == released.random_play(gym.make(released.spec()))


@each_release
def test_a_pickled_scenario_plays_as_a_new_one(release):
    for name, old in opened(release)["scenarios"].items():
        fresh = released.scenario(name)
        assert (old, hash(old), repr(old)) == (fresh, hash(fresh), repr(fresh))
        played = [released.random_play(gym.make(released.ID, scenario=x), 60) for x in (old, fresh)]
        assert played[0] == played[1], name


@pytest.mark.parametrize(
    ("release", "name"),
    [
        *itertools.product(RELEASES, ["round", "paper", "table", "pairs"]),
        *itertools.product(RELEASES[3:], ["uneven", "spaced"]),
        *itertools.product(RELEASES[4:], ["shared", "priced", "ahead"]),
    ],
)
def test_pickled_games_and_solutions_are_whole(release, name):
    old = opened(release)
    game, solution = old["games"][name], old["solutions"][name]
    if name != "ahead":  # It keeps the estimates of the release that made it.
        assert game == fresh_games()[name]
        assert np.array_equal(game.cost_table(), fresh_games()[name].cost_table())
    assert CECoordinator(seed=0).solve(game).incentive_gap < 1e-6
    measured = Solution.from_strategies(game, solution.weights, solution.strategies)
    assert solution.costs == pytest.approx(measured.costs)
    assert solution.sample(np.random.default_rng(0)).shape == (game.n_players,)
    assert repr(solution).startswith("Solution")
    assert solution.joint == pytest.approx(measured.joint)
    if release in RELEASES[:2]:  # These did not measure it.
        assert solution.coarse_gap is None
    else:
        assert solution.coarse_gap == pytest.approx(measured.coarse_gap, abs=1e-9)
    if release in RELEASES[3:]:  # The earlier ones did not record these.
        now = released.attributes(game, solution)
        for key, before in stored(release, "attributes")[name].items():
            # The threshold of a game with no scenario is the solvers' default, and is not stored.
            if key != "threshold" or isinstance(game, released.RunwayGame):
                assert now[key] == pytest.approx(before), key


def test_polymatrix_pickles_of_version_3_open():
    stored_games = pickle.loads((DATA / "polymatrix_3.pickle").read_bytes())
    assert stored_games == [released.uneven_pairs(), released.shared_pairs()]
