"""Small congestion games, and what is true of them by plain Python and SciPy."""

import itertools
import math
from collections import Counter

import numpy as np
from scipy.optimize import linprog


def small_arguments(seed, most_players=5):
    """Every mix of capacities, closed actions, and load costs that rise, fall or do neither."""
    rng = np.random.default_rng(seed)
    n, m, count = rng.integers(2, most_players + 1), rng.integers(2, 4), rng.integers(2, 6)
    uses = rng.permuted(np.tile(np.arange(-1, count), (n, m, 1)), axis=2)[..., : 1 + seed % 2]
    costs = rng.integers(-3, 9, (n, m)) * (0.1 if seed % 5 == 1 else 1.0)
    costs[:, 0][rng.random(n) < 0.2] = np.inf
    table = rng.integers(-2, 9, (count, n + 1)).astype(float)
    table = [None, table, np.sort(table), -np.sort(table)][seed // 2 % 4]
    capacity = rng.integers(1, 3, count) if seed % 3 else None
    if capacity is not None:  # A cancellation lets all fit.
        uses[:, -1], costs[:, -1] = -1, 20
    return {
        "uses": uses,
        "action_costs": costs,
        "load_costs": None if table is None else lambda resource, load: table[resource, load],
        "capacity": capacity,
    }


def costs_by_hand(profile, uses, action_costs, load_costs=None, capacity=None):
    used = [[r for r in np.ravel(uses[i][a]).tolist() if r >= 0] for i, a in enumerate(profile)]
    loads = Counter(itertools.chain(*used))

    def toll(resource):
        if capacity is not None and loads[resource] > capacity[resource]:
            return math.inf
        return load_costs(resource, loads[resource]) if load_costs else 0

    return [action_costs[i][a] + sum(map(toll, used[i])) for i, a in enumerate(profile)]


def gains_by_hand(profile, **arguments):
    """What each player gains by each action. A closed or full one gains nothing."""
    paid, gains = costs_by_hand(profile, **arguments), np.zeros(np.shape(arguments["action_costs"]))
    for i, b in np.ndindex(gains.shape):
        other = costs_by_hand([*profile[:i], b, *profile[i + 1 :]], **arguments)[i]
        gains[i, b] = paid[i] - other if other < math.inf else 0
    return gains


def fitting(**arguments):
    """The joint actions that fit, and their costs."""
    n, m = np.shape(arguments["action_costs"])
    profiles = np.array(list(itertools.product(range(m), repeat=n)))
    costs = np.array([costs_by_hand(profile, **arguments) for profile in profiles])
    fits = np.isfinite(costs).all(axis=1)
    return profiles[fits], costs[fits]


def least_threshold(costs, delta, rows=None):
    """The least Σ max(c_i, c_max − delta) of a lottery over the rows of `costs`, by one LP."""
    k, n = costs.shape
    # The variables are the weights, each player's term, and the highest cost.
    blocks = [
        [costs.T, -np.eye(n), np.zeros((n, 1))],
        [costs.T, np.zeros((n, n)), -np.ones((n, 1))],
        [np.zeros((n, k)), -np.eye(n), np.ones((n, 1))],
    ]
    upper = [0] * 2 * n + [delta] * n
    if rows is not None:
        blocks.append([rows, np.zeros((len(rows), n + 1))])
        upper += [0] * len(rows)
    bounds = [(0, None)] * k + [(None, None)] * (n + 1)
    total = [[1] * k + [0] * (n + 1)]
    return linprog([0] * k + [1] * n + [0], np.block(blocks), upper, total, [1], bounds).fun
