"""Train a liar against a coordinator, and a mediator against a liar. Needs the extra `rl`."""

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecEnvWrapper, VecNormalize

import coordinators
from rrce_env.sb3 import QueueVecEnv, RunwayVecEnv
from rrce_eval import evaluate

QUEUES, PHANTOMS = 4, 4


def trained(envs, steps):
    scaled = VecNormalize(envs, norm_obs=False, gamma=0.9)
    return PPO("MlpPolicy", scaled, 3e-3, 16, 512, 3, gamma=0.9, seed=0).learn(steps)


class FirstQueue(VecEnvWrapper):
    """All queues claim what they are told to, and the first of each airport picks its phantoms."""

    def __init__(self, name, most):
        coordinator = coordinators.make(name, "hub")
        envs = QueueVecEnv(32, "hub", coordinator, reward="delay", scaled=True, phantoms=PHANTOMS)
        super().__init__(envs, action_space=gym.spaces.Discrete(PHANTOMS + 1))
        self.num_envs, self.most = 32, most

    def reset(self):
        self.seen = self.venv.reset()
        return self.seen[::QUEUES]

    def step_async(self, phantoms):
        actions = np.zeros((len(self.seen), 2), dtype=int)
        actions[:, 0] = self.seen[:, -4:].argmax(axis=1)  # An observation ends with the advice.
        actions[::QUEUES, 1] = np.minimum(phantoms, self.most)
        self.venv.step_async(actions)

    def step_wait(self):
        self.seen, *rest = self.venv.step_wait()
        return tuple(part[::QUEUES] for part in (self.seen, *rest))


liar = trained(FirstQueue("max-weight", PHANTOMS), 10_000)
for name in ("max-weight", "plan"):
    for habit, most in (("honest", 0), ("lying", PHANTOMS)):
        (envs := FirstQueue(name, most)).seed(1000)
        print(f"{habit} under {name}: {-evaluate_policy(liar, envs, 32)[0]:.0f} weighted minutes")


def first_queue_lies(rounds):
    return (rounds.backlog > 0) * [PHANTOMS, 0, 0, 0]


envs = RunwayVecEnv(128, "hub", reports=first_queue_lies)
mediator = trained(envs, 60_000)
lying = gym.make("rrce_env:Runway-v0", scenario="hub", reports=first_queue_lies)
for name, scores in {
    "max-weight": evaluate(coordinators.make("max-weight"), lying),
    "the mediator": evaluate(mediator, envs),
}.items():
    print(f"{name}: true delay {scores['weighted_delay']:.1f}, {scores['phantoms']:.1f} phantoms")
