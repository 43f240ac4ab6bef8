import copy

import gymnasium as gym
import numpy as np
import pytest
from generated import scenarios, seeds, separated_scenarios
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given, settings
from scipy import stats

import rrce_env
from coordinators import RRCECoordinator
from rrce_env import InputError, Queue, Scenario

ID = "rrce_env:Runway-v0"


def started(scenario, rounds, seed=0):
    env = gym.make(ID, scenario=scenario).unwrapped
    env.reset(seed=seed)
    env.action_space.seed(seed)
    play(env, rounds)
    return env


def play(env, rounds):
    return [env.step(env.action_space.sample()) for _ in range(rounds)]


def arrivals(env, rounds=30):
    return [step[4]["joined"].tolist() for step in play(env, rounds)]


@settings(max_examples=25)
@given(scenarios() | separated_scenarios(), seeds)
def test_a_fork_has_the_same_present_and_leaves_the_env_alone(scenario, seed):
    played = seed % scenario.horizon
    env = started(scenario, played, seed)
    untouched, twin, left = copy.deepcopy(env), env.fork(seed), scenario.horizon - played
    assert np.array_equal(twin.game.state, env.game.state)
    action = twin.action_space.sample()
    ours, theirs = twin.step(action), copy.deepcopy(env).step(action)
    assert ours[1:4] == theirs[1:4]
    assert np.array_equal(ours[4]["game"].waits, theirs[4]["game"].waits)
    play(twin, left - 1)
    twin.reset()
    futures = [
        (play(each, left), each.reset(), each.np_random.random()) for each in (env, untouched)
    ]
    assert data_equivalence(*futures, exact=True)


def test_each_seed_is_another_future_and_none_is_the_true_one():
    env = started("hub", 0)
    futures = [arrivals(env.fork(seed)) for seed in [*range(20), None, None]]
    assert arrivals(env.fork(3)) == futures[3]
    twin = env.fork(0)
    futures.append(arrivals(env))
    for each in (twin, env):
        each.reset()
        futures.append(arrivals(each))
    assert len(set(map(repr, futures))) == 25


@pytest.mark.parametrize("played", [0, 62, 63, 64, 510, 511, 512])
def test_ages_and_rates_hold_wherever_the_fork_falls_in_a_block(played):
    env = gym.make(ID, scenario=Scenario([Queue("a", 3)], horizon=2000)).unwrapped
    joined = [env.reset(seed=0)[1]["joined"][0]]
    joined += [env.step(np.array([0]))[4]["joined"][0] for _ in range(played)]
    twin = env.fork(1)
    for now in range(played + 1, played + 300):
        info = twin.step(np.array([0]))[4]
        joined.append(info["joined"][0])
        waiting = np.repeat(range(now + 1), joined)[-info["game"].backlog[0] :]
        assert info["game"].ages[0, 0] == now - waiting[0]
    next_round = [env.fork(seed).step(np.array([0]))[4]["joined"][0] for seed in range(200)]
    assert stats.poisson(600).ppf(1e-4) < sum(next_round) < stats.poisson(600).isf(1e-4)


def test_a_schedule_keeps_its_flights():
    days = [rrce_env.Day(str(day), [range(day, 600, 7)]) for day in range(5)]
    env = started(Scenario([Queue("a")], days=days), 20, seed=3)
    assert arrivals(env.fork(1), 90) == arrivals(env.fork(2), 90) == arrivals(env, 90)


def test_a_fork_needs_an_episode_and_a_valid_seed():
    with pytest.raises(gym.error.ResetNeeded):
        gym.make(ID).unwrapped.fork(0)
    with pytest.raises(InputError, match="seed"):
        started("hub", 1).fork(-1)


def test_the_multi_agent_env_forks_with_its_coordinator():
    def obey(env, seen):
        for _ in range(20):
            seen = env.step({agent: each["recommendation"] for agent, each in seen.items()})[0]
        return env.state().tolist()

    env, untouched = (rrce_env.parallel_env("paper", RRCECoordinator()) for _ in range(2))
    seen, _ = env.reset(seed=0)
    untouched.reset(seed=0)
    ends = [obey(env.fork(seed), seen) for seed in (1, 1, 2)]
    assert ends[0] == ends[1] != ends[2]
    assert obey(env, seen) == obey(untouched, seen) != ends[0]
