"""Giving out the runways one claim at a time, in an order that a policy chooses.

`Rounds.in_turn` goes through the runways in their order, so a lone aircraft always gets the first
open one, even if it could move sooner on another.
"""

import numpy as np

from rrce_env.rounds import Rounds
from rrce_env.support.arrays import Ints, Observation

from . import features


class Claims:
    """Claim k·n + i gives runway k to queue i. After r claims, the `owners` are an equilibrium."""

    def __init__(self, rounds: Rounds, fairness: str | None, any_order: bool) -> None:
        """Without `any_order`, only the claims to the next runway are offered, as claim i."""
        self._rounds, self._fairness, self._any_order = rounds, fairness, any_order
        self._won: Ints = np.zeros(rounds.backlog.shape, dtype=np.int64)
        self.owners, self.turn = np.full(rounds.is_open.shape, -1), 0

    def described(self) -> Observation:
        """Return the features of each claim. They are 0 for a runway that nobody can take now."""
        rounds, won = self._rounds, self._won
        if not self._any_order:
            self._shown = features.queue_features(rounds, self.turn, won, self._fairness)
            return self._shown
        states = rounds.states.copy()
        states[:, rounds.rules.layout.open] *= self.owners < 0
        is_wanted = (rounds.backlog > won * rounds.capacity) @ rounds.allowed
        shown = np.zeros((*self.owners.shape, won.shape[1], features.SIZE), dtype=np.float32)
        for runway, rows in enumerate((is_wanted & rounds.is_open & (self.owners < 0)).T):
            if rows.any():
                some = Rounds(rounds.rules, states[rows])
                shown[rows, runway] = features.queue_features(
                    some, runway, won[rows], self._fairness
                )
        self._shown = shown.reshape(len(rounds), -1, features.SIZE)
        return self._shown

    def grant(self, claims: Ints) -> None:
        """Grant one of the claims last described on each day, if its queue can use it."""
        rows = np.flatnonzero(self._shown[np.arange(len(claims)), claims, features.CAN_USE])
        runways, queues = np.divmod(claims[rows], self._won.shape[1])
        self.owners[rows, runways if self._any_order else self.turn] = queues
        self._won[rows, queues] += 1
        self.turn += 1
