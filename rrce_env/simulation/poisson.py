"""Poisson counts by inverting the distribution function through a guide table.

For a few fixed rates this is faster than `Generator.poisson`, whose cost would dominate a
batched step. It also uses one uniform number per count, so changing one queue's rate leaves the
other queues' traffic as it was.
"""

from typing import Any

import numpy as np

from ..support.arrays import Floats, Ints
from ..support.compiled import kernel


class PoissonTable:
    def __init__(self, rates: Floats) -> None:
        distinct, kinds = np.unique(rates, return_inverse=True)
        self.kinds: Ints = kinds.reshape(rates.shape)
        """The number in this table of each of the given rates."""
        counts, ends = zip(*map(_distribution, distinct.tolist()), strict=True)
        self._counts, self._ends = np.concatenate(counts), np.concatenate(ends)
        buckets = 2 ** max(9 - len(ends).bit_length() // 2, 4)
        guides = [each.searchsorted(np.arange(buckets) / buckets, "right") for each in ends]
        self._guide = np.array(guides) + np.cumsum([0, *map(len, ends[:-1])])[:, None]

    def invert(self, uniform: Floats, kinds: Ints, counts: Any) -> None:
        """Write into `counts` the quantiles at `uniform`, in [0, 1), of the rates in `kinds`."""
        _invert(self._guide, self._ends, self._counts, uniform, kinds, counts)


@kernel
def _invert(
    guide: Ints, ends: Floats, values: Ints, uniform: Floats, kinds: Ints, out: Any
) -> None:
    for t in range(uniform.shape[0]):
        for i in range(uniform.shape[1]):
            place = guide[kinds[t, i], int(uniform[t, i] * guide.shape[1])]
            while ends[place] <= uniform[t, i]:
                place += 1
            out[t, i] = values[place]


def _distribution(rate: float) -> tuple[Ints, Floats]:
    """Return the counts whose chance is not negligible, and the distribution function at each."""
    if rate == 0:
        return np.zeros(1, dtype=np.int64), np.ones(1)
    reach = 9 * rate**0.5 + 25
    counts = np.arange(max(int(rate - reach), 0), int(rate + reach))
    log_chances = np.concatenate([[0.0], (np.log(rate) - np.log(counts[1:])).cumsum()])
    ends = np.exp(log_chances - log_chances.max()).cumsum()
    return counts, ends / ends[-1]
