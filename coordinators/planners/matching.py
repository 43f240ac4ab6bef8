"""The equilibrium that is worth most, given what each runway is worth to each queue."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from rrce_env.rounds import Rounds
from rrce_env.support.arrays import Floats, Ints


def best_owners(rounds: Rounds, worth: Floats) -> Ints:
    """Return the `(b, r)` owners with the greatest total worth.

    `worth[b, i, k]` is that of queue i's (k+1)-th runway. It must be above 0 exactly where the
    queue can claim so many runways. Then no runway that somebody could use stays idle, which makes
    the assignment a Nash equilibrium.
    """
    rules, r = rounds.rules, rounds.rules.n_runways
    flat = worth.reshape(len(worth), -1)
    order = (-flat).argsort(axis=1, kind="stable")
    if min(rules.allowed) != rules.all_runways:
        return _within_restrictions(rounds, order // r, np.count_nonzero(flat, axis=1))
    is_open, rows = rounds.is_open, np.arange(len(flat))[:, None]
    slots = order[rows, is_open.cumsum(axis=1) - 1]
    return np.where(is_open & (flat[rows, slots] > 0), slots // r, -1)


def _within_restrictions(rounds: Rounds, claimants: Ints, counts: Ints) -> Ints:
    """Return the best owners when some queues may not use every runway.

    The claims that can be met together form a matroid, so only their order matters. Ranks stand in
    for the worths, because rounding could lose the smallest worth.
    """
    allowed, is_open = rounds.allowed.T, rounds.is_open
    owners = np.full(is_open.shape, -1)
    for row, count in enumerate(counts.tolist()):
        queues = claimants[row, :count]
        ranks = (allowed[:, queues] & is_open[row, :, None]) * np.arange(count, 0, -1)
        runways, claims = linear_sum_assignment(ranks, maximize=True)
        owners[row, runways] = np.where(ranks[runways, claims], queues[claims], -1)
    return owners
