"""JPSRO (Marris et al., 2021) with the maximum Gini coarse equilibrium as its meta-solver.

Three players have 20 strategies each. They start with one, solve the small game of those that they
have, and each adds its best response to the others' play, until nobody can gain.
"""

import numpy as np

from coordinators import CECoordinator, MaxGini, Solution
from rrce_env import NormalFormGame

payoffs = np.random.default_rng(0).random((3, 20, 20, 20))
whole_game = NormalFormGame.from_payoffs(payoffs)
meta_solver = CECoordinator(MaxGini(), coarse=True)
populations = [[0], [0], [0]]

while True:
    known = np.ix_(*populations)
    joint = np.zeros(whole_game.n_actions)
    joint[known] = meta_solver.solve(NormalFormGame.from_payoffs(payoffs[:, *known])).joint
    gap = Solution.from_joint(whole_game, joint).coarse_gap
    print(f"population sizes {[len(population) for population in populations]}: gap {gap:.4f}")
    if gap < 1e-8:
        break
    for player, population in enumerate(populations):
        others = joint.sum(axis=player)
        by_strategy = (np.moveaxis(payoffs[player], player, 0) * others).sum(axis=(1, 2))
        if (best := int(by_strategy.argmax())) not in population:
            population.append(best)
