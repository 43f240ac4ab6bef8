"""Your own objective is any convex function of the players' expected costs."""

import cvxpy as cp

from coordinators import CECoordinator, ConvexObjective, Minimax, Utilitarian
from rrce_env import RunwayGame

game = RunwayGame.paper(rates=[6, 3, 2], runways=2)
squares = ConvexObjective(lambda costs: cp.sum_squares(costs))
for objective in (Utilitarian(), squares, Minimax()):
    solution = CECoordinator(objective).solve(game)
    print(f"{type(objective).__name__:16} expected costs {solution.costs.round(1)}")
