"""The search, under rate stakes, for the equilibrium with the least J of the cumulative costs.

With the highest cost at some level, J is a sum of convex terms, one for each queue:

    max(c_i, level − Δ) + n · max(c_i − level, 0).

The best assignment for one level is then a matching. A round's r runways leave the highest cost at
one of the r + 1 highest values that it can take, so each of those is tried.
"""

import numpy as np

from rrce_env.metrics import fairness_objective
from rrce_env.rounds import Rounds
from rrce_env.support.arrays import Floats, Ints

from ..runways.matching import cheapest_owners


def fairest_owners(rounds: Rounds, threshold: float) -> Ints:
    """Return the `(b, r)` owners with the least J. `threshold` is Δ for one round's costs."""
    rules, stakes, count = rounds.rules, rounds.stakes, len(rounds)
    n, r, unit_costs = rules.n_queues, rules.n_runways, rules.unit_costs
    standing = rounds.states[:, rules.layout.standing]
    totals = standing[:, :, None] - unit_costs[:, None] * (np.arange(r + 1) - r)
    band = threshold * (rounds.number[:, None] + 1.0)
    # Where J is tied, the queue that has paid most goes first.
    ranks = totals[:, :, :-1].reshape(count, -1).argsort(kind="stable").argsort() + 1
    ties = ranks.reshape(count, n, r) * (1e-9 * (unit_costs.max() or 1) / (n * r))

    best, least = np.empty((count, r), dtype=np.int64), np.full(count, np.inf)
    for level in np.sort(totals.reshape(count, -1))[:, -r - 1 :].T[:, :, None, None]:
        terms = np.maximum(totals, level - band[:, :, None]) + n * np.maximum(totals - level, 0)
        savings = terms[:, :, :-1] - terms[:, :, 1:] + ties
        owners, _ = cheapest_owners(stakes, savings, np.zeros(savings.shape))
        held = (owners[:, None] == np.arange(n)[:, None]).sum(axis=2)
        value: Floats = fairness_objective(standing + unit_costs * (r - held), band)
        best[value < least], least = owners[value < least], np.minimum(value, least)
    return best
