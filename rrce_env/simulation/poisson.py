"""Poisson counts by inverting the distribution function through a guide table.

For a few fixed rates this is faster than `Generator.poisson`, whose cost would dominate a
batched step. It also uses one uniform number per count, so changing one queue's rate leaves the
other queues' traffic as it was.
"""

import numpy as np

from ..support.arrays import Floats, Ints


class PoissonTable:
    def __init__(self, rates: Floats) -> None:
        distinct, kinds = np.unique(rates, return_inverse=True)
        self.kinds: Ints = kinds.reshape(rates.shape)
        """The number in this table of each of the given rates."""
        parts = [_distribution(rate) for rate in distinct.tolist()]
        self._counts = np.concatenate([counts for counts, _ in parts])
        # Kind k's distribution function runs from k to k + 1, so one sorted array holds them all.
        self._ends = np.concatenate([kind + ends for kind, (_, ends) in enumerate(parts)])
        self._buckets = 2 ** max(12 - len(parts).bit_length() // 2, 4)
        edges = np.arange(len(parts) * self._buckets + 1) / self._buckets
        first, last = (
            self._ends.searchsorted(edges[:-1], "right"),
            self._ends.searchsorted(edges[1:]),
        )
        self._guide = np.where(first == last, self._counts[first], -1)

    def invert(self, uniform: Floats, kinds: Ints) -> Ints:
        """Return the counts at the quantiles `uniform`, in [0, 1), for the rates in `kinds`."""
        counts = self._guide.take(
            (uniform * self._buckets).astype(np.int64) + kinds * self._buckets
        )
        unsure = np.unravel_index(np.flatnonzero(counts < 0), counts.shape)
        kind = np.broadcast_to(kinds, counts.shape)[unsure]
        points = np.minimum(kind + uniform[unsure], np.nextafter(kind + 1.0, 0))
        counts[unsure] = self._counts[self._ends.searchsorted(points, "right")]
        return np.asarray(counts)


def _distribution(rate: float) -> tuple[Ints, Floats]:
    """Return the counts whose chance is not negligible, and the distribution function at each."""
    if rate == 0:
        return np.zeros(1, dtype=np.int64), np.ones(1)
    reach = 9 * rate**0.5 + 25
    counts = np.arange(max(int(rate - reach), 0), int(rate + reach))
    log_chances = np.concatenate([[0.0], (np.log(rate) - np.log(counts[1:])).cumsum()])
    ends = np.exp(log_chances - log_chances.max()).cumsum()
    return counts, ends / ends[-1]
