"""Improve on a rule by rollouts with `fork_batch`, and enter the result in the suite.

Each queue is tried on the first open runway, and `least-gap` plays on from there. All days, queues
and futures of a round are one batch. It gains most at `wake`, and can lose at `hub`, where the rule
is nearly optimal. It plays short days at `wake`, or with `--all` the suite, in many minutes.
"""

import dataclasses
import sys

import numpy as np

from coordinators import BatchCoordinator, LeastGapCoordinator, Rounds
from rrce_env import Scenario, fork_batch
from rrce_eval import run_suite

FUTURES, DEPTH = 8, 12


class Rollouts(BatchCoordinator):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self.scenario, self.rule = scenario, LeastGapCoordinator()

    def assign(self, rounds: Rounds) -> np.ndarray:
        first = rounds.is_open.argmax(axis=1)
        can_go = rounds.allowed.T[first] & (rounds.backlog > 0)
        has_choice = rounds.is_open.any(axis=1) & (can_go.sum(axis=1) > 1)
        days, queues = (can_go & has_choice[:, None]).nonzero()
        delays = np.full(can_go.shape, np.inf)
        if len(days):
            delays[days, queues] = self.delay_after(rounds, days, queues)
        # The rule's own choice stands unless another is better.
        return self.favouring(rounds, delays == delays.min(axis=1, keepdims=True))

    def favouring(self, rounds: Rounds, favoured: np.ndarray) -> np.ndarray:
        """Play `least-gap`, but give the first open runway to a favoured queue."""
        first, waits = rounds.is_open.argmax(axis=1)[:, None], rounds.waits

        def weight(runway: int, won: np.ndarray) -> np.ndarray:
            waiting = rounds.backlog - rounds.capacity * won
            return rounds.weights * waiting * np.minimum(waiting, rounds.capacity)

        return rounds.in_turn(
            lambda runway, won: favoured & (first == runway),
            lambda runway, won: -waits[:, :, runway],
            weight,
        )

    def delay_after(self, rounds: Rounds, days: np.ndarray, queues: np.ndarray) -> np.ndarray:
        """Return the weighted minutes that follow each queue's move, summed over the futures."""
        rows = rounds[days.repeat(FUTURES)]
        # All moves of a day meet the same futures, so that luck cancels.
        forks = fork_batch(self.scenario, rows, np.arange(len(rows)) % FUTURES)
        left = self.scenario.horizon - rows.number
        everyone = np.arange(len(rounds.weights))
        owners = self.favouring(rows, everyone == queues.repeat(FUTURES)[:, None])
        bits, delay = 2 ** np.arange(owners.shape[1])[::-1], 0
        for step in range(DEPTH):
            yielded = (owners[:, None] != everyone[:, None]) @ bits
            rewards = forks.step(yielded)[1]
            delay -= rewards * (step < left)  # After the horizon, a fork starts another day.
            owners = self.rule.assign(forks.rounds)
        return delay.reshape(-1, FUTURES).sum(axis=1)


short = dataclasses.replace(Scenario.load("wake"), horizon=180)
trial = {} if "--all" in sys.argv else {"tasks": {"wake": short}, "episodes": 12, "seed": 0}
print(run_suite({"rollouts": Rollouts}, **trial))
