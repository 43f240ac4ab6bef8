"""Joint actions that no correlated equilibrium can hold.

If action b is at least as good as a on every joint action still possible with a, a player who is
told a obeys only if b is never strictly better. Those joint actions go, which may free further
pairs. An LP would need duals that grow with each such step, soon past what floating point can
hold.
"""

import numpy as np

from rrce_env.support.arrays import Bools, Floats, Ints

from ...support.deadline import Deadline

_CHUNK_ENTRIES = 2**14


def possible_outcomes(
    costs: Floats, numbers: list[Ints], margins: Floats, ties: Floats, deadline: Deadline
) -> Bools:
    """Mark the joint actions that a CE may hold, given the arrays of an `OutcomeTable`.

    Only a positive margin can leave none.
    """
    possible = np.ones(costs.shape[1], dtype=bool)
    players = list(map(_Player, costs, numbers, margins, ties))
    before = None
    while before != (before := np.count_nonzero(possible)):
        for player in players:
            player.strike_out(possible, deadline)
    return possible


class _Player:
    def __init__(self, costs: Floats, numbers: Ints, margin: float, tie: float) -> None:
        self._costs, self._numbers, self._margin, self._tie = costs[numbers], numbers, margin, tie
        self._last_counts = np.zeros(len(numbers), dtype=np.int64)

    def strike_out(self, possible: Bools, deadline: Deadline) -> None:
        left = possible[self._numbers]
        counts = np.count_nonzero(left, axis=1)
        changed = ((counts != self._last_counts) & (counts > 0)).nonzero()[0]
        step = _CHUNK_ENTRIES // left.size + 1
        for start in range(0, len(changed), step):
            deadline.check()
            told = changed[start : start + step]
            against = left[told].any(axis=0)
            costs = self._costs.compress(against, axis=1)
            # Against a choice of the others that is not left, every action counts as good enough.
            obeying = np.where(left[told][:, against], costs[told] + self._margin, np.inf)[:, None]
            as_good = np.asarray((costs <= obeying).all(axis=2))
            as_good[np.arange(len(told)), told] = False
            if as_good.any():
                beaten = (as_good[:, :, None] & (costs < obeying - self._tie)).any(axis=1)
                possible[self._numbers[told][:, against][beaten]] = False
        self._last_counts = counts
