"""Stable-Baselines3 on the env, scored beside RRCE. Needs the extra `rl`."""

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

from coordinators import RRCECoordinator, as_policy
from rrce_env import OneQueuePerRunway, ScaledObservation

STEPS = 20_000  # Enough to see it learn; rrce-train gets close to the optimum.


def make_env() -> gym.Env:
    return ScaledObservation(OneQueuePerRunway(gym.make("rrce_env:Runway-v0")))


envs = VecNormalize(make_vec_env(make_env, n_envs=16), norm_obs=False, gamma=0.9)
model = PPO(
    "MlpPolicy",
    envs,
    2e-3,
    n_steps=32,
    batch_size=256,
    n_epochs=4,
    gamma=0.9,
    gae_lambda=0.6,
    seed=0,
)
model.learn(STEPS)

# Env i has trained on the model's seed plus i, so the days of seed 1000 are new to it.
ppo_return, _ = evaluate_policy(model, make_vec_env(make_env, seed=1000), n_eval_episodes=3)

raw = make_vec_env(lambda: gym.make("rrce_env:Runway-v0"), seed=1000)
rrce_return, _ = evaluate_policy(as_policy(RRCECoordinator(seed=0), raw), raw, n_eval_episodes=3)
print(f"mean return: PPO {ppo_return:.0f}, RRCE {rrce_return:.0f}")
