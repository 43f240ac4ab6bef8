import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from generated import scenarios, seeds, separated_scenarios
from gymnasium.envs.registration import EnvSpec
from hypothesis import given, settings
from hypothesis import strategies as st

from rrce_env import InputError, OneQueuePerRunway, Queue, ScaledObservation, Scenario, parallel_env

ID = "rrce_env:Runway-v0"
kinds = st.sampled_from(["queue", "aircraft"])
airports = scenarios() | separated_scenarios()


@settings(max_examples=40)
@given(airports, kinds, st.sampled_from([0, 1, 2.5]), seeds)
def test_the_return_is_a_closed_form_in_the_final_ledger(scenario, fairness, strength, seed):
    env = OneQueuePerRunway(gym.make(ID, scenario=scenario, fairness=fairness, strength=strength))
    env.action_space.seed(seed)
    weights = np.array([queue.weight for queue in scenario.queues])
    env.reset(seed=seed)
    for _ in range(2):
        total, ended = 0, False
        while not ended:
            observation, reward, *ends, _ = env.step(env.action_space.sample())
            total, ended = total + reward, any(ends)
        minutes, aircraft = observation[-2 * len(weights) :].astype(float).reshape(2, -1)
        if fairness == "queue":
            price, debts = 0.3, weights * minutes - (weights * minutes).mean()
        else:
            price = weights.max() / 2
            debts = minutes - aircraft * minutes.sum() / max(aircraft.sum(), 1)
        expected = weights @ minutes + strength * price * np.abs(debts).sum()
        assert -total == pytest.approx(expected, rel=1e-5)
        env.reset(options={"backlog": [2] * len(weights)})


def test_a_round_by_hand():
    # One of a's 3 aircraft leaves. In 2 minutes a bears 4 minutes, and b's one aircraft 2.
    scenario = Scenario([Queue("a", 0, weight=2), Queue("b", 0)], capacity=1, round_minutes=2)
    for fairness, expected in (("queue", 10 + 0.3 * (3 + 3)), ("aircraft", 10 + 1 * (0.5 + 0.5))):
        env = gym.make(ID, scenario=scenario, fairness=fairness)
        env.reset(seed=0, options={"backlog": [3, 1]})
        assert env.step(np.array([0, 1]))[1] == pytest.approx(-expected)


@settings(max_examples=15)
@given(airports, kinds, seeds)
def test_a_batch_gives_the_single_envs_rewards(scenario, fairness, seed):
    options = {"scenario": scenario, "fairness": fairness, "strength": 1.5}
    batch, singles = (
        gym.make_vec(ID, 3, mode, **options) for mode in ("vector_entry_point", "sync")
    )
    np.testing.assert_array_equal(batch.reset(seed=seed)[0], singles.reset(seed=seed)[0])
    batch.action_space.seed(seed)
    for _ in range(scenario.horizon + 5):
        actions = batch.action_space.sample()
        np.testing.assert_equal(batch.step(actions)[:4], singles.step(actions)[:4])


@pytest.mark.parametrize("fairness", ["queue", "aircraft"])
def test_the_sb3_batch_gives_the_wrapped_envs_rewards(fairness):
    from stable_baselines3.common.vec_env import DummyVecEnv

    from rrce_env.sb3 import RunwayVecEnv

    scenario = dataclasses.replace(Scenario.load("hub"), horizon=15)
    options = {"scenario": scenario, "fairness": fairness, "strength": 2}
    ours = RunwayVecEnv(3, **options)
    theirs = DummyVecEnv(
        [lambda: ScaledObservation(OneQueuePerRunway(gym.make(ID, **options)))] * 3
    )
    for envs in (ours, theirs):
        envs.seed(4)
        envs.reset()
    for picks in np.random.default_rng(0).integers(4, size=(40, 3, 2)):
        np.testing.assert_equal(ours.step(picks)[:3], theirs.step(picks)[:3])


@settings(max_examples=10)
@given(airports, kinds, seeds)
def test_the_agents_rewards_add_up_to_the_single_envs(scenario, fairness, seed):
    options = {"scenario": scenario, "fairness": fairness, "strength": 2}
    agents, env = parallel_env(**options), gym.make(ID, **options)
    agents.reset(seed=seed), env.reset(seed=seed), env.action_space.seed(seed)
    while agents.agents:
        action = env.action_space.sample()
        seen, rewards, *_ = agents.step(dict(zip(agents.agents, action, strict=True)))
        observation, reward, *_ = env.step(action)
        assert sum(rewards.values()) == pytest.approx(reward, abs=1e-6)
        assert agents.observation_space("q0").contains(seen["q0"])
        np.testing.assert_array_equal(seen["q0"]["observation"], observation)


def test_a_spec_and_a_fork_keep_the_fairness():
    env = gym.make(ID, fairness="aircraft", strength=3)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    for each in (env, again):
        each.reset(seed=0, options={"backlog": [9, 0, 2, 0]})
    twin = env.unwrapped.fork(0)
    assert env.step(np.full(4, 3))[1] == again.step(np.full(4, 3))[1]
    assert twin.simulator.reward == ("delay", "aircraft", 3)


@pytest.mark.parametrize(
    "make",
    [lambda **more: gym.make(ID, **more), lambda **more: gym.make_vec(ID, 2, **more), parallel_env],
)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strength": 2}, "strength needs fairness"),
        ({"fairness": "queue", "reward": "game"}, "cannot go with"),
        ({"fairness": "queue", "reward": "fair"}, "cannot go with"),
        ({"fairness": "wait"}, "unknown fairness"),
        ({"fairness": "queue", "strength": -1}, "at least 0"),
    ],
)
def test_options_that_cannot_be_honoured_are_refused(make, options, message):
    with pytest.raises(InputError, match=message):
        make(**options)
