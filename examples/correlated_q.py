"""Correlated Q-learning (Greenwald and Hall, 2003) on a Markov game of two drivers at a crossing.

Each waits or goes. If both go, they crash and the crossing is blocked until one of them clears it.
Every update solves the game in a state's Q-table for its best correlated equilibrium.
"""

from collections.abc import Iterator

import numpy as np

from coordinators import CECoordinator, Utilitarian
from rrce_env import NormalFormGame

OPEN, BLOCKED = 0, 1
# [state, driver, the first's action, the second's]. The actions are wait and go, or rest and clear.
REWARDS = np.array(
    [
        [[[6, 2], [7, 0]], [[6, 7], [2, 0]]],
        [[[0, 0], [-1, -1]], [[0, -1], [0, -1]]],
    ]
)
NEXT_STATE = np.array([[[OPEN, OPEN], [OPEN, BLOCKED]], [[BLOCKED, OPEN], [OPEN, OPEN]]])
DISCOUNT, STEP_SIZE, EXPLORATION = 0.5, 0.3, 0.5
solver = CECoordinator(Utilitarian(), seed=0)


def learn(steps: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """The Q-tables after each step, in the shape of `REWARDS`."""
    q, state = np.zeros(REWARDS.shape), OPEN
    for _ in range(steps):
        if rng.random() < EXPLORATION:
            a, b = rng.integers(2, size=2)
        else:
            a, b = solver.solve(NormalFormGame.from_payoffs(q[state])).sample(rng)
        following = NEXT_STATE[state, a, b]
        values = solver.solve(NormalFormGame.from_payoffs(q[following])).payoffs
        target = REWARDS[state, :, a, b] + DISCOUNT * values
        q[state, :, a, b] += STEP_SIZE * (target - q[state, :, a, b])
        state = following
        yield q.copy()


if __name__ == "__main__":
    *_, learned = learn(1500, np.random.default_rng(0))
    solution = solver.solve(NormalFormGame.from_payoffs(learned[OPEN]))
    print("at the open crossing, the chances of (wait, go) × (wait, go) are")
    print(solution.joint.round(2))
    print("and the drivers' values are", solution.payoffs.round(2))
