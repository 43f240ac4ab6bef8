"""From a model of your own to a report beside RRCE. Needs the extra `rl`."""

import gymnasium as gym
from stable_baselines3 import A2C
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from coordinators import RRCECoordinator
from rrce_env import OneQueuePerRunway, ScaledObservation
from rrce_eval import compare, from_policy


def make_env() -> gym.Env:
    return ScaledObservation(OneQueuePerRunway(gym.make("rrce_env:Runway-v0")))


envs = VecNormalize(VecFrameStack(make_vec_env(make_env, n_envs=16), 2), gamma=0.9)
model = A2C("MlpPolicy", envs, learning_rate=3e-3, gamma=0.9, seed=0).learn(20_000)

entrants = {"a2c": from_policy(model, envs), "rrce": RRCECoordinator(), "fcfs": "fcfs"}
print(compare(entrants, "hub", episodes=3, out="runs/own_model"))  # See its report.html.
