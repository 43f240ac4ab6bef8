"""`reset(options=...)` on every kind of env."""

import dataclasses
import warnings

import gymnasium as gym
import numpy as np
import pytest
from generated import scenarios, seeds, separated_scenarios
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given, settings
from stable_baselines3.common.vec_env import DummyVecEnv

import rrce_env
from rrce_env import Day, InputError, OneQueuePerRunway, Queue, Runway, ScaledObservation, Scenario
from rrce_env.sb3 import RunwayVecEnv

ID = "rrce_env:Runway-v0"
HUB = dataclasses.replace(Scenario.load("hub"), horizon=6)
BUSY = dataclasses.replace(
    HUB,
    queues=[dataclasses.replace(queue, rate=3 * queue.rate, weight=3) for queue in HUB.queues],
    capacity=2,
    horizon=11,
)
STORMY = dataclasses.replace(HUB, runways=[Runway("R0", [[2, 4]]), Runway("R1")])


def learnable(env):
    return ScaledObservation(OneQueuePerRunway(env))


ENVS = {
    "single": lambda scenario: gym.make(ID, scenario=scenario, ledger=True),
    "wrapped": lambda scenario: learnable(gym.make(ID, scenario=scenario, reward="fair")),
    "batch": lambda scenario: gym.make_vec(ID, 3, scenario=scenario),
    "wrapped batch": lambda scenario: learnable(gym.make_vec(ID, 3, scenario=scenario)),
    "agents": lambda scenario: rrce_env.parallel_env(scenario, reward="delay"),
    "flat agents": lambda scenario: rrce_env.parallel_env(scenario, flat=True, scaled=True),
}
on_every_env = pytest.mark.parametrize("make", ENVS.values(), ids=ENVS)


def play(env, steps=25):
    """Across episodes; every observation is checked against the space of the moment."""
    rng, history = np.random.default_rng(0), []
    for _ in range(steps):
        if hasattr(env, "agents"):
            history.append(env.step({agent: rng.integers(4) for agent in env.agents}))
            assert all(each in env.observation_space(key) for key, each in history[-1][0].items())
            ended = not env.agents
        else:
            space = env.action_space
            history.append(env.step(rng.integers(getattr(space, "nvec", 4), size=space.shape)))
            assert history[-1][0] in env.observation_space
            ended = isinstance(env, gym.Env) and any(history[-1][2:4])
        if ended:
            history.append(env.reset())
    return history


@on_every_env
def test_a_new_scenario_holds_as_if_the_env_had_been_made_with_it(make):
    env, fresh = make(HUB), make(BUSY)
    env.reset(seed=4)
    play(env, 3)
    first = env.reset(options={"scenario": BUSY})
    assert env.unwrapped.scenario == BUSY
    assert data_equivalence(first, fresh.reset(seed=4, options={"episode": 1}), exact=True)
    assert data_equivalence(play(env), play(fresh), exact=True)


@on_every_env
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenario": "wake"}, "must keep the env's queues"),
        ({"scenario": dataclasses.replace(HUB, runways=3)}, "runways: expected 2, got 3"),
        ({"scenario": 3}, "expected a Scenario"),
        ({"scenario": BUSY, "backlog": [1, 2, 3]}, r"backlog.*shape \(4,\)"),
        ({"backlog": [1, 2, 3, -1]}, "backlog.*got -1"),
        ({"backlog": [1, 2, 3, 0.5]}, "backlog.*whole numbers"),
        ({"backlog": [[1, 2], [3]]}, "backlog.*whole numbers"),
        ({"backlog": 3}, "backlog.*must be a list"),
        ({"backlog": [10**7, 0, 0, 0]}, "past the limit"),
        ({"scenario": BUSY, "episode": -1}, "episode.*at least 0"),
        ("backlog", "options must be a dict"),
    ],
)
def test_bad_options_are_refused_and_change_nothing(make, options, message):
    env, untouched = make(HUB), make(HUB)
    env.reset(seed=0)
    untouched.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.reset(seed=1, options=options)
    assert data_equivalence(play(env, 9), play(untouched, 9), exact=True)


@on_every_env
def test_a_misspelt_option_is_refused_and_a_wrappers_own_warns(make):
    with pytest.raises(InputError, match=r"option 'epsiode'. Did you mean 'episode'"):
        make(HUB).reset(options={"epsiode": 1})
    with pytest.warns(UserWarning, match="option 'episode_length'"):
        make(HUB).reset(options={"episode_length": 1})
    with warnings.catch_warnings(action="error"):
        make(HUB).reset(options={"options": 1})


@on_every_env
def test_the_scenario_cannot_be_assigned(make):
    env = make(HUB)
    with pytest.raises(InputError, match="reset"):
        env.unwrapped.scenario = BUSY
    if isinstance(env, gym.Env):
        with pytest.raises(InputError, match="reset"):
            env.set_wrapper_attr("scenario", BUSY)


