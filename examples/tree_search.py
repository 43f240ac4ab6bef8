"""Monte Carlo search with `fork`: try each move on futures that the planner makes up.

Under wake separation the order of the aircraft matters, so looking ahead beats a greedy rule.
"""

import dataclasses

import gymnasium as gym
import numpy as np

from rrce_env import Scenario

FUTURES, DEPTH = 3, 10

scenario = dataclasses.replace(Scenario.load("wake"), horizon=100)
env = gym.make("rrce_env:Runway-v0", scenario=scenario).unwrapped
weights = np.array([queue.weight for queue in scenario.queues])
rng = np.random.default_rng(0)


def greedy(state):
    """Serve the queue that is losing the most."""
    return state.game.action_for([np.argmax(weights * state.game.backlog)])


def play(state, choose, rounds):
    """The weighted minutes of delay in the next rounds."""
    rounds = min(rounds, scenario.horizon - state.game.round)
    return -sum(state.step(choose(state))[1] for _ in range(rounds))


def search(state):
    game = state.game
    moves = [game.action_for([queue]) for queue in np.flatnonzero(game.backlog)]
    if len(moves) < 2 or not game.usable_runways.any():
        return greedy(state)
    seeds = rng.integers(2**31, size=FUTURES)  # All moves meet the same futures.

    def delay_after(move):
        twins = [state.fork(seed) for seed in seeds]
        return sum(-twin.step(move)[1] + play(twin, greedy, DEPTH) for twin in twins)

    return min(moves, key=delay_after)


for choose in (greedy, search):
    env.reset(seed=0, options={"backlog": [2, 3, 1, 2, 3]})
    print(f"{choose.__name__}: {play(env, choose, scenario.horizon):.0f} weighted minutes")
