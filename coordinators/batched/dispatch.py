"""The classic dispatch rules. Under rate stakes they need not be equilibria."""

import functools

import numpy as np

from rrce_env.rounds import Rounds
from rrce_env.support.arrays import Bools, Floats, Ints

from .batch import BatchCoordinator


class FCFSCoordinator(BatchCoordinator):
    """First come, first served: each runway goes to the queue whose next aircraft is oldest.

    Args:
        seed: It has no effect, because a rule draws nothing. Default: `None`.
    """

    _picks_are_usable = True

    def assign(self, rounds: Rounds) -> Ints:
        ages = rounds.ages
        firsts = np.arange(0, ages.size, ages.shape[2]).reshape(ages.shape[:2])
        return rounds.in_turn(lambda runway, won: ages.take(firsts + won))


class MaxWeightCoordinator(BatchCoordinator):
    """Each runway goes to the queue with the largest weight × waiting × min(waiting, capacity).

    Args:
        seed: It has no effect, because a rule draws nothing. Default: `None`.
    """

    _picks_are_usable = True

    def assign(self, rounds: Rounds) -> Ints:
        return rounds.in_turn(functools.partial(_weight, rounds))


class LeastGapCoordinator(BatchCoordinator):
    """Each runway goes to the queue with aircraft left that could move on it soonest.

    Ties go as in `MaxWeightCoordinator`, so the two are equal without separation. This rule is the
    reference that the suite's scores are measured against.

    Args:
        seed: It has no effect, because a rule draws nothing. Default: `None`.
    """

    _picks_are_usable = True

    def assign(self, rounds: Rounds) -> Ints:
        waits = rounds.waits
        return rounds.in_turn(
            lambda runway, won: -waits[:, :, runway], functools.partial(_weight, rounds)
        )


def _weight(rounds: Rounds, runway: int, won: Ints) -> Floats:
    waiting = rounds.backlog - rounds.capacity * won
    return np.asarray(rounds.weights * waiting * np.minimum(waiting, rounds.capacity))


class RoundRobinCoordinator(BatchCoordinator):
    """Each runway goes to the queue with aircraft whose last turn is longest ago.

    It remembers the turns, so call `reset` at the start of each episode.

    Args:
        seed: It has no effect, because a rule draws nothing. Default: `None`.
    """

    _picks_are_usable = True

    def __init__(self, seed: int | None = None) -> None:
        super().__init__(seed)
        self._last_turns: Ints = np.zeros((0, 0), dtype=np.int64)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._last_turns[:] = 0

    def restart(self, rows: Bools) -> None:
        self._last_turns[np.flatnonzero(rows[: len(self._last_turns)])] = 0

    def assign(self, rounds: Rounds) -> Ints:
        turns = self._turns_for(*rounds.backlog.shape)
        now = turns.max(axis=1, keepdims=True) + 1
        owners = rounds.in_turn(lambda runway, won: -(turns + won * now))
        for runway, owner in enumerate(owners.T):
            rows = (owner >= 0).nonzero()[0]
            turns[rows, owner[rows]] = now[rows, 0] + runway
        return owners

    def _starting(self, rounds: Rounds) -> Bools:
        # A game outside an env is always in round 0, and the turns must go on there too.
        return np.zeros(len(rounds), dtype=bool)

    def _turns_for(self, rows: int, queues: int) -> Ints:
        if self._last_turns.shape[1] != queues:
            self._last_turns = np.zeros((rows, queues), dtype=np.int64)
        if (missing := rows - len(self._last_turns)) > 0:
            self._last_turns = np.pad(self._last_turns, ((0, missing), (0, 0)))
        return self._last_turns[:rows]
