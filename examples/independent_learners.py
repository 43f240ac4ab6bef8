"""Do self-interested queues do better with advice? Needs the extra `multiagent`.

Each queue is a bandit: for each length of its line and each recommendation, it tracks the mean
reward of each action. It is compared with a queue that hears no advice, and with one that obeys.
"""

import dataclasses
from collections import defaultdict

import numpy as np

import rrce_env
from coordinators import RRCECoordinator
from rrce_eval import compare, from_policy

EPISODES, EXPLORATION = 60, 0.05


class Learner:
    def __init__(self, queue: int) -> None:
        self.queue = queue
        self.rewards = defaultdict(lambda: np.zeros(4))
        self.tries = defaultdict(lambda: np.zeros(4))

    def situation(self, seen: dict) -> tuple[int, int | None]:
        return min(int(seen["observation"][self.queue]), 4), seen.get("recommendation")

    def __call__(self, seen: dict) -> int:
        """What has paid best. Until it has tried something, it obeys, or else yields."""
        rewards, tries = self.rewards[self.situation(seen)], self.tries[self.situation(seen)]
        if not tries.any():
            return int(seen.get("recommendation", 3))
        return int(np.where(tries > 0, rewards / np.maximum(tries, 1), -np.inf).argmax())

    def learn(self, seen: dict, action: int, reward: float) -> None:
        waiting = seen["observation"][self.queue]  # The stakes grow with its square.
        self.rewards[self.situation(seen)][action] += reward / (1 + waiting**2)
        self.tries[self.situation(seen)][action] += 1


def trained(env, rng: np.random.Generator) -> dict[str, Learner]:
    learners = {name: Learner(queue) for queue, name in enumerate(env.possible_agents)}
    for episode in range(EPISODES):
        seen, _ = env.reset(seed=1000 + episode)
        while env.agents:
            actions = {
                name: int(rng.integers(4)) if rng.random() < EXPLORATION else learner(seen[name])
                for name, learner in learners.items()
            }
            following, rewards, *_ = env.step(actions)
            for name, learner in learners.items():
                learner.learn(seen[name], actions[name], rewards[name])
            seen = following
    return learners


rng = np.random.default_rng(0)
# At the usual penalty of 5000, the others' exploring alone makes a runway too risky to claim.
hub = dataclasses.replace(rrce_env.Scenario.load("hub"), collision_penalty=20, horizon=96)
advised, alone = rrce_env.parallel_env(hub, RRCECoordinator()), rrce_env.parallel_env(hub)
entrants = {
    "learners with advice": from_policy(trained(advised, rng), advised),
    "learners without": from_policy(trained(alone, rng), alone),
    "obedient queues": "rrce",
}
print(compare(entrants, hub, episodes=5))
