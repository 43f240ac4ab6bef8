"""Your own coordinator is any object with `recommend(game)`.

From this folder: rrce-eval compare --coordinators rrce,own_coordinator:LongestQueues
"""

import gymnasium as gym
import numpy as np

from coordinators import RRCECoordinator
from rrce_env import RunwayGame
from rrce_eval import evaluate


class LongestQueues:
    """One runway each to the longest queues."""

    def recommend(self, game: RunwayGame) -> np.ndarray:
        longest_first = np.argsort(-game.backlog, kind="stable")
        return game.action_for(np.resize(longest_first, game.n_runways))


if __name__ == "__main__":
    env = gym.make("rrce_env:Runway-v0")
    for coordinator in (LongestQueues(), RRCECoordinator()):
        metrics = evaluate(coordinator, env, episodes=3, seed=0, players="rational")
        print(
            f"{type(coordinator).__name__}: weighted delay {metrics['weighted_delay']:.2f}, "
            f"compliance {metrics['compliance']:.1%}"
        )
