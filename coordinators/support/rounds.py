"""Many rounds of one airport, for coordinators that decide them all at once."""

from typing import NamedTuple

import numpy as np

from rrce_env.rules import Rules
from rrce_env.support.arrays import Bools, Floats, Ints

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2^64 times the golden ratio's fraction


class Rounds(NamedTuple):
    """`states` are b raw observations, in double precision; the parts are those of a game."""

    rules: Rules
    states: Floats

    @property
    def number(self) -> Ints:
        return self.states[:, self.rules.layout.round.start].astype(np.int64)

    @property
    def turn(self) -> Ints:
        """`(b, n)`: each queue's place in the order that breaks ties, which favours none.

        It rotates, starting from queue (round mod n). Under separation it is shuffled by the
        round's number instead: rotation mostly sends aircraft in the order in which their queues
        are listed, and heavy before small wastes the runway.
        """
        n, number = self.rules.n_queues, self.number[:, None]
        if not self.rules.separation:
            return (np.arange(n) - number) % n
        return _scrambled(number * n + np.arange(n)).argsort(axis=1)

    @property
    def backlog(self) -> Floats:
        return self.states[:, self.rules.layout.backlog]

    @property
    def ages(self) -> Floats:
        return self._by_runway(self.rules.layout.ages)

    @property
    def waits(self) -> Floats:
        return self._by_runway(self.rules.layout.waits)

    @property
    def is_open(self) -> Bools:
        return self.states[:, self.rules.layout.open] > 0

    @property
    def allowed(self) -> Bools:
        """`(n, r)`, the same in every round."""
        return np.asarray(self.rules.tables.bits.take(self.rules.allowed, axis=0) > 0)

    def _by_runway(self, part: slice) -> Floats:
        return self.states[:, part].reshape(len(self.states), -1, self.rules.n_runways)


def _scrambled(numbers: Ints) -> Ints:
    """Distinct numbers with no pattern, the same on every machine: a multiply-and-shift hash."""
    mixed = numbers.astype(np.uint64)
    for _ in range(3):
        mixed *= _GOLDEN
        mixed ^= mixed >> np.uint64(32)
    return mixed.view(np.int64)
