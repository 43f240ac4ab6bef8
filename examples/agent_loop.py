"""RRCE in an agent loop: solve each round's game, and draw a recommendation from the lottery."""

import gymnasium as gym

from coordinators import RRCECoordinator

env = gym.make("rrce_env:Runway-v0", scenario="hub")
coordinator = RRCECoordinator(seed=0)
observation, info = env.reset(seed=0)
total, lotteries, finished = 0.0, 0, False
while not finished:
    game = info["game"]
    lotteries += len(coordinator.solve(game).weights) > 1
    observation, reward, terminated, truncated, info = env.step(coordinator.recommend(game))
    total += float(reward)
    finished = terminated or truncated
print(f"{-total:.0f} weighted minutes of delay; {lotteries} rounds needed a lottery")
