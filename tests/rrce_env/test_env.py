import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from generated import scenarios, seeds
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given

from rrce_env import Day, InputError, Queue, Runway, Scenario

IDS = ["rrce_env:Runway-v0", "rrce_env:RunwayPaper-v0"]


def make(scenario="hub", **options):
    return gym.make("rrce_env:Runway-v0", scenario=scenario, **options)


def play(env, seed, rounds):
    rng = np.random.default_rng(seed)
    return [env.step(rng.integers(env.action_space.nvec)) for _ in range(rounds)]


@pytest.mark.parametrize("name", IDS)
def test_both_checkers_pass_with_no_warning(name):
    from stable_baselines3.common import env_checker

    check_env(gym.make(name).unwrapped)
    env_checker.check_env(gym.make(name), skip_render_check=False)


def test_paper_env_takes_its_size():
    env = gym.make(IDS[1], queues=7, runways=3)
    assert env.reset(seed=0)[1]["game"].n_actions == (8,) * 7


@pytest.mark.parametrize(
    ("reward", "expected"),
    [
        ("delay", [-(2 * 5 * 3 + 5 * 1 + 2 * 100), -(2 * 5 * 1 + 5 * 1), -5 * 2, 0]),
        ("game", [-(10 + 20 * 60 + 20 * 5), -(10 + 5), -10, 0]),
        # Totals (1210, 100), (1220, 105), (1230, 105), and the same again, at thresholds of 10 t.
        ("fair", [-2410, -(2420 - 2410), -(2430 - 2420), -(2420 - 2430)]),
    ],
)
def test_an_episode_by_hand(reward, expected):
    scenario = Scenario(
        [Queue("a", weight=2), Queue("b")],
        capacity=2,
        collision_penalty=100,
        threshold=10,
        days=[Day("day", [[0, 1, 4], [3]])],
    )
    env = make(scenario, reward=reward)
    assert env.reset(seed=0)[0].tolist() == [3, 1, 0, 0, 1, 0, 0, 0]
    steps = [env.step(np.array(action)) for action in ([0, 0], [0, 1], [1, 0], [0, 0])]
    assert [step[1] for step in steps] == expected
    assert [step[4]["served"].tolist() for step in steps] == [[0, 0], [2, 0], [0, 1], [1, 0]]
    assert [step[4]["conflicts"] for step in steps] == [1, 0, 0, 0]
    assert [step[2:4] for step in steps] == [(False, False)] * 3 + [(True, False)]
    assert steps[1][0].tolist() == [1, 1, 2, 2, 1, 557.5, -557.5, 2]


