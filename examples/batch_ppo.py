"""PPO in one file, in the manner of CleanRL, on the native batch. Needs torch (the extra `rl`)."""

import gymnasium as gym
import torch
from torch import nn
from torch.distributions import Categorical

from rrce_env import OneQueuePerRunway, ScaledObservation

ENVS, STEPS, UPDATES, EPOCHS, MINIBATCH = 128, 16, 72, 2, 512
GAMMA, LAMBDA, CLIP = 0.9, 0.6, 0.2

envs = gym.make_vec("rrce_env:Runway-v0", ENVS, game_in_info=False, autoreset_mode="SameStep")
envs = ScaledObservation(OneQueuePerRunway(envs, flat=True))
envs = gym.wrappers.vector.RecordEpisodeStatistics(envs)


def network(outputs):
    inputs = envs.single_observation_space.shape[0]
    return nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, outputs))


torch.manual_seed(0)
actor, critic = network(envs.single_action_space.n), nn.Sequential(network(1), nn.Flatten(0))
optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], 5e-3)


@torch.no_grad()
def collect(seen):
    """The next observations, and the rollout: observations, actions, log chances, advantages."""
    steps = []
    for _ in range(STEPS):
        policy = Categorical(logits=actor(seen))
        action = policy.sample()
        *arrays, infos = envs.step(action.numpy())
        following, reward, terminated, truncated = map(torch.as_tensor, arrays)
        # A finished env has restarted, but a truncated episode is valued where it stopped.
        reached = torch.as_tensor(infos.get("final_obs", following))
        error = reward.float() / 500 + GAMMA * critic(reached) * ~terminated - critic(seen)
        steps.append((seen, action, policy.log_prob(action), error, terminated | truncated))
        seen = following
        if "episode" in infos:
            print(f"mean return {infos['episode']['r'][infos['_episode']].mean():.0f}")
    *rollout, advantages, ended = map(torch.stack, zip(*steps, strict=True))
    for t in reversed(range(STEPS - 1)):
        advantages[t] += GAMMA * LAMBDA * ~ended[t] * advantages[t + 1]
    return seen, [part.flatten(0, 1) for part in (*rollout, advantages)]


def improve(observations, actions, log_chances, advantages):
    returns = advantages + critic(observations).detach()
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(actions)).split(MINIBATCH):
            policy = Categorical(logits=actor(observations[rows]))
            ratio = (policy.log_prob(actions[rows]) - log_chances[rows]).exp()
            clipped = ratio.clamp(1 - CLIP, 1 + CLIP)
            gain = torch.min(ratio * advantages[rows], clipped * advantages[rows])
            loss = (critic(observations[rows]) - returns[rows]) ** 2 - gain
            optimiser.zero_grad()
            loss.mean().backward()
            optimiser.step()


seen = torch.as_tensor(envs.reset(seed=0)[0])
for _ in range(UPDATES):
    seen, rollout = collect(seen)
    improve(*rollout)
