"""An order for breaking ties between queues that favours none of them."""

import numpy as np

from ..states import States
from ..support.arrays import Ints

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2^64 times the golden ratio's fraction


def turns(rounds: States) -> Ints:
    """Return each queue's `(b, n)` place in the order, which `Rounds.turn` describes."""
    n, number = rounds.rules.n_queues, rounds.number[:, None]
    if not rounds.rules.separation:
        return (np.arange(n) - number) % n
    # This hash gives distinct numbers with no pattern, and the same ones on every machine.
    mixed = (number * n + np.arange(n)).astype(np.uint64)
    for _ in range(3):
        mixed *= _GOLDEN
        mixed ^= mixed >> np.uint64(32)
    return mixed.view(np.int64).argsort(axis=1)
