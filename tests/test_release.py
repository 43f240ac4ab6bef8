"""Programs written against a release keep working, and what they stored keeps opening."""

import functools
import importlib
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
import released
from gymnasium.envs.registration import EnvSpec
from running import DATA

from coordinators import CECoordinator, Solution

FOLDER = DATA / "ca8242a"
SCALED_ROUNDING = 1e-4


def stored(part):
    return json.loads((FOLDER / f"{part}.json").read_text())


@pytest.fixture(scope="module")
def opened():
    return pickle.loads((FOLDER / "values.pickle").read_bytes())


def test_public_names_keep_their_parameters():
    for name, before in stored("interface").items():
        package, *members = name.split(".")
        now = released.parameters(
            functools.reduce(getattr, members, importlib.import_module(package))
        )
        if before is None:
            continue
        # A required parameter may become optional.
        required = {own[0] for own in before if own[2] is None}
        now = [[own, kind, None if own in required else default] for own, kind, default in now]
        by_place = [own for own in before if own[1] != "KEYWORD_ONLY"]
        assert now[: len(by_place)] == by_place, name
        assert all(own in now for own in before), name
        added = [own for own in now if own not in before and not own[1].startswith("VAR")]
        assert all(default is not None for _, _, default in added), name


@pytest.mark.parametrize("scenario", released.SCENARIOS)
def test_seeds_give_the_same_episodes(scenario):
    before = stored("episodes")[scenario]
    before["wrapped"] = pytest.approx(before["wrapped"], abs=SCALED_ROUNDING)
    assert released.episodes(scenario) == before


@pytest.mark.parametrize("coordinator", released.COORDINATORS)
@pytest.mark.parametrize("scenario", released.SCENARIOS)
def test_coordinators_play_the_same_episodes(scenario, coordinator):
    before, now = stored("scores")[scenario][coordinator], released.scores(scenario, coordinator)
    assert {key: now[key] for key in before} == pytest.approx(before, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("scenario", released.SCENARIOS)
def test_nash_finds_the_same_equilibria(scenario):
    # The processor's rounding decides about 1% of the searches, in the release too.
    same = np.equal(released.nash_advice(scenario), stored("nash")[scenario]).all(axis=1)
    assert same.mean() >= 0.9


def test_a_stored_spec_makes_the_same_env():
    before = stored("spec")
    now = released.scaled_play(gym.make(EnvSpec.from_json(before["json"])))
    assert now == pytest.approx(before["episodes"], abs=SCALED_ROUNDING)


@pytest.mark.parametrize("name", released.SCENARIOS)
def test_a_pickled_scenario_plays_the_same_episodes(opened, name):
    scenario, fresh = opened["scenarios"][name], released.scenario(name)
    assert (scenario, hash(scenario), repr(scenario)) == (fresh, hash(fresh), repr(fresh))
    env = gym.make(released.ID, scenario=scenario, reward="delay")
    assert released.random_play(env) == stored("episodes")[name]["delay"]


@pytest.mark.parametrize("name", ["round", "paper", "table", "pairs"])
def test_pickled_games_and_solutions_are_whole(opened, name):
    fresh, game, solution = released.values(), opened["games"][name], opened["solutions"][name]
    assert game == fresh["games"][name]
    assert np.array_equal(game.cost_table(), fresh["games"][name].cost_table())
    assert CECoordinator(seed=0).solve(game).incentive_gap < 1e-6
    measured = Solution.from_strategies(game, solution.weights, solution.strategies)
    assert solution.costs == pytest.approx(measured.costs)
    assert solution.costs == pytest.approx(fresh["solutions"][name].costs)
    assert solution.sample(np.random.default_rng(0)).shape == (game.n_players,)
    assert repr(solution).startswith("Solution")
