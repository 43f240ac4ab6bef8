"""The cheapest equilibrium of each of many runway games, where no queue gains by a conflict.

A queue's cost is convex in its number of runways. So the cheapest joint action without a conflict
is a best matching of the runways to *slots*, which are the queues' first, second, ... runway.
Without prices on claims that is an equilibrium. With them, a queue may want a runway that was left
idle, or regret one that it holds. The search then branches on that runway, and matches again.
"""

import numpy as np

from rrce_env.games.runway_stakes import Stakes
from rrce_env.support.arrays import Floats, Ints
from rrce_env.support.compiled import kernel


def weighed(costs: Stakes, multipliers: Floats | None = None) -> tuple[Floats, Floats]:
    """Return what each slot saves all queues together, and what each claim costs them.

    Both have the shape `(b, n, r)`. Each queue's cost counts `multipliers` `(b, n)` times.
    """
    gains, prices = costs.gains, costs.prices
    if multipliers is not None:
        gains = gains * multipliers[..., None]
        prices = None if prices is None else prices * multipliers[..., None, None]
    return gains, np.zeros(gains.shape) if prices is None else prices.sum(axis=1)


def cheapest_owners(stakes: Stakes, savings: Floats, charges: Floats) -> tuple[Ints, Floats]:
    """Return the `(b, r)` owners in the equilibria of `stakes` with the most savings less charges.

    `savings` and `charges` are as `weighed` gives them. Also return, for each round, by how much
    the best joint action without a conflict beats that equilibrium.
    """
    gains = np.where(stakes.slots, stakes.gains, -np.inf)
    return _cheapest(*map(np.ascontiguousarray, (gains, stakes.own_prices, savings, charges)))


@kernel
def _cheapest(gains: Floats, own: Floats, savings: Floats, charges: Floats) -> tuple[Ints, Floats]:
    """A table has a row for each runway, and a column for each slot and for each runway's idling.

    Its entries are what a match is worth, or −∞ if it is ruled out. A last row is 1 for the slots
    that must be filled.
    """
    rows, n, r = gains.shape
    owners, forgone = np.full((rows, r), -1), np.empty(rows)
    queues, ranks = np.empty((n + 1) * r, np.int64), np.empty(n * r, np.int64)
    chosen, held = np.empty(r, np.int64), np.empty(n, np.int64)
    for row in range(rows):
        slots = 0
        for i in range(n):
            for rank in range(r):
                if gains[row, i, rank] > -np.inf:
                    queues[slots], ranks[slots] = i, rank
                    slots += 1
        table = np.zeros((r + 1, slots + r))
        for k in range(r):
            queues[slots + k] = -1
            for s in range(slots + r):
                i = queues[s] if s < slots else -1
                if i >= 0 and own[row, i, k] < np.inf:
                    table[k, s] = savings[row, i, ranks[s]] - charges[row, i, k]
                elif s != slots + k:
                    table[k, s] = -np.inf
        pending, best, top = [table], -np.inf, -np.inf
        while pending:
            table = pending.pop()
            total = _match(table, chosen)
            if not total > best:
                continue
            top = max(top, total)
            for k in range(r):
                chosen[k] = queues[chosen[k]]
            runway = _objection(gains[row], own[row], chosen, held)
            if runway < 0:
                best = total
                for k in range(r):
                    owners[row, k] = chosen[k]
                continue
            # In the other branch the runway keeps its owner, or stays idle, with what follows.
            other, owner = table.copy(), chosen[runway]
            for s in range(slots + r):
                if queues[s] == owner:
                    table[runway, s] = -np.inf
                else:
                    other[runway, s] = -np.inf
            for s in range(slots):
                i = queues[s]
                surplus = gains[row, i, ranks[s]] - own[row, i, runway]
                if owner < 0 and surplus > 0:
                    other[r, s] = 1
                for k in range(r):
                    is_worse = owner < 0 and own[row, i, k] > own[row, i, runway]
                    if is_worse or (owner == i and surplus < 0):
                        other[k, s] = -np.inf
            pending.append(other)
            pending.append(table)
        forgone[row] = top - best
    return owners, forgone


@kernel
def _objection(gains: Floats, own: Floats, owners: Ints, held: Ints) -> int:
    """Return a runway that its owner regrets, or an idle one that a queue wants, or else −1."""
    n, r = gains.shape
    for i in range(n):
        held[i] = 0
    for k in range(r):
        if owners[k] >= 0:
            held[owners[k]] += 1
    for k in range(r):
        if owners[k] >= 0:
            if own[owners[k], k] > gains[owners[k], held[owners[k]] - 1]:
                return k
            continue
        for i in range(n):
            if gains[i, held[i]] > own[i, k]:
                return k
        for other in range(r):
            if owners[other] >= 0 and own[owners[other], other] > own[owners[other], k]:
                return k
    return -1


@kernel
def _match(table: Floats, chosen: Ints) -> float:
    """Give each runway its column in the best matching, by shortest augmenting paths.

    Return the matching's worth, or −∞ if there is none.
    """
    r, width = len(chosen), table.shape[1]
    # A bonus above any difference between two matchings fills the slots that must be filled.
    bonus, required = 1e-300, 0.0
    for s in range(width):
        required += table[r, s]
        for k in range(r):
            if table[k, s] > -np.inf:
                bonus = max(bonus, 4 * r * abs(table[k, s]))
    # The last column stands for the runway that is being added.
    numbers, links = np.zeros((3, width + 1)), np.full((3, width + 1), -1)
    row_duals, duals, distances = numbers[0], numbers[1], numbers[2]
    holders, before, reached = links[0], links[1], links[2]
    for new in range(r):
        column, holders[width] = width, new
        for s in range(width):
            distances[s] = np.inf
        while holders[column] >= 0:
            k, reached[column], step, nearest = holders[column], new, np.inf, -1
            for s in range(width):
                if reached[s] != new:
                    distance = -table[k, s] - bonus * table[r, s] - row_duals[k] - duals[s]
                    if distance < distances[s]:
                        distances[s], before[s] = distance, column
                    if distances[s] < step:
                        step, nearest = distances[s], s
            if nearest < 0:
                return -np.inf
            for s in range(width + 1):
                if reached[s] == new:
                    row_duals[holders[s]] += step
                    duals[s] -= step
                else:
                    distances[s] -= step
            column = nearest
        while column != width:
            holders[column] = holders[before[column]]
            column = before[column]
    total = 0.0
    for s in range(width):
        if holders[s] >= 0:
            chosen[holders[s]] = s
            total, required = total + table[holders[s], s], required - table[r, s]
    return -np.inf if required else total
