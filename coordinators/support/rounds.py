"""Many rounds of one airport, for coordinators that decide them all at once."""

from typing import NamedTuple

import numpy as np

from rrce_env.rules import Rules
from rrce_env.support.arrays import Bools, Floats, Ints


class Rounds(NamedTuple):
    """`states` are b raw observations, in double precision; the parts are those of a game."""

    rules: Rules
    states: Floats

    @property
    def number(self) -> Ints:
        return self.states[:, self.rules.layout.round.start].astype(np.int64)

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
