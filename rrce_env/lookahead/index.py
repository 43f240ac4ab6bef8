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
from ..support.arrays import Floats, Ints

# Delay on random airports hardly changes from a third of these values to three times them.
_CONGESTION_ROUNDS = 30.0
_LEAST_SPARE = 0.05


class ServiceIndex:
    def __init__(self, rules: Rules, hourly_rates: Floats) -> None:
        """`hourly_rates` has a row of the queues' rates for each hour, or one row for all hours."""
        self._capacity = float(rules.capacity)
        self._positions = np.arange(rules.n_runways) * self._capacity
        rates = np.maximum(hourly_rates, 1e-6)
        self.varies = bool(np.ptp(rates, axis=0).any())
        """Whether the hour matters."""
        # A pool is the queues that are confined to some of the runways.
        masks = np.array(sorted(set(rules.allowed) - {rules.all_runways}), dtype=np.int64)
        self._pools = (np.array(rules.allowed) & ~masks[:, None] == 0).astype(np.float64)
        supply = rules.tables.counts[masks] * self._capacity
        self._spare = np.maximum(supply - rates @ self._pools.T, _LEAST_SPARE * supply)
        self._by_hour = np.array([rates, -1 / np.expm1(-rates) - 0.5 / rates])

    def __call__(self, backlog: Floats, hour: int | Ints = 0) -> Floats:
        """Return the aircraft-rounds that a runway saves each queue, in the shape `(b, n, r)`.

        `backlog` has the shape `(b, n)`. Entry `[b, i, k]` is for a runway that queue i gets on top
        of k others.
        """
        sent = np.minimum(np.maximum(backlog[:, :, None] - self._positions, 0.0), self._capacity)
        lasting: float | Floats = _CONGESTION_ROUNDS
        if len(self._pools):
            # A pool's congestion lasts until it has drained, which keeps its queues from starving.
            draining = (backlog[:, None] @ self._pools.T)[:, 0] / self._spare[hour]
            lasting = lasting + self._pools.T @ draining[:, :, None]
        rate, idle = self._by_hour[:, hour, :, None]
        filled = (sent + rate) / (self._capacity + rate)
        life = idle + 0.5 * sent / rate
        return np.asarray(sent + sent / (1 / lasting + (1 - filled * filled) / life))
