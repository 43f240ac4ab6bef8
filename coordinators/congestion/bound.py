"""A lower bound on the total cost of every joint action that fits a congestion game.

Put a multiplier on each player's cost, and a toll on each resource. The players then choose alone,
each paying the tolls, and each resource takes the load that suits it best, earning its toll. No
joint action that fits has a multiplied total below the sum of those choices, whatever the tolls.
"""

import numpy as np

from rrce_env import CongestionGame
from rrce_env.games.congestion_input import Network
from rrce_env.support.arrays import Floats, Ints
from rrce_env.support.compiled import kernel

from .negotiation import Negotiation


def least_total(game: CongestionGame, found: Negotiation) -> float:
    """Return the bound on the costs above the floor, at a negotiation's multipliers and tolls."""
    if found.actions.min() < 0:  # The time was up before its first sweep.
        return 0.0
    loads = game.loads(found.actions)
    return max(_least_total(game.network, found.multipliers, found.tolls.copy(), loads), 0.0)


@kernel
def _least_total(network: Network, multipliers: Floats, tolls: Floats, loads: Ints) -> float:
    kinds, uses, costs, _, capacity, first, load_costs = network
    # Whoever uses a resource, its load costs count at least at the lowest multiplier.
    lowest, total, size = multipliers.min(), 0.0, 0.0
    for resource in range(len(tolls)):
        start, most = first[resource], first[resource + 1] - first[resource] - 1
        earned = tolls[resource] * capacity[resource]
        if most:  # The toll then also has what one more user would cost all users.
            above = min(loads[resource] + 1, most)
            below = max(min(loads[resource], above) - 1, 0)
            rise = above * load_costs[start + above] - below * load_costs[start + below]
            tolls[resource] += lowest * rise / (above - below)
            earned = 0.0
            for load in range(most + 1):
                earned = max(earned, load * (tolls[resource] - lowest * load_costs[start + load]))
        total, size = total - earned, size + earned
    for player in range(len(kinds)):
        cheapest = np.inf
        for action in range(uses.shape[1]):
            cost = multipliers[player] * costs[kinds[player], action]
            for j in range(uses.shape[2]):
                if uses[kinds[player], action, j] >= 0:
                    cost += tolls[uses[kinds[player], action, j]]
            cheapest = min(cheapest, cost)
        total, size = total + cheapest, size + abs(cheapest)
    return total - 1e-10 * size  # This much may be rounding.