@pytest.mark.parametrize("kind", ["wrapped", "wrapped batch", "flat agents"])
def test_scaled_observations_keep_their_entries(kind):
    env = ENVS[kind](HUB)
    with pytest.raises(InputError, match="leaves out the clock"):
        env.reset(options={"scenario": STORMY})
    assert env.unwrapped.scenario == HUB
    env = ENVS[kind](STORMY)
    env.reset(seed=0, options={"scenario": BUSY})
    assert len(play(env)) >= 25


def test_separation_cannot_be_switched_off():
    env = gym.make(ID, scenario="wake")
    with pytest.raises(InputError, match="use of separation"):
        env.reset(
            options={"scenario": dataclasses.replace(env.unwrapped.scenario, separation=None)}
        )


@settings(max_examples=25)
@given(scenarios() | separated_scenarios(), seeds)
def test_a_backlog_replaces_round_0_and_nothing_else(scenario, seed):
    env, plain = (gym.make(ID, scenario=scenario) for _ in range(2))
    backlog = np.random.default_rng(seed).integers(40, size=len(scenario.queues))
    _, info = env.reset(seed=seed, options={"backlog": backlog})
    plain.reset(seed=seed)
    for seen in (info["joined"], info["game"].backlog, info["game"].ledger.aircraft):
        assert seen.tolist() == backlog.tolist()
    assert not info["game"].ages.any()
    minutes, aircraft = np.zeros(len(backlog)), backlog
    env.action_space.seed(seed)
    for _ in range(min(scenario.horizon, 12)):
        waiting, action = info["game"].backlog, env.action_space.sample()
        info = env.step(action)[4]
        assert info["joined"].tolist() == plain.step(action)[4]["joined"].tolist()
        held = info["holds"].sum(axis=1) if "holds" in info else 0
        minutes += scenario.round_minutes * (waiting - info["served"]) + held
        aircraft = aircraft + info["joined"]
    assert minutes == pytest.approx(info["game"].ledger.minutes, rel=1e-6)
    assert aircraft.tolist() == info["game"].ledger.aircraft.tolist()
    assert data_equivalence(env.reset(), plain.reset(), exact=True)


def test_a_backlog_leaves_before_the_scheduled_flights():
    env = gym.make(ID, scenario=Scenario([Queue("a")], days=[Day("day", [[5]])], horizon=9))
    env.reset(seed=0, options={"backlog": [3]})
    steps = [env.step(np.array([0])) for _ in range(4)]
    assert [step[4]["game"].ages[0, 0] for step in steps] == [1, 2, 2, 0]
    assert [step[1:3] for step in steps] == [(-10, False), (-10, False), (-5, False), (0, True)]


def test_each_env_of_a_batch_can_have_its_own_backlog():
    envs, rows = gym.make_vec(ID, 3, scenario=HUB), np.arange(12).reshape(3, 4)
    assert envs.reset(seed=0, options={"backlog": rows})[0][:, :4].tolist() == rows.tolist()
    mask = np.array([False, True, False])
    observations, _ = envs.reset(options={"backlog": 10 * rows, "reset_mask": mask})
    assert observations[:, 0].tolist() == [0, 40, 8]
    with pytest.raises(InputError, match="share one scenario"):
        envs.reset(options={"scenario": BUSY, "reset_mask": mask})
    with pytest.raises(InputError, match="all backlogs"):
        envs.reset(options={"backlog": [9 * 10**6] * 4})


def test_the_agents_start_with_a_backlog():
    _, infos = rrce_env.parallel_env().reset(options={"backlog": [3, 0, 1, 0]})
    assert [info["joined"] for info in infos.values()] == [3, 0, 1, 0]


@pytest.mark.parametrize(
    "options",
    [{"scenario": BUSY, "backlog": [9, 0, 1, 0]}, [{"episode": 3}, {}, {"backlog": [0, 0, 7, 7]}]],
)
def test_sb3_options_act_as_in_a_dummy_vec_env(options):
    histories = []
    for envs in (
        RunwayVecEnv(3, HUB),
        DummyVecEnv([lambda: learnable(gym.make(ID, scenario=HUB))] * 3),
    ):
        envs.seed(2)
        envs.set_options(options)
        picks = np.random.default_rng(0).integers(4, size=(25, 3, 2))
        histories.append([envs.reset(), *(envs.step(each)[:3] for each in picks), envs.reset()])
    assert data_equivalence(*histories, exact=True)


def test_sb3_refuses_a_scenario_for_some_envs():
    envs = RunwayVecEnv(2, HUB)
    envs.set_options([{"scenario": BUSY}, {}])
    with pytest.raises(InputError, match="share one scenario"):
        envs.reset()
    with pytest.raises(InputError, match="set_options"):
        envs.set_attr("scenario", BUSY)
    envs.reset()
    assert envs.get_attr("scenario") == [HUB, HUB]
