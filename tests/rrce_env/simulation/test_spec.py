import dataclasses
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.wrappers import TimeAwareObservation
from released import random_play, scenario
from running import DATA

from rrce_env import Day, OneQueuePerRunway, Queue, ScaledObservation, Scenario

ID = "rrce_env:Runway-v0"
TOML = DATA / "v1" / "scenario.toml"
LAST_MOMENT = Scenario([Queue("a")], days=[Day("day", [[0, 0, 0]])], horizon=3)


def recovered(env):
    return EnvSpec.from_json(env.spec.to_json())


@pytest.mark.parametrize(
    "source", ["hub", *map(scenario, ("field", "laguardia", "wake")), TOML, str(TOML)]
)
def test_a_spec_survives_json(source):
    env = TimeAwareObservation(ScaledObservation(OneQueuePerRunway(gym.make(ID, scenario=source))))
    again = gym.make(recovered(env))
    assert again.unwrapped.scenario == env.unwrapped.scenario
    assert recovered(env) == env.spec == again.spec == pickle.loads(pickle.dumps(env.spec))
    assert env.spec != gym.make(ID).spec
    assert random_play(again, 110) == random_play(env, 110)
    assert TOML.name not in env.spec.to_json()


def test_a_batchs_spec_survives_json():
    mode = gym.vector.AutoresetMode.SAME_STEP
    envs = gym.make_vec(ID, 2, scenario=LAST_MOMENT, autoreset_mode=mode)
    again = gym.make_vec(recovered(envs))
    assert (again.scenario, again.num_envs, again.autoreset_mode) == (LAST_MOMENT, 2, mode)


def test_the_horizon_is_told_and_episodes_end_as_before():
    made = TimeAwareObservation(gym.make(ID, scenario=LAST_MOMENT), normalize_time=True)
    for env in (made, gym.make(recovered(made))):
        env.reset(seed=0)
        observation, _, *flags, _ = [env.step(np.array([0])) for _ in range(3)][-1]
        assert (observation[-1], flags) == (1, [True, False])
        env.reset(options={"scenario": dataclasses.replace(LAST_MOMENT, horizon=5)})
        assert [env.step(np.array([1]))[3] for _ in range(5)] == [False] * 4 + [True]


def test_a_users_own_limit_is_stored():
    assert json.loads(gym.make(ID, max_episode_steps=9).spec.to_json())["max_episode_steps"] == 9
    assert gym.make("rrce_env:RunwayPaper-v0").spec.max_episode_steps == 288