@given(scenarios(), seeds)
def test_aircraft_are_conserved_under_any_actions(scenario, seed):
    env, rng = make(scenario), np.random.default_rng(seed)
    observation, info = env.reset(seed=seed)
    lines = [[0] * count for count in info["joined"]]
    capacity, r = scenario.capacity or 10**6, len(scenario.runways)
    for now in range(1, scenario.horizon + 1):
        game, action = info["game"], rng.integers(env.action_space.nvec)
        claims = []
        for i, line in enumerate(lines):
            wanted = [k for k in range(r) if not action[i] >> (r - 1 - k) & 1]
            usable = [k for k in wanted if game.usable_runways[i, k]]
            claims.append(
                usable if scenario.stakes == "rate" else usable[: -(-len(line) // capacity)]
            )
        load = [sum(k in each for each in claims) for k in range(r)]
        observation, _, _, truncated, info = env.step(action)
        for i, line in enumerate(lines):
            leaving = min(len(line), capacity * sum(load[k] == 1 for k in claims[i]))
            assert info["served"][i] == leaving
            line[:] = line[leaving:] + [now] * info["joined"][i]
            ages = [now - joined for joined in line[::capacity][:r]]
            assert info["game"].ages[i].tolist() == ages + [0] * (r - len(ages))
        assert info["game"].backlog.tolist() == list(map(len, lines))
        assert info["conflicts"] == sum(count > 1 for count in load)
        np.testing.assert_allclose(info["costs"], game.costs(action))
        assert info["game"] == scenario.game(observation)
        assert observation in env.observation_space
        assert truncated == (now == scenario.horizon)


def test_ages_survive_long_queues():
    env = make(Scenario([Queue("a", 3)], horizon=3000))
    joined = [env.reset(seed=0)[1]["joined"][0]]
    for now in range(1, 3001):
        info = env.step(np.array([now % 2]))[4]
        joined.append(info["joined"][0])
    departed = sum(joined) - info["game"].backlog[0]
    assert info["game"].ages[0, 0] == 3000 - np.repeat(range(3001), joined)[departed]


def test_traffic_depends_on_the_seed_alone():
    def traffic(seed, action_seed, scenario="hub"):
        env = make(scenario)
        env.reset(seed=seed)
        env.np_random.random(action_seed)
        play(env, action_seed, 5 + action_seed)
        env.reset()
        return [step[4]["joined"].tolist() for step in play(env, action_seed, 50)]

    shorter = dataclasses.replace(Scenario.load("hub"), horizon=60)
    assert traffic(1, 0) == traffic(1, 9) == traffic(1, 0, shorter) != traffic(2, 0)


def test_an_episode_can_be_jumped_to():
    env, other = make(), make()
    env.reset(seed=4)
    env.reset()
    assert data_equivalence(env.reset(), other.reset(seed=4, options={"episode": 2}))
    assert data_equivalence(play(env, 0, 30), play(other, 0, 30), exact=True)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("scenario", ["hub", "paper", "laguardia"])
def test_a_copy_continues_identically(clone, scenario):
    env = make(scenario)
    env.reset(seed=3)
    play(env, 0, 200)
    twin = clone(env)
    futures = [(play(each, 1, 88), each.reset(), play(each, 2, 20)) for each in (env, twin)]
    assert data_equivalence(*futures, exact=True)


def test_hourly_rates_and_closures():
    rate = [0] * 24
    rate[1] = 50
    env = make(Scenario([Queue("a", rate)], [Runway("R", [[12, 13]])], round_minutes=5, horizon=30))
    env.reset(seed=0)
    infos = [env.step(np.array([0]))[4] for _ in range(30)]
    assert [t + 1 for t, info in enumerate(infos) if info["joined"][0]] == list(range(12, 24))
    assert next(t for t, info in enumerate(infos) if info["served"][0]) == 14


def test_a_schedule_that_is_never_served_is_truncated():
    env = make(Scenario([Queue("a")], days=[Day("day", [[0, 12]])]))
    env.reset(seed=0)
    assert [env.step(np.array([1]))[2:4] for _ in range(7)] == [(False, False)] * 6 + [
        (False, True)
    ]
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.array([1]))


@pytest.mark.parametrize(
    "action", [[0, 0, 0, 4], [0, 0, 0, -1], [0, 0], [0.5, 0, 0, 0], [np.nan] * 4, None, "0123"]
)
def test_a_bad_action_leaves_the_env_usable(action):
    env, untouched = make(), make()
    with pytest.raises(gym.error.ResetNeeded, match="reset"):
        env.unwrapped.step(np.zeros(4, dtype=int))
    env.reset(seed=0)
    untouched.reset(seed=0)
    for form in (action, np.array(action)):
        with pytest.raises(InputError, match="the action"):
            env.step(form)
    with pytest.raises(InputError, match="seed"):
        env.reset(seed=-1)
    assert data_equivalence(play(env, 0, 5), play(untouched, 0, 5))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: make("hubb"), "Did you mean 'hub'"),
        (lambda: make(reward="fare"), "Did you mean 'fair'"),
        (lambda: make("missing.toml"), "cannot read missing.toml"),
        (lambda: gym.make(IDS[1], queues=8), "at most 7 queues"),
        (lambda: Queue("a", float("nan")), "rate of queue 'a'.*nan"),
        (lambda: Queue("a", -1), "rate of queue 'a'.*-1"),
        (lambda: Queue("a", [1, 2]), "must be 24, got 2"),
        (lambda: Scenario([Queue("a"), Queue("a")]), "2 queues are named 'a'"),
        (lambda: Scenario([Queue("a", runways=[1])]), "from 0 to 0, got 1"),
        (lambda: Scenario([Queue("a", 1e4)], horizon=10**6), "aircraft per queue"),
    ],
)
def test_bad_settings_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
