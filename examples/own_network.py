"""Train a torch network of your own on `queue_features`, and enter it in the suite.

It learns to copy `plan` at generated airports, and then plays short days of two unseen tasks.
With `--all` it plays the standard suite, which is for the final run. Needs the extra `rl`.
"""

import dataclasses
import sys

import gymnasium as gym
import numpy as np
import torch

from coordinators import BatchCoordinator, PlanningCoordinator, Rounds, as_policy, queue_features
from rrce_env import Scenario, random_airport
from rrce_eval import run_suite

torch.manual_seed(0)
torch.set_num_threads(1)
network = torch.nn.Sequential(torch.nn.Linear(38, 32), torch.nn.ReLU(), torch.nn.Linear(32, 1))


def scores(features: np.ndarray) -> torch.Tensor:
    """Score each queue. Column 0 says whether it can use the runway."""
    seen = torch.from_numpy(features)
    return network(seen)[..., 0].masked_fill(seen[..., 0] == 0, -1e9)


def lesson(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the features for the first runway of one airport, and the queues that `plan` chose."""
    airport = random_airport(seed)
    teacher = PlanningCoordinator(airport)
    envs = gym.make_vec("rrce_env:Runway-v0", 32, scenario=airport, game_in_info=False)
    policy, states = as_policy(teacher, envs), [envs.reset(seed=32 * seed)[0]]
    for _ in range(50):
        states.append(envs.step(policy.predict(states[-1])[0])[0])
    rounds = Rounds(airport.rules, np.concatenate(states))
    chosen = teacher.assign(rounds)[:, 0]
    return queue_features(rounds)[chosen >= 0], chosen[chosen >= 0]


class Mine(BatchCoordinator):
    @torch.no_grad()
    def assign(self, rounds: Rounds) -> np.ndarray:
        return rounds.in_turn(
            lambda runway, won: scores(queue_features(rounds, runway, won)).numpy()
        )


lessons = [lesson(seed) for seed in range(12)]
optimiser = torch.optim.Adam(network.parameters(), lr=0.01)
for _ in range(60):
    optimiser.zero_grad()
    for features, chosen in lessons:
        torch.nn.functional.cross_entropy(scores(features), torch.from_numpy(chosen)).backward()
    optimiser.step()

short = {name: dataclasses.replace(Scenario.load(name), horizon=180) for name in ("hub", "wake")}
trial = {} if "--all" in sys.argv else {"tasks": short, "episodes": 16, "seed": 0}
print(run_suite({"mine": Mine()}, **trial))
