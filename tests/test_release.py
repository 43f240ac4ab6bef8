"""Programs written against a release keep working, and what they stored keeps opening."""

import functools
import itertools
import json
import pickle
import pkgutil

import gymnasium as gym
import numpy as np
import pytest
import released
from gymnasium.envs.registration import EnvSpec
from running import DATA

from coordinators import CECoordinator, Solution

RELEASES = ("ca8242a", "059a0f3", "85dc271", "12f42ba")
SCALED_ROUNDING = 1e-4
each_release = pytest.mark.parametrize("release", RELEASES)
# The releases recorded many of the same things, and each is measured only once.
episodes, scores, nash_advice, values = map(
    functools.cache, (released.episodes, released.scores, released.nash_advice, released.values)
)


def stored(release, part):
    return json.loads((DATA / release / f"{part}.json").read_text())


def opened(release):
    return pickle.loads((DATA / release / "values.pickle").read_bytes())


each_scenario = pytest.mark.parametrize(
    ("release", "scenario"),
    [(release, scenario) for release in RELEASES for scenario in stored(release, "episodes")],
)


@each_release
def test_public_names_keep_their_parameters(release):
    for name, before in stored(release, "interface").items():
        now = released.parameters(pkgutil.resolve_name(name))
        if before is None:
            continue
        # A required parameter may become optional.
        required = {key for key, _, default in before if default is None}
        now = [[key, kind, None if key in required else default] for key, kind, default in now]
        by_place = [old for old in before if old[1] not in ("KEYWORD_ONLY", "VAR_KEYWORD")]
        assert now[: len(by_place)] == by_place, name
        assert all(old in now for old in before), name
        added = [new for new in now if new not in before and not new[1].startswith("VAR")]
        assert all(default is not None for _, _, default in added), name


@each_scenario
def test_seeds_give_the_same_episodes(release, scenario):
    before = stored(release, "episodes")[scenario]
    before["wrapped"] = pytest.approx(before["wrapped"], abs=SCALED_ROUNDING)
    assert episodes(scenario) == before


@each_scenario
def test_coordinators_play_the_same_episodes(release, scenario):
    for coordinator, before in stored(release, "scores")[scenario].items():
        now = scores(scenario, coordinator)
        expected = pytest.approx(before, rel=1e-9, abs=1e-9)
        assert {key: now[key] for key in before} == expected, coordinator


@each_scenario
def test_nash_finds_the_same_equilibria(release, scenario):
    # The processor's rounding decides about 1% of the searches, in the release too.
    same = np.equal(nash_advice(scenario), stored(release, "nash")[scenario]).all(axis=1)
    assert same.mean() >= 0.9


@each_release
def test_a_stored_spec_makes_the_same_env(release):
    before = stored(release, "spec")
    now = released.scaled_play(gym.make(EnvSpec.from_json(before["json"])))
    assert now == pytest.approx(before["episodes"], abs=SCALED_ROUNDING)


@each_scenario
def test_a_pickled_scenario_plays_the_same_episodes(release, scenario):
    old, fresh = opened(release)["scenarios"][scenario], released.scenario(scenario)
    assert (old, hash(old), repr(old)) == (fresh, hash(fresh), repr(fresh))
    env = gym.make(released.ID, scenario=old, reward="delay")
    assert released.random_play(env) == stored(release, "episodes")[scenario]["delay"]


@pytest.mark.parametrize(
    ("release", "name"),
    [
        *itertools.product(RELEASES, ["round", "paper", "table", "pairs"]),
        *itertools.product(RELEASES[3:], ["uneven", "spaced"]),
    ],
)
def test_pickled_games_and_solutions_are_whole(release, name):
    fresh, old = values(), opened(release)
    game, solution = old["games"][name], old["solutions"][name]
    assert game == fresh["games"][name]
    assert np.array_equal(game.cost_table(), fresh["games"][name].cost_table())
    assert CECoordinator(seed=0).solve(game).incentive_gap < 1e-6
    measured = Solution.from_strategies(game, solution.weights, solution.strategies)
    assert solution.costs == pytest.approx(measured.costs)
    assert solution.costs == pytest.approx(fresh["solutions"][name].costs)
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
            assert now[key] == pytest.approx(before), key
