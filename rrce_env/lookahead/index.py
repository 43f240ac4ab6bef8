"""A closed-form index of what a runway is worth to a queue.

Serving s aircraft now saves s aircraft-rounds in every round until the queue would have been
cleared anyway. If it is served whenever it holds s, a fresh backlog waits on average

    life = 1 / (1 − e^−ν) + (s − 1) / (2ν)

rounds for that, which is close to Whittle's index for clearing a queue of rate ν. A later runway
can only catch up if its batch has room to spare, so the saving fades at the rate room / life.
With a full batch it lasts until the congestion ends, after some τ rounds. So

    worth = s · (1 + 1 / (1/τ + room / life)),   room = 1 − ((s + ν) / (capacity + ν))².

With capacity 1 this serves the highest weight first, which is the optimum (the cμ rule).
"""

import numpy as np

from ..rules import Rules
from ..support.arrays import Bools, Floats, Ints
from ..support.compiled import kernel

# Delay on random airports hardly changes from a third of these values to three times them.
_CONGESTION_ROUNDS = 30.0
_LEAST_SPARE = 0.05


class ServiceIndex:
    def __init__(self, rules: Rules, hourly_rates: Floats) -> None:
        """`hourly_rates` has a row of the queues' rates for each hour."""
        self._capacity, self._n_runways = float(rules.capacity), rules.n_runways
        self._rates = rates = np.maximum(hourly_rates, 1e-6, order="C")
        self._lone_lives = -1 / np.expm1(-rates)
        # A pool is the queues that are confined to some of the runways.
        masks = np.array(sorted(set(rules.allowed) - {rules.all_runways}), dtype=np.int64)
        self._pools = np.array(rules.allowed) & ~masks[:, None] == 0
        supply = rules.tables.counts[masks] * self._capacity
        self._spare = np.maximum(supply - rates @ self._pools.T, _LEAST_SPARE * supply, order="C")

    def __call__(self, backlog: Floats, hours: Ints) -> Floats:
        """Return the aircraft-rounds that a runway saves each queue, in the shape `(b, n, r)`.

        `backlog` has the shape `(b, n)`. Entry `[b, i, k]` is for a runway that queue i gets on top
        of k others.
        """
        worth = np.empty((*backlog.shape, self._n_runways))
        tables = self._rates, self._lone_lives, self._pools, self._spare
        _index(worth, backlog, hours, self._capacity, *tables)
        return worth


@kernel
def _index(
    worth: Floats,
    backlog: Floats,
    hours: Ints,
    capacity: float,
    rates: Floats,
    lone_lives: Floats,
    pools: Bools,
    spare: Floats,
) -> None:
    rows, n, r = worth.shape
    lasting = np.empty(n)
    for row in range(rows):
        hour = hours[row]
        for i in range(n):
            lasting[i] = _CONGESTION_ROUNDS
        # A pool's congestion lasts until it has drained, which keeps its queues from starving.
        for pool in range(len(pools)):
            waiting = 0.0
            for i in range(n):
                waiting += pools[pool, i] * backlog[row, i]
            for i in range(n):
                lasting[i] += pools[pool, i] * waiting / spare[hour, pool]
        for i in range(n):
            rate = rates[hour, i]
            for k in range(r):
                sent = min(max(backlog[row, i] - k * capacity, 0.0), capacity)
                filled = (sent + rate) / (capacity + rate)
                life = lone_lives[hour, i] + (sent - 1) / (2 * rate)
                worth[row, i, k] = sent + sent / (1 / lasting[i] + (1 - filled * filled) / life)
