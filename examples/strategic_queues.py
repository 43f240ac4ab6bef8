"""Train liars against a coordinator, and a mediator against liars. Needs the extra `rl`."""

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecEnvWrapper, VecNormalize

import coordinators
from rrce_env.sb3 import QueueVecEnv, RunwayVecEnv
from rrce_eval import evaluate

PHANTOMS = 4


def trained(envs, steps):
    scaled = VecNormalize(envs, norm_obs=False, gamma=0.9)
    return PPO("MlpPolicy", scaled, 3e-3, 16, 512, 3, gamma=0.9, seed=0).learn(steps)


class Obeying(VecEnvWrapper):
    """The queues claim what they are told to, and choose only their phantoms."""

    def __init__(self, envs):
        super().__init__(envs, action_space=gym.spaces.Discrete(PHANTOMS + 1))

    def reset(self):
        self.seen = self.venv.reset()
        return self.seen

    def step_async(self, phantoms):
        advice = self.seen[:, -4:].argmax(axis=1)  # An observation ends with it, one-hot.
        self.venv.step_async(np.column_stack([advice, phantoms]))

    def step_wait(self):
        self.seen, *rest = self.venv.step_wait()
        return self.seen, *rest


def queues_under(name):
    coordinator = coordinators.make(name, "hub")
    return Obeying(
        QueueVecEnv(32, "hub", coordinator, reward="delay", scaled=True, phantoms=PHANTOMS)
    )


liars = trained(queues_under("max-weight"), 40_000)
for name in ("max-weight", "plan"):
    (envs := queues_under(name)).seed(1000)
    print(f"learned liars under {name}: {-evaluate_policy(liars, envs, 128)[0]:.0f} minutes each")


def first_queue_lies(rounds):
    return (rounds.backlog > 0) * [PHANTOMS, 0, 0, 0]


envs = RunwayVecEnv(128, "hub", reports=first_queue_lies)
mediator = trained(envs, 100_000)
lying = gym.make("rrce_env:Runway-v0", scenario="hub", reports=first_queue_lies)
for name, scores in {
    "max-weight": evaluate(coordinators.make("max-weight"), lying),
    "the mediator": evaluate(mediator, envs),
}.items():
    print(f"{name}: true delay {scores['weighted_delay']:.1f}, {scores['phantoms']:.1f} phantoms")
